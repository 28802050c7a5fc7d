"""Measures how far a fitted path is from optimal, over every column: check.py JOB.

The violation is the distance from the negative gradient to the penalty's subdifferential, on the
standardized scale and as a share of lambda. The worst over the steps is printed, as JSON.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

import data
from cases import Job
from data import Design, Floats, Indices, Subset


def read_terms(job: Job, free: list[str], classes: list[str]) -> pd.DataFrame:
    """The fit in the form of `data.finish`, whichever program wrote it."""
    if (plain := Path(job.out, "terms.tsv")).exists():
        return pd.read_csv(plain, sep="\t")
    rows = pd.read_parquet(f"{job.out}/coefficients.parquet")
    rows = rows[rows["trait"] == job.problem.trait]
    covariate = rows["term"].map({name: 1 + j for j, name in enumerate(free)})
    term = (rows["variant_index"] + 1 + len(free)).where(rows["kind"] == "variant", covariate)
    response = rows["response"].map({name: k for k, name in enumerate(classes)})
    return pd.DataFrame(
        {
            "step": rows["step"] - 1,
            "term": term.where(rows["kind"] != "intercept", 0).astype(int),
            "response": response.astype(int) if len(classes) > 1 else 0,
            "beta": rows["beta"],
        }
    )


def efron_expected(eta: Floats, time: Floats, event: Floats) -> Floats:
    """The events that the partial likelihood expects of each sample, at each step."""
    order = np.lexsort((-event, time))  # Within a time the events come first.
    time, died = time[order], event[order] == 1
    risk = np.exp(eta[order] - eta.max(0))
    # Each death is one term, whose risk set has lost a share of the deaths tied with it.
    deaths = time[died]
    first, end = (np.searchsorted(deaths, deaths, side) for side in ("left", "right"))
    share = ((np.arange(len(deaths)) - first) / (end - first))[:, None]

    def running(values: Floats) -> Floats:
        return np.vstack([np.zeros(values.shape[1]), values.cumsum(0)])

    at_risk = risk[::-1].cumsum(0)[::-1][np.searchsorted(time, deaths)]
    dying = running(risk[died])
    hazard = 1 / (at_risk - share * (dying[end] - dying[first]))
    exposure = running(hazard)[np.searchsorted(deaths, time, "right")]
    spared = running(share * hazard)
    exposure[died] -= spared[end] - spared[first]
    expected: Floats = (risk * exposure)[np.argsort(order)]
    return expected


def residuals(job: Job, rows: Indices, y: Floats, eta: Floats) -> Floats:
    """The negative gradient times n. `eta` is samples by steps by responses."""
    match job.problem.family:
        case "binomial":
            fitted = special.expit(eta)
        case "multinomial":
            fitted = special.softmax(eta, axis=2)
        case "cox":
            event = data.phenotypes(job)["event"].to_numpy(float)[rows]
            y, fitted = event[:, None], efron_expected(eta[:, :, 0], y[:, 0], event)[:, :, None]
        case _:
            fitted = eta
    return np.asarray(y[:, None, :] - fitted)


def group_violations(pull: Floats, b: Floats, size: int) -> Floats:
    """For each step, the worst of the groups. Both are columns by steps by responses."""
    starts = np.arange(0, len(b), size)
    sizes = np.diff(starts, append=len(b))

    def norms(values: Floats) -> Floats:
        return np.asarray(np.sqrt(np.add.reduceat((values**2).sum(2), starts)))

    omega, lengths = np.sqrt(sizes)[:, None], norms(b)
    stretch = np.repeat(omega / np.where(lengths > 0, lengths, np.inf), sizes, axis=0)
    distances = norms(pull - stretch[:, :, None] * b) - omega * (lengths == 0)
    return np.asarray(distances.max(0))


def slope_violation(pull: Floats, b: Floats, weights: Floats) -> float:
    """Within each cluster the pulls must be majorized by the cluster's weights."""
    order = np.argsort(-np.abs(b))
    sizes = np.abs(b[order])
    signed = np.where(b == 0, np.abs(pull), np.sign(b) * pull)[order]
    # Rescaling the coefficients leaves the members of a cluster a few roundings apart.
    cuts = 1 + np.flatnonzero(sizes[1:] < sizes[:-1] * (1 - 1e-12))
    worst = 0.0
    for size, pulls, own in zip(*(np.split(x, cuts) for x in (sizes, signed, weights))):
        excess, counts = np.sort(pulls)[::-1] - own, np.arange(1, len(own) + 1)
        worst = np.maximum(worst, (excess.cumsum() / counts).max())
        if size[0] > 0:
            worst = np.maximum(worst, (-excess[::-1].cumsum() / counts).max())
    return worst


def check(job: Job) -> dict[str, object]:
    people, steps = data.phenotypes(job), np.arange(len(job.steps()))
    if not job.problem.refit:
        design = Design(job.prefix)
        everyone = np.arange(design.samples)
        if job.dosages:
            design = Subset(job.prefix, everyone, job.dosages)
        return check_steps(job, design, everyone, steps)

    def among(parts: list[str], steps: Indices) -> dict[str, Any]:
        rows = np.flatnonzero(people["split"].isin(parts))
        return check_steps(job, Subset(job.prefix, rows, job.dosages), rows, steps)

    refitted = np.array([step["refit"] == "1" for step in job.steps()])
    path, refit = among(["train"], steps[~refitted]), among(["train", "val"], steps[refitted])
    return refit | {"steps": len(steps), "kkt": np.maximum(path["kkt"], refit["kkt"])}


def check_steps(job: Job, design: Design, rows: Indices, steps: Indices) -> dict[str, Any]:
    """The figures of some `steps`, all of which were fitted to these `rows`."""
    y, covariates = data.response(job).iloc[rows], data.covariates(job).iloc[rows]
    terms = read_terms(job, list(covariates), list(y))
    if (fitted := terms["step"].max() + 1) <= steps[-1]:
        sys.exit(f"the fit in {job.out} stops after {fitted} of {len(job.steps())} lambdas")
    lambdas, terms = np.array(job.lambdas())[steps], terms[terms["step"].isin(steps)]
    terms = terms.assign(step=np.searchsorted(steps, terms["step"]))
    n, free, shape = len(rows), 1 + covariates.shape[1], (-1, len(lambdas), y.shape[1])
    places = (terms["term"], terms["step"] * y.shape[1] + terms["response"])
    every = sparse.csr_array(
        (terms["beta"], places), shape=(free + design.columns, len(lambdas) * y.shape[1])
    )
    beta = every[free:]

    unpenalized = np.column_stack([np.ones(n), covariates])
    eta = unpenalized @ every[:free].toarray()
    for batch in design.batches(np.flatnonzero(np.diff(beta.indptr))):
        x, mean, sd = design.standardized(batch)
        own = beta[batch].toarray()
        eta += x.T @ (sd[:, None] * own) + mean @ own
    residual = residuals(job, rows, y.to_numpy(), eta.reshape(n, *shape[1:]))
    scaled = (residual / (n * lambdas[:, None])).reshape(n, -1)

    unpenalized[:, 1:] = (covariates - covariates.mean()) / covariates.std(ddof=0)
    worst = float(np.abs(unpenalized.T @ scaled).max())
    pulls, coefficients = [], []
    for batch in design.batches(np.arange(design.columns), job.problem.group_size):
        x, _, sd = design.standardized(batch)
        pull = (x @ scaled).reshape(shape)
        b = (sd[:, None] * beta[batch].toarray()).reshape(shape)
        if job.problem.slope:
            pulls.append(pull[sd > 0, :, 0])
            coefficients.append(b[sd > 0, :, 0])
        else:
            worst = np.maximum(worst, group_violations(pull, b, job.problem.group_size).max())

    last = terms[(terms["step"] == len(lambdas) - 1) & (terms["term"] >= free)]
    result = {"steps": len(lambdas), "nonzero": last["term"][last["beta"] != 0].nunique()}
    if job.problem.slope:
        pull, b = np.vstack(pulls).T, np.vstack(coefficients).T
        weights = data.slope_weights(b.shape[1])
        worst = np.max([worst, *(slope_violation(*step, weights) for step in zip(pull, b))])
        penalties = lambdas * (np.sort(np.abs(b))[:, ::-1] @ weights)
        result["objectives"] = list((residual[:, :, 0] ** 2).mean(0) / 2 + penalties)
    return result | {"kkt": worst}


if __name__ == "__main__":
    print(json.dumps(check(Job.loads(sys.argv[1]))))
