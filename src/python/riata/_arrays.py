"""A fit to arrays in memory, which are lent to Rust and not copied."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from scipy import sparse

from . import _native
from ._options import Options
from ._tasks import finish

FIT = Options("fit")

Doubles = NDArray[np.float64]


@dataclass
class Path:
    """The tables of a path, and the step that stands for it."""

    steps: pa.Table
    coefficients: pa.Table
    selected_step: int
    stop_reason: str

    def chosen(self, column: str) -> float:
        return float(self.steps[column][self.selected_step - 1].as_py())

    def model(self, responses: int, features: int) -> tuple[Doubles, Doubles, Doubles]:
        """The chosen coefficients by response, the intercepts, and the means of the features used."""
        coef, intercepts = np.zeros((responses, features)), np.zeros(responses)
        means = np.zeros(features)
        for term in self.coefficients.filter(pc.field("step") == self.selected_step).to_pylist():
            response, feature = int(term["response"] or 0), term["variant_index"]
            if feature is None:
                intercepts[response] = term["beta"]
            else:
                coef[response, feature], means[feature] = term["beta"], term["mean"]
        return coef, intercepts, means


class Problem:
    """A dense or CSC matrix, with a run of `y` for each response or with each sample's class."""

    def __init__(self, X: Any, y: NDArray[Any], responses: int) -> None:
        self.X, self.responses = X, responses
        self.arrays: dict[str, pa.Table] = {}
        self.is_fortran = sparse.issparse(X) or not X.flags.c_contiguous
        self.add("y", y)
        if not sparse.issparse(X):
            self.add("values", X.ravel(order="F" if self.is_fortran else "C"))
            return
        if not X.has_canonical_format:
            X = X.astype(np.float64)
            X.sum_duplicates()
        self.add("values", X.data[: X.nnz])
        self.add("rows", X.indices[: X.nnz].astype(np.uint32))
        self.add("starts", X.indptr)

    def add(self, name: str, values: NDArray[Any]) -> None:
        self.arrays[name] = pa.table({name: np.require(values, requirements=["C", "A"])})

    def solve(self, options: Mapping[str, Any]) -> Path:
        task = _native.fit_arrays(
            FIT.encode(options), self.arrays, self.X.shape, self.is_fortran, self.responses
        )
        (steps, coefficients), choice = finish(task)
        return Path(pa.table(steps), pa.table(coefficients), **json.loads(choice))
