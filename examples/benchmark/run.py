#!/usr/bin/env python3
"""Time riata and its peers on the same problems, and check every answer independently."""

# Only the standard library may be imported here: Linux starts a child's peak memory at its
# parent's size.
import argparse
import json
import os
import shlex
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import report
from cases import CASES, Case, Dense, Job
from workspace import HERE, Unavailable, Workspace, call, installed

PROGRAMS = {
    "riata": "a riata binary, in place of a release build",
    "dense": "a build of the example benchmark-dense",
    "previous": "another riata binary, such as the last release, to time in turn with this one",
    "previous_dense": "its build of benchmark-dense, for the dense cases",
    "python": "a Python that has requirements.txt, in place of a new environment",
    "adelie_python": "a Python that has requirements-adelie.txt",
}
# riata's default tolerance, and those of adelie that are tried in turn until it does as well.
CERTIFIED_KKT = 1e-3
ADELIE_TOLERANCES = [10.0**-digits for digits in range(8, 17)]


@dataclass
class Benchmark:
    space: Workspace
    threads: int
    check: bool
    match_kkt: bool

    def job(self, case: Case, program: str) -> Job:
        fits = self.space.folder / "fits" / case.name
        (fits / program).mkdir(parents=True, exist_ok=True)
        return Job(
            prefix=str(self.space.data(case.data)),
            problem=case.problem,
            threads=case.threads or self.threads,
            tolerance=case.tolerance,
            path=str(fits / ("previous" if program == "previous" else "riata") / "path.tsv"),
            out=str(fits / program),
            dosages=self.space.dosages(case) if self.check else None,
        )

    def builds(self, case: Case) -> dict[str, Path]:
        """The builds of riata that run the case. Not every release reads dosages, so those cases
        are compared with the previous build on the hard calls of their baseline."""
        dense = isinstance(case.data, Dense)
        builds = {"riata": self.space.dense if dense else self.space.riata}
        previous = self.space.given.get("previous_dense" if dense else "previous")
        return builds | ({"previous": previous} if previous and not case.dosages else {})

    def riata_fit(self, binary: Path, case: Case, job: Job) -> list[object]:
        problem = case.problem
        traits = [problem.trait, *(f"y{k + 1}" for k in range(1, case.traits))]
        command: list[object] = [binary, "fit", *self.space.source(case)]
        command += ["--pheno", f"{self.space.tables(case)}.pheno", "--pheno-name", ",".join(traits)]
        command += ["--family", problem.family]
        if problem.family == "cox":
            command += ["--event-name", "event"]
        if problem.covariates:
            command += ["--covar", self.space.covariates(case)]
        if problem.refit:
            command += ["--split-name", "split", "--refit"]
        if problem.group_size > 1:
            command += ["--groups", self.space.groups(Path(job.prefix), problem.group_size)]
        if problem.slope:
            command += ["--penalty", "slope"]
        if case.tolerance:
            command += ["--tol", case.tolerance]
        command += [*case.flags.split(), "--threads", job.threads]
        return [*command, "--out", job.out, "--force", "--quiet"]

    def command(self, case: Case, program: str, job: Job) -> list[object]:
        problem = case.problem
        match program:
            case "riata" | "previous":
                binary = self.builds(case)[program]
                if isinstance(case.data, Dense):
                    return [binary, job.prefix, problem.trait, problem.group_size, job.out]
                return self.riata_fit(binary, case, job)
            case "glmnet":
                rscript = installed("Rscript", "get R and its package glmnet")
                covariates = f"{job.prefix}.covar" if problem.covariates else ""
                return [rscript, HERE / "peer_glmnet.R", job.prefix, covariates, job.path, job.out]
            case "adelie":
                script = [self.space.adelie_python, HERE / "peer_adelie.py"]
                if not isinstance(case.data, Dense):
                    call(*script, "convert", job.dumps())
                return [*script, "fit", job.dumps()]
            case _:
                return [self.space.python, HERE / f"peer_{program}.py", job.dumps()]

    def measure(self, case: Case, programs: list[str], repeats: int) -> dict[str, report.Result]:
        """The programs take turns, so that a drift in the machine's speed falls on all alike."""
        jobs = {name: self.job(case, name) for name in programs}
        commands = {name: list(map(str, self.command(case, name, jobs[name]))) for name in programs}
        runs: dict[str, list[dict[str, Any]]] = {name: [] for name in programs}
        for _ in range(repeats):
            for name in programs:
                runs[name].append(timed(commands[name], jobs[name].threads))
        return {
            name: self.result(case, jobs[name], commands[name], runs[name]) for name in programs
        }

    def match_adelie(self, case: Case, repeats: int) -> report.Result:
        """adelie at the loosest tolerance whose path is as close to optimal as riata promises."""
        for tolerance in ADELIE_TOLERANCES:
            result = self.measure(replace(case, tolerance=tolerance), ["adelie"], repeats)["adelie"]
            if result["kkt"] <= CERTIFIED_KKT:
                break
        return result | {"version": f"{result['version']}, tol {tolerance:.0e}"}

    def results(
        self, case: Case, programs: list[str], repeats: int
    ) -> Iterator[tuple[str, report.Result]]:
        for program, result in self.measure(case, programs, repeats).items():
            yield program, result
            if program == "adelie" and self.match_kkt and result["kkt"] > CERTIFIED_KKT:
                yield "adelie-matched", self.match_adelie(case, repeats)

    def result(
        self, case: Case, job: Job, command: list[str], runs: list[dict[str, Any]]
    ) -> report.Result:
        result = runs[0] | {
            "seconds": [round(run["seconds"], 4) for run in runs],
            "peak_mib": max(run["peak_mib"] for run in runs),
            "threads": job.threads,
            "machine": report.machine(),
            "date": time.strftime("%Y-%m-%d"),
        }
        if (record := Path(job.out, "run.json")).exists():
            run = json.loads(record.read_text())
            shown = shlex.join(["riata", *command[1:]]).replace(f"{self.space.folder}/", "")
            result |= {key: run[key] for key in ("passes", "bytes_read", "kernel")}
            result |= {"command": shown, "phases": run["seconds"]}
            result["sweeps"] = sum(step["sweeps"] for step in run["steps"][case.problem.trait])
        if self.check:
            result |= json.loads(call(self.space.python, HERE / "check.py", job.dumps()))
        return result


def timed(command: list[str], threads: int) -> dict[str, Any]:
    """The time and peak memory of a process. One that times only its fit prints that as JSON."""
    limits = {f"{library}_NUM_THREADS": str(threads) for library in ("OMP", "OPENBLAS", "RAYON")}
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | limits) as process:
        assert process.stdout
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    seconds = time.perf_counter() - started
    if process.returncode:
        raise Unavailable(f"`{shlex.join(command)}` ended with status {process.returncode}")
    own: dict[str, Any] = json.loads(printed) if printed.startswith(b"{") else {}
    return {"seconds": seconds, "peak_mib": round(usage.ru_maxrss / 1024, 1)} | own


def parse_arguments() -> tuple[argparse.Namespace, list[Case]]:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("cases", nargs="*", default=["S", "mouse", "M"], help="names or patterns, such as 'M-*'")
    add("--list", action="store_true", help="print the names of the cases")
    add("--report", action="store_true", help="run nothing; print the stored results")
    add("--work", type=Path, default=Path.home() / ".cache/riata-benchmark", help="%(default)s")
    add("--results", type=Path, help="the JSON file to merge into (WORK/results.json)")
    add("--plot", type=Path, help="an SVG or PNG file to draw the stored results in")
    add("--threads", type=int, default=2)
    add("--repeats", type=int, default=3, help="runs of riata (3)")
    add("--peer-repeats", type=int, default=1, help="runs of each peer (1); 0 keeps stored ones")
    add("--no-check", action="store_true", help="skip the KKT check, which takes minutes on XL")
    add("--match-kkt", action="store_true", help="also time adelie at riata's accuracy")
    add("--mouse", type=Path, default="/usr/share/doc/gemma/example/mouse_hs1940", metavar="PREFIX")
    for name, meaning in PROGRAMS.items():
        add(f"--{name.replace('_', '-')}", type=Path, metavar="FILE", help=meaning)
    args = parser.parse_args()
    if args.repeats < 1:
        parser.error("--repeats must be at least 1, because the peers take riata's lambdas")
    if args.match_kkt and args.no_check:
        parser.error("--match-kkt needs the check that --no-check skips")
    for pattern in args.cases:
        if not any(fnmatchcase(case.name, pattern) for case in CASES):
            parser.error(f"no case matches {pattern}; see --list")
    return args, [c for c in CASES if any(fnmatchcase(c.name, p) for p in args.cases)]


def main() -> int:
    args, cases = parse_arguments()
    if args.list:
        print("\n".join(case.name for case in CASES))
        return 0
    args.work.mkdir(parents=True, exist_ok=True)
    given = {name: path.absolute() for name in PROGRAMS if (path := getattr(args, name))}
    space = Workspace(args.work.resolve(), args.mouse, given)
    benchmark = Benchmark(space, args.threads, check=not args.no_check, match_kkt=args.match_kkt)
    file = args.results or space.folder / "results.json"

    failed = False
    for case in [] if args.report else cases:
        peers = case.peers if args.peer_repeats else ()
        for program, repeats in [("riata", args.repeats), *((p, args.peer_repeats) for p in peers)]:
            print(f"{case.name}: {program}", file=sys.stderr)
            try:
                programs = list(benchmark.builds(case)) if program == "riata" else [program]
                for name, result in benchmark.results(case, programs, repeats):
                    report.store(file, case.name, name, result)
            except Unavailable as cause:
                print(f"{case.name}: {program} was not measured: {cause}", file=sys.stderr)
                failed = True
                if program == "riata":
                    break

    print(report.tables(report.load(file), CASES if args.report else cases))
    if args.plot:
        call(space.python, HERE / "plot.py", file, args.plot)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
