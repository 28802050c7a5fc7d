"""riata as a solver for benchopt's lasso benchmark. Copy this file into its solvers folder."""

import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from benchopt import BaseSolver
from benchopt.stopping_criterion import SufficientProgressCriterion
from numpy.typing import NDArray

Array = NDArray[np.float64]

# benchopt's tolerances run from 1 to 1e-15, which is wider than --tol allows.
LOOSEST, TIGHTEST = 0.5, 1e-10


class Solver(BaseSolver):  # type: ignore[misc]
    """Runs `riata fit`, which must be on the PATH."""

    name = "riata"
    requirements: ClassVar[list[str]] = ["pyarrow"]
    parameters: ClassVar[dict[str, list[int]]] = {"threads": [1]}
    # Several loose tolerances in a row can give one solution, which must not end the curve.
    stopping_criterion = SufficientProgressCriterion(patience=10, strategy="tolerance")

    def skip(self, X: Any, **_: Any) -> tuple[bool, str | None]:
        if not isinstance(X, np.ndarray):
            return True, "riata's Parquet input is dense"
        return False, None

    def set_objective(self, X: Array, y: Array, lmbd: float, fit_intercept: bool) -> None:
        samples, self.features = X.shape
        self.fit_intercept = fit_intercept
        # The benchmark sums the squared errors, where riata takes their mean.
        self.penalty = float(lmbd) / samples
        if not fit_intercept:
            # riata always fits an intercept. With each row's negative added, it comes out as zero
            # and the mean squared error is unchanged.
            X, y = np.vstack([X, -X]), np.concatenate([y, -y])

        self.scratch = TemporaryDirectory(prefix="riata-")
        self.folder = Path(self.scratch.name)
        self.write("x.parquet", {f"x{j}": column for j, column in enumerate(X.T)})
        self.write("y.parquet", {"y": y})

    def write(self, name: str, columns: dict[str, Array]) -> None:
        table = pa.table({key: values.astype(np.float64) for key, values in columns.items()})
        table = table.add_column(0, "IID", pa.array(f"s{row}" for row in range(len(table))))
        pq.write_table(table, self.folder / name, compression="none", use_dictionary=False)

    def run(self, tolerance: float) -> None:
        # benchopt asks for the starting point with a huge tolerance.
        self.fitted = tolerance <= 1
        if not self.fitted:
            return
        options = {
            "--parquet": self.folder / "x.parquet",
            "--pheno": self.folder / "y.parquet",
            "--missing-code": "NA",
            "--family": "gaussian",
            "--normalize": "none",
            "--lambda": self.penalty,
            "--tol": min(max(tolerance, TIGHTEST), LOOSEST),
            "--threads": self.threads,
            "--out": self.folder / "out",
        }
        flags = [f"{flag}={value}" for flag, value in options.items()]
        subprocess.run(["riata", "fit", "--quiet", "--force", *flags], check=True)

    def get_result(self) -> dict[str, Array]:
        """The coefficients and then, if the objective has one, the intercept."""
        beta = np.zeros(self.features + 1)
        if self.fitted:
            for term in pq.read_table(self.folder / "out" / "coefficients.parquet").to_pylist():
                beta[-1 if term["kind"] == "intercept" else term["variant_index"]] = term["beta"]
        return {"beta": beta if self.fit_intercept else beta[:-1]}
