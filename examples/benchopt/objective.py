"""The lasso, with its duality gap."""

from typing import Any, ClassVar

import numpy as np
from benchopt import BaseObjective
from numpy.typing import NDArray


class Objective(BaseObjective):  # type: ignore[misc]
    """Half the sum of squared errors, plus `lmbd` times the L1 norm."""

    name = "Lasso"
    # `reg` is lmbd as a share of the least one at which every coefficient is zero.
    parameters: ClassVar[dict[str, list[Any]]] = {"fit_intercept": [True, False], "reg": [0.1]}

    def set_data(self, X: Any, y: NDArray[np.float64]) -> None:
        self.X, self.y = X, y
        self.lmbd = self.reg * np.abs(X.T @ self.centred(y)).max()

    def centred(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        return values - values.mean() if self.fit_intercept else values

    def get_objective(self) -> dict[str, Any]:
        return {"X": self.X, "y": self.y, "lmbd": self.lmbd, "fit_intercept": self.fit_intercept}

    def get_one_result(self) -> dict[str, NDArray[np.float64]]:
        return {"beta": np.zeros(self.X.shape[1] + self.fit_intercept)}

    def evaluate_result(self, beta: NDArray[np.float64]) -> dict[str, float]:
        slopes, intercept = (beta[:-1], beta[-1]) if self.fit_intercept else (beta, 0)
        residual = self.y - self.X @ slopes - intercept
        primal = residual @ residual / 2 + self.lmbd * np.abs(slopes).sum()
        feasible = self.centred(residual)
        feasible = feasible / max(1, np.abs(self.X.T @ feasible).max() / self.lmbd)
        dual = feasible @ self.y - feasible @ feasible / 2
        return {"value": primal, "duality_gap": primal - dual, "nonzero": np.count_nonzero(slopes)}
