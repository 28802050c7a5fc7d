"""The manual's Python and R run as they are written, and so does the benchopt solver."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from conftest import COMMAND, ROOT


@pytest.fixture(autouse=True)
def checkout(tmp_path, monkeypatch):
    (tmp_path / "data-fixtures").symlink_to(ROOT / "data-fixtures")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(COMMAND.parent), prepend=os.pathsep)


def code_of(page, language):
    blocks = re.findall(
        rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL
    )
    assert blocks
    return "\n".join(blocks)


def test_the_python_page():
    names = {}
    exec(compile(code_of("docs/python.md", "python"), "python.md", "exec"), names)  # noqa: S102
    assert names["scores"].num_rows == 1500
    assert names["search"].best_score_ > 0.5


def test_the_r_page():
    checks = 'stopifnot(nrow(scored) == 1500, cor(test$y1, test$y1_prediction, use = "c") > 0.6)'
    Path("page.R").write_text(code_of("docs/r.md", "r") + checks + "\n")
    subprocess.run(["Rscript", "page.R"], check=True)


def test_benchopt_runs_the_solver_to_scikit_learns_optimum():
    shutil.copytree(ROOT / "examples/benchopt", "benchmark")
    run = "run benchmark --no-plot --no-cache --max-runs 20 --output result"
    subprocess.run([sys.executable, "-m", "benchopt", *run.split()], check=True)
    results = pd.read_parquet("benchmark/outputs/result.parquet")
    best = results.groupby(["dataset_name", "objective_name", "solver_name"]).objective_value.min()
    best = best.unstack().rename(columns=lambda name: name.split("[")[0])
    assert len(best) == 4
    assert ((best["riata"] / best["sklearn"] - 1).abs() < 1e-9).all()
