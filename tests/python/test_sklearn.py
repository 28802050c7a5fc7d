"""The estimators, against scikit-learn's checks and its own solvers."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from sklearn import linear_model
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import riata
from riata.sklearn import Classifier, Regressor

rng = np.random.default_rng(1)
X = rng.binomial(2, 0.25, (150, 12)).astype(float)
ETA = X[:, 0] - 0.8 * X[:, 3] + 0.5 * X[:, 4]
Y = ETA + 0.5 * rng.normal(size=150)
TIGHT = {"tol": 1e-12, "max_iter": 100_000}


def assert_same_model(ours, theirs, atol=1e-6):
    assert np.shape(ours.coef_) == np.shape(theirs.coef_)
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=atol)
    np.testing.assert_allclose(ours.intercept_, theirs.intercept_, atol=atol)


@parametrize_with_checks([Regressor(), Classifier()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def with_duplicates(dense):
    half = sparse.csc_array(dense / 2)
    parts = (np.repeat(half.data, 2), np.repeat(half.indices, 2), 2 * half.indptr)
    return sparse.csc_array(parts, shape=dense.shape)


@pytest.mark.parametrize(
    "form",
    [
        np.ascontiguousarray,
        np.asfortranarray,
        lambda x: np.repeat(x, 2, axis=1)[:, ::2],
        lambda x: x.astype(np.float32),
        lambda x: x.astype(np.int8),
        lambda x: x.astype(">f8"),
        sparse.csr_matrix,
        with_duplicates,
        pd.DataFrame,
    ],
)
def test_every_form_of_matrix_gives_the_elastic_net(form):
    weights = 0.5 + np.arange(150) % 3
    ours = Regressor(lambda_=0.05, alpha=0.7, normalize="none").fit(form(X), Y, weights)
    theirs = linear_model.ElasticNet(alpha=0.05, l1_ratio=0.7, **TIGHT).fit(X, Y, weights)
    assert_same_model(ours, theirs)
    np.testing.assert_allclose(ours.predict(form(X)), theirs.predict(X), atol=1e-6)
    assert ours.kkt_ <= 1e-10


def test_limits_and_no_intercept():
    ours = Regressor(lambda_=0.02, normalize="none", lower_limit=0, fit_intercept=False).fit(X, Y)
    theirs = linear_model.Lasso(alpha=0.02, positive=True, fit_intercept=False, **TIGHT).fit(X, Y)
    assert_same_model(ours, theirs)
    assert Regressor(lambda_=0.02, upper_limit=0.25).fit(X, Y).coef_.max() == pytest.approx(0.25)


def test_mcp_leaves_large_effects_unshrunk():
    ours = Regressor(lambda_=0.09, penalty="mcp", gamma=2, tol=1e-8).fit(X, Y)
    assert list(np.flatnonzero(ours.coef_)) == [0, 3, 4]
    least_squares = linear_model.LinearRegression().fit(X[:, [0, 3, 4]], Y)
    np.testing.assert_allclose(ours.coef_[[0, 3, 4]], least_squares.coef_, atol=1e-6)
    assert Regressor(options={"tune": True}).fit(X, Y).score(X, Y) > 0.6


def test_several_targets_and_counts():
    targets = np.column_stack([Y, X[:, 5] - Y])
    ours = Regressor(lambda_=0.05, normalize="none").fit(X, targets)
    assert_same_model(ours, linear_model.MultiTaskLasso(alpha=0.05, **TIGHT).fit(X, targets))

    counts = np.random.default_rng(2).poisson(np.exp(ETA))
    ours = Regressor(lambda_=0.1, alpha=0, family="poisson", normalize="none").fit(X, counts)
    theirs = linear_model.PoissonRegressor(alpha=0.1, **TIGHT).fit(X, counts)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), rtol=1e-5)


@pytest.mark.parametrize("cuts", [[0.3], [0, 0.8]])
def test_classes_get_the_probabilities_of_logistic_regression(cuts):
    labels = np.array(["low", "mid", "high"])[np.digitize(Y, cuts)]
    ours = Classifier(lambda_=0.02, alpha=0, normalize="none").fit(X, labels)
    theirs = linear_model.LogisticRegression(C=1 / (0.02 * 150), **TIGHT).fit(X, labels)
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-5)
    assert list(ours.predict(X)) == list(theirs.predict(X))


def test_a_probit_models_intercept_is_stationary():
    cases = Y > 0.3
    model = Classifier(lambda_=0.02, family="probit").fit(X, cases)
    risk, density = model.predict_proba(X)[:, 1], stats.norm.pdf(model.decision_function(X))
    assert abs(np.mean((cases - risk) * density / (risk * (1 - risk)))) < 1e-9


def test_a_missing_value_takes_the_training_mean():
    holes = np.where(np.arange(X.size).reshape(X.shape) % 7 == 0, np.nan, X)
    filled = np.where(np.isnan(holes), np.nanmean(holes, axis=0), X)
    expected = Regressor(lambda_=0.05).fit(filled, Y).predict(filled[:9])
    for x in (holes, sparse.csr_array(holes), np.nan_to_num(holes, nan=-127).astype(np.int8)):
        np.testing.assert_allclose(Regressor(lambda_=0.05).fit(x, Y).predict(x[:9]), expected)


def test_cross_validation_chooses_as_a_search_over_the_same_folds_does():
    lambdas, folds = [0.3, 0.1, 0.03, 0.01, 0.001], KFold(5, shuffle=True, random_state=0)
    own = Regressor(lambda_=lambdas, cv=folds, tol=1e-8).fit(X, Y)
    pipeline = make_pipeline(StandardScaler(), Regressor(normalize="none"))
    grid = {"regressor__lambda_": lambdas}
    search = GridSearchCV(pipeline, grid, cv=folds, scoring="neg_mean_squared_error").fit(X, Y)
    assert own.selected_lambda_ == search.best_params_["regressor__lambda_"]
    np.testing.assert_allclose(own.path_["val_deviance"], -search.cv_results_["mean_test_score"])
    np.testing.assert_allclose(own.predict(X), search.predict(X))


def test_groups_enter_whole_and_factors_follow_their_sorted_labels():
    groups = np.repeat(["d", "c", "b", "a"], 3)
    model = Regressor(lambda_=0.2, groups=groups, penalty_factors=[0, 1, np.inf, 1]).fit(X, Y)
    assert list(model.coef_ != 0) == [True] * 3 + [False] * 6 + [True] * 3


def test_further_options_reach_the_solver():
    slope = Regressor(
        lambda_=0.05, penalty="slope", options={"slope_weights": "oscar", "slope_q": 0}
    )
    assert_same_model(slope.fit(X, Y), Regressor(lambda_=0.05).fit(X, Y), atol=1e-3)
    with pytest.raises(TypeError, match="no option 'pheno'"):
        Regressor(options={"pheno": "file"}).fit(X, Y)


@pytest.mark.parametrize(
    ("parameters", "keyword"),
    [
        ({"alpha": 2}, "alpha"),
        ({"lambda_": -1}, "lambda_"),
        ({"family": "binomial"}, "family"),
        ({"groups": [1, 2]}, "groups"),
        ({"cv": ShuffleSplit(3, random_state=0)}, "cv"),
    ],
)
def test_a_bad_parameter_is_named(parameters, keyword):
    with pytest.raises(riata.RiataError) as raised:
        Regressor(**parameters).fit(X, Y)
    assert raised.value.options[0] == keyword
