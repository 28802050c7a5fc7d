"""Writes PEER.tsv. Run from this folder: python fits.py adelie|sortedl1|skglm"""

import sys
from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# The case, the lambda, the intercept if there is one, and the standardized coefficients.
Fit = tuple[str, float, float | None, Floats]

LAMBDAS = np.array([0.1, 0.05, 0.02, 0.01])
PHENO = pd.read_csv("cohort.pheno", sep="\t")


def column(name: str) -> Floats:
    return np.array(PHENO[name], dtype=float)


def variants() -> pd.DataFrame:
    names = pd.read_csv("cohort.bim", sep="\t", header=None)[1]
    packed = np.fromfile("cohort.bed", np.uint8, offset=3).reshape(len(names), -1, 1)
    codes = (packed >> np.arange(0, 8, 2) & 3).reshape(len(names), -1)[:, : len(PHENO)]
    calls = pd.DataFrame(np.array([2, np.nan, 1, 0])[codes].T, columns=names)
    return calls.fillna(calls.mean())


def adelie(x: Floats) -> Iterator[Fit]:
    import adelie as ad

    genes = pd.read_csv("cohort.groups", sep="\t", header=None)[1]
    grouped = np.r_[0, 1, 2 + np.flatnonzero(~genes.duplicated())]
    single = np.arange(x.shape[1])
    cox = ad.glm.cox(np.zeros(len(x)), column("time"), column("event"))
    for case, glm, groups, alpha in [
        ("groups", ad.glm.gaussian(column("y1")), grouped, 1.0),
        ("groups-elastic-net", ad.glm.gaussian(column("y1")), grouped, 0.5),
        ("groups-binomial", ad.glm.binomial(column("case")), grouped, 1.0),
        ("cox-efron", cox, single, 1.0),
        ("groups-cox", cox, grouped, 1.0),
    ]:
        factors = np.sqrt(np.diff(groups, append=x.shape[1])) * (groups >= 2)
        state = ad.grpnet(
            x,
            glm,
            groups=groups,
            alpha=alpha,
            penalty=factors,
            lmda_path=LAMBDAS,
            tol=1e-20,
            irls_tol=1e-20,
            early_exit=False,
            progress_bar=False,
        )
        for lam, intercept, b in zip(LAMBDAS, state.intercepts, state.betas.toarray(), strict=True):
            yield case, lam, None if glm is cox else intercept, b


def sortedl1(x: Floats) -> Iterator[Fit]:
    from sortedl1 import Slope

    p = x.shape[1]
    weights = [NormalDist().inv_cdf(1 - 0.1 * j / (2 * p)) for j in range(1, p + 1)]
    for case, trait, loss in [
        ("slope", "y1", "quadratic"),
        ("slope-binomial", "case", "logistic"),
        ("slope-poisson", "count", "poisson"),
    ]:
        for lam in LAMBDAS / 2:
            model = Slope(lam=weights, alpha=lam, loss=loss, tol=1e-14).fit(x, column(trait))
            yield case, lam, float(np.ravel(model.intercept_)[0]), model.coef_


def skglm(x: Floats) -> Iterator[Fit]:
    from skglm import GeneralizedLinearEstimator, datafits, penalties, solvers

    p, y, gamma, mix = x.shape[1], column("y1"), 20.0, 0.4
    # MCP has one stationary point if the loss curves more than the penalty does.
    assert np.linalg.eigvalsh(x.T @ x / len(x))[0] > 1 / gamma
    # Variant j is in group j % 12.
    members = np.argsort(np.arange(p) % 12, kind="stable").astype(np.int32)
    starts = np.arange(0, p + 1, p // 12, dtype=np.int32)
    of_groups = (1 - mix) * np.sqrt(np.diff(starts))
    exact = {"tol": 1e-13, "fit_intercept": False, "max_iter": 10_000}
    single = datafits.Quadratic(), solvers.AndersonCD(**exact)
    grouped = (
        datafits.QuadraticGroup(starts, members),
        solvers.GroupBCD(ws_strategy="fixpoint", **exact),
    )
    for lam in LAMBDAS:
        sparse = penalties.WeightedL1GroupL2(lam, of_groups, np.full(p, mix), starts, members)
        for case, penalty, (loss, solver) in [
            ("mcp", penalties.MCPenalty(lam, gamma), single),
            ("mcp-positive", penalties.MCPenalty(lam, gamma, positive=True), single),
            ("positive", penalties.L1(lam, positive=True), single),
            ("sparse-groups", sparse, grouped),
        ]:
            model = GeneralizedLinearEstimator(loss, penalty, solver).fit(x, y - y.mean())
            yield case, lam, y.mean(), model.coef_


def main(peer: str) -> None:
    x = variants()
    if peer == "adelie":  # The others are given no unpenalized columns.
        x = pd.concat([pd.read_csv("cohort.covar", sep="\t").iloc[:, 2:], x], axis=1)
    mean, sd = x.mean().to_numpy(), x.std(ddof=0).to_numpy()
    peers = {"adelie": adelie, "sortedl1": sortedl1, "skglm": skglm}
    fits = peers[peer](np.asfortranarray((x - mean) / sd))
    rows = []
    for case, lam, intercept, b in fits:
        if intercept is not None:
            rows.append((case, lam, "", "intercept", intercept - mean @ (b / sd)))
        rows += [(case, lam, "", term, beta) for term, beta in zip(x, b / sd) if beta != 0]
    table = pd.DataFrame(rows, columns=["case", "lambda", "response", "term", "beta"])
    table.to_csv(f"{peer}.tsv", sep="\t", index=False, float_format="%.10g")


if __name__ == "__main__":
    main(sys.argv[1])
