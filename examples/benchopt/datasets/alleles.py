"""Simulated allele counts, of which one in fifty affects the trait."""

from typing import Any, ClassVar

import numpy as np
from benchopt import BaseDataset
from scipy import sparse


class Dataset(BaseDataset):  # type: ignore[misc]
    """Common variants come as a dense array, and rare ones as a sparse matrix."""

    name = "alleles"
    parameters: ClassVar[dict[str, list[Any]]] = {
        "samples": [300],
        "variants": [1000],
        "rare": [False, True],
    }

    def get_data(self) -> dict[str, Any]:
        rng = np.random.default_rng(1)
        frequencies = rng.uniform(*((0.005, 0.03) if self.rare else (0.05, 0.5)), self.variants)
        counts = rng.binomial(2, frequencies, (self.samples, self.variants))
        X = np.asfortranarray(counts, np.float64)
        genetic = X[:, ::50] @ rng.normal(size=X[:, ::50].shape[1])
        y = genetic + genetic.std() * rng.normal(size=self.samples)
        return {"X": sparse.csc_matrix(X) if self.rare else X, "y": y}
