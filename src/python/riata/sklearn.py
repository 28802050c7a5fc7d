"""riata's solver as scikit-learn estimators, for NumPy arrays, SciPy matrices and data frames."""

from __future__ import annotations

import contextlib
import numbers
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

try:
    import numpy as np
    from scipy import sparse, special
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, is_classifier
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.model_selection import check_cv
    from sklearn.utils import check_array
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "riata.sklearn needs scikit-learn 1.6 or later; run `pip install 'riata[sklearn]'`"
    ) from error

from ._arrays import Problem
from ._errors import RiataError
from ._options import Options

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray
    from sklearn.utils import Tags
    from typing_extensions import Self

__all__ = ["Classifier", "Regressor"]

_FURTHER = Options("arrays")

# What bed-reader gives for a missing call.
_MISSING_INT8 = -127

# The tightest tolerance that the solver takes.
_LEAST_TOL = 1e-12

# The parameters that are flags of the command.
_FLAGS = (
    "alpha",
    "penalty",
    "gamma",
    "lower_limit",
    "upper_limit",
    "normalize",
    "max_nonzero",
    "tol",
    "threads",
)

_PARAMETERS = """
    Parameters
    ----------
    lambda_ : float, list of floats or None
        The strength of the penalty, which scikit-learn's `Lasso` calls alpha. One number is fitted
        as it is. `cv` chooses among several or, for None, along a grid.
    alpha : float
        The elastic net's mix, from 1 (lasso) to 0 (ridge), which scikit-learn calls `l1_ratio`.
    family : str
        {families}
    penalty : str
        "elastic-net", "slope" or "mcp".
    gamma : float, list of floats or None
        MCP's gamma, which is 3 for None.
    fit_intercept : bool
        Without an intercept, the features are not centred either.
    lower_limit, upper_limit : float or None
        Bounds on every coefficient, which must allow zero. `lower_limit=0` keeps them positive.
    normalize : str
        What each feature is divided by before it is penalized, as for `--normalize`. Coefficients
        are always on the original scale. scikit-learn's own estimators correspond to "none".
    groups : array of n_features labels, or None
        Features with the same label are penalized together.
    penalty_factors : array, or None
        Multiplies the penalty of each feature or, with `groups`, of each label in sorted order.
    n_lambda, lambda_min_ratio : int, float
        The length of the grid, and its last lambda as a share of its first.
    max_nonzero : int or None
        Ends the path before the first step with more nonzero features.
    cv : int, splitter, list of splits, or None
        The folds, which must hold out each sample once. With None the path's last step is used.
    select : "best" or "1se"
        The best step, or the sparsest within one standard error of it.
    seed : int
        The seed of random folds.
    tol : float
        The largest KKT violation along the path, as a share of lambda.
    final_tol : float or None
        The chosen step is solved again to this tolerance, where that can be reached. None skips
        this, and so do `options` and a penalty that is not convex.
    threads : int or None
        The number of threads. The default is the CPUs that the job was granted.
    options : dict or None
        Further keywords of `riata.fit` that shape the model, such as `tune` or `slope_q`.

    Attributes
    ----------
    coef_, intercept_ : arrays
        The chosen model, in the shapes of scikit-learn's linear models.
    selected_lambda_ : float
        Its lambda.
    kkt_ : float
        Its certificate: a bound on the KKT violation of every feature, as a share of lambda.
    path_ : pyarrow.Table
        A row for each step, with the columns of `path.tsv`.

    Notes
    -----
    NaN, and -127 in a dense array of int8, is missing and takes the feature's training mean.
    """


class _Estimator(BaseEstimator):  # type: ignore[misc]
    def __init__(
        self,
        *,
        lambda_: float | Sequence[float] | None = None,
        alpha: float = 1.0,
        family: str = "auto",
        penalty: str = "elastic-net",
        gamma: float | Sequence[float] | None = None,
        fit_intercept: bool = True,
        lower_limit: float | None = None,
        upper_limit: float | None = None,
        normalize: str = "sd",
        groups: ArrayLike | None = None,
        penalty_factors: ArrayLike | None = None,
        n_lambda: int = 100,
        lambda_min_ratio: float = 0.01,
        max_nonzero: int | None = None,
        cv: Any = 5,
        select: str = "best",
        seed: int = 1,
        tol: float = 1e-3,
        final_tol: float | None = 1e-10,
        threads: int | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.lambda_ = lambda_
        self.alpha = alpha
        self.family = family
        self.penalty = penalty
        self.gamma = gamma
        self.fit_intercept = fit_intercept
        self.lower_limit = lower_limit
        self.upper_limit = upper_limit
        self.normalize = normalize
        self.groups = groups
        self.penalty_factors = penalty_factors
        self.n_lambda = n_lambda
        self.lambda_min_ratio = lambda_min_ratio
        self.max_nonzero = max_nonzero
        self.cv = cv
        self.select = select
        self.seed = seed
        self.tol = tol
        self.final_tol = final_tol
        self.threads = threads
        self.options = options

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        # The parameter `lambda_` would pass for a sign of that.
        return hasattr(self, "coef_")

    def _validate(self, X: Any, y: Any = "no_validation", **checks: Any) -> Any:
        kinds = [np.float64, np.float32, np.int8]
        checks |= {"accept_sparse": "csc", "dtype": kinds, "ensure_all_finite": "allow-nan"}
        return validate_data(self, X, y, **checks)

    def _family(self, suitable: Sequence[str]) -> str:
        if self.family != "auto" and self.family not in suitable:
            choices = " or ".join(map(repr, suitable))
            message = f"`family` is {self.family!r}, which does not suit this y; give {choices}"
            raise RiataError(message, ["family"])
        return suitable[0] if self.family == "auto" else self.family

    def _fit(self, problem: Problem, y: NDArray[Any], sample_weight: ArrayLike | None) -> None:
        """Sets the attributes, with a row of `coef_` for each response."""
        samples, features = problem.X.shape
        if sample_weight is not None:
            problem.add("weights", _weights(sample_weight, samples))
        if self.groups is not None:
            labels = _vector(self.groups, "groups", features, dtype=None)
            problem.add("groups", np.unique(labels, return_inverse=True)[1])
        if self.penalty_factors is not None:
            problem.add("penalty_factors", np.asarray(self.penalty_factors, np.float64).ravel())

        further = dict(self.options or {})
        _FURTHER.encode(further)
        model = {name: getattr(self, name) for name in _FLAGS}
        model |= {"family": self.family_, "no_intercept": not self.fit_intercept}
        path = problem.solve(model | self._grid() | self._selection(problem, y) | further)
        if path.stop_reason == "no_convergence":
            message = f"The path ends after {len(path.steps)} steps, as the next missed `tol`."
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        self.path_ = path.steps
        self.selected_lambda_ = path.chosen("lambda")

        is_one_convex_problem = not further and np.ndim(self.alpha) == 0 and self.penalty != "mcp"
        if self.final_tol is not None and self.final_tol < self.tol and is_one_convex_problem:
            problem.arrays.pop("folds", None)
            final = {"lambda_": self.selected_lambda_, "tol": max(self.final_tol, _LEAST_TOL)}
            # Where that is out of reach, the step of the path is certified all the same.
            with contextlib.suppress(RiataError):
                path = problem.solve(model | final)
        self.kkt_ = path.chosen("kkt")
        self.coef_, self.intercept_, self._means = path.model(problem.responses, features)

    def _grid(self) -> dict[str, Any]:
        if self.lambda_ is not None:
            return {"lambda_": self.lambda_}
        return {"n_lambda": self.n_lambda, "lambda_min_ratio": self.lambda_min_ratio}

    def _selection(self, problem: Problem, y: NDArray[Any]) -> dict[str, Any]:
        """The options of cross-validation. Folds that are given go into the `problem`."""
        if self.cv is None or isinstance(self.lambda_, numbers.Real):
            return {}
        if isinstance(self.cv, numbers.Integral):
            return {"cv": self.cv, "seed": self.seed, "select": self.select}
        samples = len(y)
        folds, times_held_out = np.zeros(samples), np.zeros(samples)
        splits = list(check_cv(self.cv, y, classifier=is_classifier(self)).split(problem.X, y))
        for fold, (_, held_out) in enumerate(splits):
            folds[held_out] = fold
            times_held_out[held_out] += 1
        is_partition = all(len(np.union1d(*split)) == samples for split in splits)
        if not is_partition or np.any(times_held_out != 1):
            raise RiataError(
                "`cv` must hold out each sample once and train on all the others, as KFold does; "
                "for other splits, give `lambda_` to GridSearchCV",
                ["cv"],
            )
        problem.add("folds", folds)
        return {"cv": len(splits), "select": self.select}

    def _linear_predictor(self, X: Any) -> NDArray[np.float64]:
        """A column for each response."""
        check_is_fitted(self)
        X = self._validate(X, reset=False)
        coef = np.atleast_2d(self.coef_)
        used = np.flatnonzero(coef.any(axis=0))
        chosen = X[:, used]
        values = chosen.astype(np.float64)
        if sparse.issparse(values):
            means = np.repeat(self._means[used], np.diff(values.indptr))
            values.data = np.where(np.isnan(values.data), means, values.data)
        else:
            is_missing = chosen == _MISSING_INT8 if X.dtype == np.int8 else np.isnan(values)
            values = np.where(is_missing, self._means[used], values)
        return np.asarray(values @ coef[:, used].T + self.intercept_)


class Regressor(RegressorMixin, _Estimator):  # type: ignore[misc]
    __doc__ = """A certified lasso, elastic net, group lasso, SLOPE or MCP for numbers.

    By default, cross-validation chooses lambda. Several targets share their features.
    """ + _PARAMETERS.format(families='"gaussian", which "auto" stands for, or "poisson".')

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self.family != "poisson"
        tags.target_tags.positive_only = self.family == "poisson"
        return tags

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits the path and chooses a step. Whole weights act as repeated samples."""
        may_be_several = self.family != "poisson"
        X, y = self._validate(
            X, y, y_numeric=True, multi_output=may_be_several, ensure_min_samples=2
        )
        targets = np.asarray(y.toarray() if sparse.issparse(y) else y, np.float64)
        responses = targets.shape[1] if targets.ndim == 2 else 1
        self.family_ = self._family(["gaussian", "poisson"])
        self.family_ = "multigaussian" if responses > 1 else self.family_
        self._fit(Problem(X, targets.ravel(order="F"), responses), targets, sample_weight)
        if targets.ndim == 1:
            self.coef_, self.intercept_ = self.coef_[0], self.intercept_[0]
        return self

    def predict(self, X: Any) -> NDArray[np.float64]:
        """The expected value of each sample's target."""
        eta = self._linear_predictor(X)
        expected = np.exp(eta) if self.family_ == "poisson" else eta
        return expected[:, 0] if self.coef_.ndim == 1 else expected


class Classifier(ClassifierMixin, _Estimator):  # type: ignore[misc]
    __doc__ = """A certified lasso, elastic net, group lasso, SLOPE or MCP for two or more classes.

    By default, cross-validation chooses lambda. Several classes share their features.
    """ + _PARAMETERS.format(
        families='"binomial" or "probit" for two classes, or "multinomial". "auto" counts them.'
    )

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits the path and chooses a step. Whole weights act as repeated samples."""
        X, y = self._validate(X, y, ensure_min_samples=2)
        check_classification_targets(y)
        self.classes_, classes = np.unique(y, return_inverse=True)
        count = len(self.classes_)
        if count < 2:
            raise RiataError(f"y has only one class, {self.classes_[0]!r}; give at least two")
        self.family_ = self._family(["binomial", "probit"] * (count == 2) + ["multinomial"])
        responses = count if self.family_ == "multinomial" else 1
        self._fit(Problem(X, classes, responses), classes, sample_weight)
        return self

    def decision_function(self, X: Any) -> NDArray[np.float64]:
        """The linear predictor of each class or, with two, that of the second against the first."""
        eta = self._linear_predictor(X)
        if len(self.classes_) > 2:
            return eta
        return eta[:, 1] - eta[:, 0] if self.family_ == "multinomial" else eta[:, 0]

    def predict_log_proba(self, X: Any) -> NDArray[np.float64]:
        """The logarithm of each class's probability, in the order of `classes_`."""
        eta = self.decision_function(X)
        if eta.ndim == 2:
            return np.asarray(special.log_softmax(eta, axis=1))
        log_cdf = special.log_ndtr if self.family_ == "probit" else special.log_expit
        return np.column_stack([log_cdf(-eta), log_cdf(eta)])

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        """The probability of each class, in the order of `classes_`."""
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: Any) -> NDArray[Any]:
        """The likeliest class of each sample."""
        eta = self.decision_function(X)
        return self.classes_[eta.argmax(axis=1) if eta.ndim == 2 else (eta > 0).astype(int)]


def _vector(values: ArrayLike, name: str, length: int, dtype: Any) -> NDArray[Any]:
    vector: NDArray[Any] = check_array(values, ensure_2d=False, dtype=dtype, input_name=name)
    if vector.shape != (length,):
        raise RiataError(f"`{name}` has the shape {vector.shape}; give {length} values", [name])
    return vector


def _weights(given: ArrayLike, samples: int) -> NDArray[np.float64]:
    spread = np.full(samples, given) if isinstance(given, numbers.Real) else given
    weights = _vector(spread, "sample_weight", samples, np.float64)
    if not weights.any():
        raise RiataError("every sample weight is zero; give some sample a positive weight")
    return weights
