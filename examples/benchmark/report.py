"""The stored results, and their tables."""

import json
import os
import platform
import re
from pathlib import Path
from statistics import median
from typing import Any

from cases import Case

FORMAT_VERSION = 1

Result = dict[str, Any]
# By case, and then by program.
Results = dict[str, dict[str, Result]]


def load(file: Path) -> Results:
    if not file.exists():
        return {}
    stored = json.loads(file.read_text())
    if stored.get("format_version") != FORMAT_VERSION:
        raise SystemExit(f"{file} is not in format {FORMAT_VERSION}; choose another --results")
    results: Results = stored["cases"]
    return results


def store(file: Path, case: str, program: str, result: Result) -> None:
    results = load(file)
    results.setdefault(case, {})[program] = result
    partial = Path(f"{file}.partial")
    partial.write_text(json.dumps({"format_version": FORMAT_VERSION, "cases": results}, indent=1))
    partial.replace(file)


def machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    cores = len(os.sched_getaffinity(0))
    return f"{model[1] if model else platform.machine()}, {cores} CPUs, {memory:.0f} GiB"


def seconds(result: Result) -> float:
    return float(median(result["seconds"]))


def figure(value: float) -> str:
    """Three significant digits, without an exponent."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def cell(result: Result, key: str, style: str = ",.0f") -> str:
    return format(result[key], style) if key in result else ""


def table(header: str, rows: list[list[str]]) -> str:
    columns = header.split(" | ")
    lines = [columns, ["---"] * len(columns), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) if rows else ""


def tables(results: Results, cases: list[Case]) -> str:
    own, against, objectives, machines = [], [], [], set()
    for case in cases:
        if not (ours := results.get(case.name, {}).get("riata")):
            continue
        machines.add(ours["machine"])
        read = figure(ours["bytes_read"] / 1e9) if "bytes_read" in ours else ""
        counts = [cell(ours, key) for key in ("peak_mib", "passes", "sweeps", "steps", "nonzero")]
        own.append([case.name, figure(seconds(ours)), *counts, read, cell(ours, "kkt", ".1e")])
        for name, peer in (results.get(case.baseline or "", {}) | results[case.name]).items():
            if name == "riata":
                continue
            machines.add(peer["machine"])
            times = [seconds(peer), seconds(ours), seconds(peer) / seconds(ours)]
            quality = [cell(peer, "peak_mib"), cell(peer, "kkt", ".1e"), cell(ours, "kkt", ".1e")]
            label = f"{name} {peer.get('version', '')}".strip()
            against.append([case.name, label, *map(figure, times), *quality])
            if "objectives" in ours and "objectives" in peer:
                gaps = [a / b - 1 for a, b in zip(ours["objectives"], peer["objectives"])]
                objectives.append([case.name, name, f"{min(gaps):.1e}", f"{max(gaps):.1e}"])
    parts = [
        table("Case | Seconds | Peak MiB | Passes | Sweeps | Steps | Nonzero | GB read | KKT", own),
        table(
            "Case | Peer | Peer's seconds | riata's seconds | Ratio | Peer's peak MiB"
            " | Peer's KKT | riata's KKT",
            against,
        ),
        table("Case | Peer | riata's objective / peer's - 1, least | greatest", objectives),
        f"Measured on: {'; '.join(sorted(machines))}." if machines else "There are no results.",
    ]
    return "\n".join(part for part in parts if part)
