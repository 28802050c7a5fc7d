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
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import report
from cases import CASES, Case, Dense, Job
from workspace import HERE, Unavailable, Workspace, call, installed

PROGRAMS = {
    "riata": "a riata binary, in place of a release build",
    "dense": "a build of the example benchmark-dense",
    "python": "a Python that has requirements.txt, in place of a new environment",
    "adelie_python": "a Python that has requirements-adelie.txt",
}


@dataclass
class Benchmark:
    space: Workspace
    threads: int
    check: bool

    def job(self, case: Case, program: str) -> Job:
        fits = self.space.folder / "fits" / case.name
        (fits / program).mkdir(parents=True, exist_ok=True)
        return Job(
            prefix=str(self.space.data(case.data)),
            problem=case.problem,
            threads=case.threads or self.threads,
            tolerance=case.tolerance,
            path=str(fits / "riata" / "path.tsv"),
            out=str(fits / program),
        )

    def riata_fit(self, case: Case, job: Job) -> list[object]:
        problem = case.problem
        traits = [problem.trait, *(f"y{k + 1}" for k in range(1, case.traits))]
        command: list[object] = [self.space.riata, "fit", *self.space.source(case)]
        command += ["--pheno", f"{job.prefix}.pheno", "--pheno-name", ",".join(traits)]
        command += ["--family", problem.family]
        if problem.family == "cox":
            command += ["--event-name", "event"]
        if problem.covariates:
            command += ["--covar", f"{job.prefix}.covar"]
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
            case "riata" if isinstance(case.data, Dense):
                return [self.space.dense, job.prefix, problem.trait, problem.group_size, job.out]
            case "riata":
                return self.riata_fit(case, job)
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

    def measure(self, case: Case, program: str, repeats: int) -> report.Result:
        job = self.job(case, program)
        command = [str(word) for word in self.command(case, program, job)]
        runs = [timed(command, job.threads) for _ in range(repeats)]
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
    add("--mouse", type=Path, default="/usr/share/doc/gemma/example/mouse_hs1940", metavar="PREFIX")
    for name, meaning in PROGRAMS.items():
        add(f"--{name.replace('_', '-')}", type=Path, metavar="FILE", help=meaning)
    args = parser.parse_args()
    if args.repeats < 1:
        parser.error("--repeats must be at least 1, because the peers take riata's lambdas")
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
    benchmark = Benchmark(space, args.threads, check=not args.no_check)
    file = args.results or space.folder / "results.json"

    failed = False
    for case in [] if args.report else cases:
        peers = case.peers if args.peer_repeats else ()
        for program, repeats in [("riata", args.repeats), *((p, args.peer_repeats) for p in peers)]:
            print(f"{case.name}: {program}", file=sys.stderr)
            try:
                report.store(file, case.name, program, benchmark.measure(case, program, repeats))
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
