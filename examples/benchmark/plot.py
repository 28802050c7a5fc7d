"""Draws each program's time on the genotype cases that have peers: plot.py RESULTS IMAGE."""

import sys
from pathlib import Path

import matplotlib as mpl
import matplotlib.pyplot as plt

import report
from cases import CASES, Dense

COLOURS = {"riata": "#0072b2", "adelie": "#e69f00", "glmnet": "#999999", "sortedl1": "#009e73"}


def main(results_file: str, image: str) -> None:
    results = report.load(Path(results_file))
    drawn = {
        case.name: {p: r for p, r in results.get(case.name, {}).items() if p in COLOURS}
        for case in CASES
        if not isinstance(case.data, Dense) and not case.name.startswith("tiny")
    }
    shown = {name: programs for name, programs in drawn.items() if len(programs) > 1}
    if not shown:
        sys.exit("there is nothing to draw until a case has run with a peer")

    mpl.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "riata"}
    height = 0.9 + 0.24 * sum(len(programs) + 0.6 for programs in shown.values())
    figure, axes = plt.subplots(figsize=(7.5, height), layout="constrained")
    place, ticks = 0.0, []
    for programs in shown.values():
        ticks.append(place + (len(programs) - 1) / 2)
        for program, result in programs.items():
            seconds = report.seconds(result)
            ratio = report.figure(seconds / report.seconds(programs["riata"]))
            label = f"{program} {report.figure(seconds)} s"
            bars = axes.barh(place, seconds, height=0.85, color=COLOURS[program])
            text = label if program == "riata" else f"{label} ({ratio}×)"
            axes.bar_label(bars, [text], padding=3, fontsize=8)
            place += 1
        place += 0.6
    times = [report.seconds(result) for programs in shown.values() for result in programs.values()]
    axes.set(xscale="log", xlim=(min(times) / 3, max(times) * 8), ylim=(place - 0.6, -1))
    axes.set_xlabel("Seconds for the whole path (log scale)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_yticks(ticks, list(shown))
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(image, metadata={"Date": None})


if __name__ == "__main__":
    main(*sys.argv[1:])
