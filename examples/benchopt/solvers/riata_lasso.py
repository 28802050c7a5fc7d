"""riata as a solver of the lasso. It also serves benchopt's own lasso benchmark."""

from typing import Any, ClassVar

import numpy as np
from benchopt import BaseSolver
from benchopt.stopping_criterion import SufficientProgressCriterion
from numpy.typing import NDArray

from riata.sklearn import Regressor

# benchopt's tolerances run from 1 to 1e-15, which is wider than `tol` allows.
LOOSEST, TIGHTEST = 0.5, 1e-10


class Solver(BaseSolver):  # type: ignore[misc]
    name = "riata"
    requirements: ClassVar[list[str]] = ["scikit-learn"]
    parameters: ClassVar[dict[str, list[int]]] = {"threads": [1]}
    # Several loose tolerances in a row can give one solution, which must not end the curve.
    stopping_criterion = SufficientProgressCriterion(patience=10, strategy="tolerance")

    def set_objective(self, X: Any, y: Any, lmbd: float, fit_intercept: bool) -> None:
        self.X, self.y = X, y
        self.model = Regressor(
            # The benchmark sums the squared errors, where riata takes their mean.
            lambda_=lmbd / len(y),
            fit_intercept=fit_intercept,
            normalize="none",
            final_tol=None,
            threads=self.threads,
        )

    def run(self, tolerance: float) -> None:
        self.beta = np.zeros(self.X.shape[1] + 1)
        # benchopt asks for the starting point with a huge tolerance.
        if tolerance <= 1:
            self.model.set_params(tol=min(max(tolerance, TIGHTEST), LOOSEST)).fit(self.X, self.y)
            self.beta = np.append(self.model.coef_, self.model.intercept_)

    def get_result(self) -> dict[str, NDArray[np.float64]]:
        """The coefficients and then, if the objective has one, the intercept."""
        return {"beta": self.beta if self.model.fit_intercept else self.beta[:-1]}
