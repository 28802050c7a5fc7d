"""The benchmark's files as NumPy arrays, read with no help from riata."""

import json
from collections.abc import Iterator
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cases import Job

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

# The four two-bit codes in each byte of a BED file, and the copies of A1 that each code means.
CODES = (np.arange(256)[:, None] >> np.arange(0, 8, 2)) & 3
MISSING = 1
COPIES = np.array([2.0, 0.0, 1.0, 0.0])
CALLS_BY_CODE = np.stack([(CODES == code).sum(1) * (code != MISSING) for code in range(4)], 1)


class Design:
    """The penalized columns: PREFIX.bed, or the raw doubles of PREFIX.f64, a column at a time."""

    def __init__(self, prefix: str) -> None:
        with open(f"{prefix}.pheno") as pheno:
            self.samples = sum(1 for _ in pheno) - 1
        self.dense = Path(f"{prefix}.f64").exists()
        self.stored: NDArray[Any]
        if self.dense:
            self.stored = np.fromfile(f"{prefix}.f64").reshape(-1, self.samples)
        else:
            packed = np.memmap(f"{prefix}.bed", np.uint8, "r", offset=3)
            self.stored = np.asarray(packed).reshape(-1, -(-self.samples // 4))
        self.columns = len(self.stored)

    def codes(self, column: int) -> Indices:
        return np.ravel(CODES.take(self.stored[column], axis=0))[: self.samples]

    def standardized(self, columns: Indices) -> tuple[Floats, Floats, Floats]:
        """A row for each of the mean-imputed `columns`, with their means and deviations."""
        stored = self.stored[columns]
        if self.dense:
            mean, sd = stored.mean(1), stored.std(1)
            return (stored - mean[:, None]) / sd[:, None], mean, sd
        if used := self.samples % 4:
            padding = 0xFF << 2 * used & 0xFF
            stored[:, -1] = stored[:, -1] & (0xFF ^ padding) | padding & 0x55 * MISSING
        counts = np.array([np.bincount(row, minlength=256) for row in stored]) @ CALLS_BY_CODE
        mean = counts @ COPIES / np.maximum(counts.sum(1), 1)
        levels = COPIES - mean[:, None]
        levels[:, MISSING] = 0
        sd = np.sqrt((counts * levels**2).sum(1) / self.samples)
        levels /= np.where(sd > 0, sd, np.inf)[:, None]
        values = np.empty((*stored.shape, 4))
        for row, table, out in zip(stored, levels[:, CODES], values):
            table.take(row, axis=0, out=out, mode="clip")
        return values.reshape(len(columns), -1)[:, : self.samples], mean, sd

    def batches(self, columns: Indices, multiple: int = 1) -> Iterator[Indices]:
        size = multiple * -(-128 // multiple)
        return (columns[start : start + size] for start in range(0, len(columns), size))

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and standard deviation of every column."""
        parts = [self.standardized(batch)[1:] for batch in self.batches(np.arange(self.columns))]
        means, deviations = zip(*parts)
        return np.concatenate(means), np.concatenate(deviations)


class Subset(Design):
    """Some `rows` of PREFIX.bed or, in its place, of a PGEN file of `dosages`."""

    def __init__(self, prefix: str, rows: Indices, dosages: str | None) -> None:
        super().__init__(prefix)
        self.rows, self.reader = rows, None
        if dosages:
            import pgenlib  # The peers' environments do without it.

            self.reader = pgenlib.PgenReader(dosages.encode())

    def values(self, column: int) -> Floats:
        """The column for all samples, with NaN for a missing value."""
        if self.reader is None:
            codes = self.codes(column)
            return np.where(codes == MISSING, np.nan, COPIES[codes])
        dosages = np.empty(self.samples)
        self.reader.read_dosages(column, dosages)
        return np.where(dosages < 0, np.nan, dosages)

    def standardized(self, columns: Indices) -> tuple[Floats, Floats, Floats]:
        values = np.array([self.values(column)[self.rows] for column in columns])
        mean = np.nansum(values, axis=1) / np.maximum((~np.isnan(values)).sum(1), 1)
        centred = np.nan_to_num(values - mean[:, None])
        sd = centred.std(1)
        return centred / np.where(sd > 0, sd, np.inf)[:, None], mean, sd


def phenotypes(job: Job) -> pd.DataFrame:
    return pd.read_csv(f"{job.prefix}.pheno", sep="\t")


def response(job: Job) -> pd.DataFrame:
    """One column, or the indicators of the classes."""
    trait = phenotypes(job)[job.problem.trait]
    columns = pd.get_dummies(trait) if job.problem.family == "multinomial" else trait.to_frame()
    return columns.astype(float)


def covariates(job: Job) -> pd.DataFrame:
    if not job.problem.covariates:
        return phenotypes(job).iloc[:, :0]
    table = pd.read_csv(f"{job.prefix}.{job.problem.covariate_table}", sep="\t").iloc[:, 2:]
    return pd.get_dummies(table, prefix_sep="=").astype(float)


def slope_weights(columns: int) -> Floats:
    """The Benjamini-Hochberg sequence for q = 0.1."""
    return np.array([-NormalDist().inv_cdf(0.05 * (j + 1) / columns) for j in range(columns)])


def finish(job: Job, terms: pd.DataFrame, seconds: float, version: str) -> None:
    """Hands a peer's fit to the checker, and its time to the driver.

    `terms` has the columns step, term, response and beta, all counted from 0 and on the original
    scale. Term 0 is the intercept, the covariates follow, and then the design's columns.
    """
    terms.to_csv(f"{job.out}/terms.tsv", sep="\t", index=False)
    print(json.dumps({"seconds": seconds, "version": version}))


def original_terms(
    intercepts: Floats, slopes: pd.DataFrame, centres: Floats, scales: Floats
) -> pd.DataFrame:
    """Terms for `finish` from a fit to `(x - centres) / scales`.

    `intercepts` is steps by responses; `slopes` has the columns step, column, response and beta.
    """
    step, column, k = (slopes[name].to_numpy() for name in ("step", "column", "response"))
    beta = slopes["beta"].to_numpy() / scales[column]
    intercepts = intercepts.copy()
    np.subtract.at(intercepts, (step, k), beta * centres[column])
    steps, responses = np.indices(intercepts.shape).reshape(2, -1)
    own = {"step": steps, "term": 0, "response": responses, "beta": intercepts.ravel()}
    rest = {"step": step, "term": column + 1, "response": k, "beta": beta}
    return pd.concat([pd.DataFrame(own), pd.DataFrame(rest)])
