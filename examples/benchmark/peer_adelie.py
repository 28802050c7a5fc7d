"""adelie on its own SNP matrix: peer_adelie.py convert|fit JOB. Only `grpnet` is timed."""

import sys
import time
from pathlib import Path
from typing import Any

import adelie as ad
import numpy as np
import pandas as pd

import data
from cases import Job
from data import Design, Floats


def convert(job: Job) -> None:
    """Writes adelie's file, in a process of its own so that the fit's peak memory is fair."""
    moments = Path(f"{job.prefix}.moments.npy")
    if moments.exists() and moments.stat().st_mtime > Path(f"{job.prefix}.bed").stat().st_mtime:
        return
    design = Design(job.prefix)
    calls = np.empty((design.columns, design.samples), np.int8)
    for column, out in enumerate(calls):
        np.array([2, -9, 1, 0], np.int8).take(design.codes(column), out=out)
    ad.io.snp_unphased(f"{job.prefix}.snpdat").write(calls.T, n_threads=job.threads)
    np.save(moments, design.moments())


def penalized(job: Job) -> tuple[Any, Floats, Floats, Floats]:
    """The matrix, the centre and scale that it applies to each column, and each group's factor."""
    size = job.problem.group_size
    if Path(f"{job.prefix}.f64").exists():
        stored = Design(job.prefix).stored  # Standardized already.
        matrix = ad.matrix.dense(stored.T, n_threads=job.threads)
        mean, sd = np.zeros(len(stored)), np.ones(len(stored))
    else:
        file = ad.io.snp_unphased(f"{job.prefix}.snpdat")
        matrix = ad.matrix.snp_unphased(file, n_threads=job.threads)
        mean, sd = np.load(f"{job.prefix}.moments.npy")
        sd[sd == 0] = 1
        if size == 1:
            # A factor on the penalty equals a scale on the column, and spares adelie a wrapper.
            return matrix, np.zeros_like(sd), np.ones_like(sd), sd
        matrix = ad.matrix.standardize(matrix, mean, sd, n_threads=job.threads)
    return matrix, mean, sd, np.sqrt(np.diff(np.arange(0, len(sd), size), append=len(sd)))


def likelihood(job: Job, y: Floats) -> Any:
    if job.problem.family == "multinomial":
        return ad.glm.multinomial(np.ascontiguousarray(y))
    if job.problem.family == "cox":
        event = data.phenotypes(job)["event"].to_numpy(float)
        return ad.glm.cox(np.full(len(y), -1.0), y[:, 0].copy(), event)
    return getattr(ad.glm, job.problem.family)(y[:, 0].copy())


def fit(job: Job) -> None:
    matrix, centres, scales, factors = penalized(job)
    y, covariates = data.response(job).to_numpy(), data.covariates(job).to_numpy(float)
    free, responses = covariates.shape[1], y.shape[1]
    groups = np.r_[np.arange(free), free + np.arange(0, len(scales), job.problem.group_size)]
    centres, scales = np.r_[covariates.mean(0), centres], np.r_[covariates.std(0), scales]
    if free:
        dense = ad.matrix.dense(np.asfortranarray((covariates - centres[:free]) / scales[:free]))
        matrix = ad.matrix.concatenate([dense, matrix], axis=1, n_threads=job.threads)
    glm = likelihood(job, y)

    started = time.perf_counter()
    state = ad.grpnet(
        matrix,
        glm,
        groups=groups,
        penalty=np.r_[np.zeros(free), factors],
        # adelie divides its loss by the number of responses.
        lmda_path=np.array(job.lambdas()) / responses,
        early_exit=False,
        **({"tol": job.tolerance, "irls_tol": job.tolerance} if job.tolerance else {}),
        n_threads=job.threads,
        progress_bar=False,
    )
    seconds = time.perf_counter() - started

    betas = state.betas.tocoo()
    column, response = np.divmod(betas.col, responses)
    slopes = {"step": betas.row, "column": column, "response": response, "beta": betas.data}
    intercepts = np.reshape(state.intercepts, (-1, responses))
    terms = data.original_terms(intercepts, pd.DataFrame(slopes), centres, scales)
    data.finish(job, terms, seconds, ad.__version__)


if __name__ == "__main__":
    {"convert": convert, "fit": fit}[sys.argv[1]](Job.loads(sys.argv[2]))
