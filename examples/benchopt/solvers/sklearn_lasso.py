"""scikit-learn's coordinate descent, to compare with."""

from typing import Any, ClassVar

import numpy as np
from benchopt import BaseSolver
from benchopt.stopping_criterion import SufficientProgressCriterion
from numpy.typing import NDArray
from sklearn.linear_model import Lasso


class Solver(BaseSolver):  # type: ignore[misc]
    name = "sklearn"
    requirements: ClassVar[list[str]] = ["scikit-learn"]
    stopping_criterion = SufficientProgressCriterion(patience=10, strategy="tolerance")

    def set_objective(self, X: Any, y: Any, lmbd: float, fit_intercept: bool) -> None:
        self.X, self.y = X, y
        self.model = Lasso(alpha=lmbd / len(y), fit_intercept=fit_intercept, max_iter=100_000)

    def run(self, tolerance: float) -> None:
        self.model.set_params(tol=tolerance).fit(self.X, self.y)

    def get_result(self) -> dict[str, NDArray[np.float64]]:
        intercept = [self.model.intercept_] if self.model.fit_intercept else []
        return {"beta": np.append(self.model.coef_, intercept)}
