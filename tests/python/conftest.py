import os
import subprocess
import sys
from pathlib import Path

import pytest

# Without this, scikit-learn skips one of its checks.
os.environ["SCIPY_ARRAY_API"] = "1"

ROOT = Path(__file__).parents[2]

# The files of the cohort, as keywords and as flags.
FILES = {"bfile": "c", "pheno": "c.pheno", "covar": "c.covar"}
FLAGS = "--bfile c --pheno c.pheno --covar c.covar"
SHORT = {"n_lambda": 4, "lambda_min_ratio": 0.4}
COMMAND = Path(sys.executable).with_name("riata")


def command(words, code=0):
    """Runs the command that the package installed, and returns what it printed."""
    run = subprocess.run([COMMAND, *words.split()], capture_output=True, text=True, check=False)
    assert run.returncode == code, run.stderr
    return run.stdout if code == 0 else run.stderr


def assert_same_files(first, second, names=("path.tsv", "coefficients.parquet")):
    for name in names:
        assert Path(first, name).read_bytes() == Path(second, name).read_bytes(), name


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    command(f"simulate --samples 400 --variants 120 --out {folder}/c")
    return folder


@pytest.fixture
def cohort(simulated, tmp_path, monkeypatch):
    """Works in an empty folder but for the cohort `c`."""
    for file in simulated.iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    monkeypatch.chdir(tmp_path)
