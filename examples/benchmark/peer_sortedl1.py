"""sortedl1 on the dense, standardized matrix: peer_sortedl1.py JOB. Only `path` is timed."""

import sys
import time
from importlib.metadata import version

import numpy as np
import pandas as pd
from sortedl1 import Slope

import data
from cases import Job


def fit(job: Job) -> None:
    design = data.Design(job.prefix)
    mean, sd = design.moments()
    varying = np.flatnonzero(sd > 0)
    x = np.empty((len(varying), design.samples))
    for batch in design.batches(np.arange(len(varying))):
        x[batch] = design.standardized(varying[batch])[0]
    y = data.response(job).to_numpy()[:, 0].copy()
    options = {"tol": job.tolerance} if job.tolerance else {}
    model = Slope(lam=data.slope_weights(len(varying)), **options)

    started = time.perf_counter()
    path = model.path(x.T, y, alphas=np.array(job.lambdas()), tol_dev_change=0.0)
    seconds = time.perf_counter() - started

    betas = np.asarray(path.coefs).reshape(len(varying), -1)
    column, step = np.nonzero(betas)
    slopes = {"step": step, "column": varying[column], "response": 0, "beta": betas[column, step]}
    intercepts = np.reshape(path.intercepts, (-1, 1))
    terms = data.original_terms(intercepts, pd.DataFrame(slopes), mean, sd)
    data.finish(job, terms, seconds, version("sortedl1"))


if __name__ == "__main__":
    fit(Job.loads(sys.argv[1]))
