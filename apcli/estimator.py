"""Affinity propagation and k-medoids as scikit-learn estimators. Needs the `sklearn` extra."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import apcli
from apcli.arrays import Array, DenseOrSparse, Floats, Ints, is_sparse, stored_values

try:
    from sklearn.base import BaseEstimator, ClusterMixin, TransformerMixin
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.metrics import pairwise_distances
    from sklearn.utils import Tags, check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("apcli.estimator needs scikit-learn: install apcli[sklearn]") from error

__all__ = ["AffinityPropagation", "KMedoids", "affinity_propagation"]

#: Whatever scikit-learn takes as a table.
Matrix = Any
Seed = int | np.random.RandomState | None

#: What the library's messages call the parameters.
PARAMETERS = {
    "--maxits ": "max_iter=",
    "--damping ": "damping=",
    "--p or --q": "preference",
    ", or --polish": "",
    " or --polish": "",
    "`apcluster k`": "KMedoids",
    "--standardize": "StandardScaler",
}
#: scikit-learn's metrics that are built in, as (method, power).
METRICS = {
    "euclidean": ("euclidean", 1),
    "l2": ("euclidean", 1),
    "sqeuclidean": ("euclidean", 2),
    "manhattan": ("manhattan", 1),
    "cityblock": ("manhattan", 1),
    "l1": ("manhattan", 1),
    "chebyshev": ("maximum", 1),
}


class AffinityPropagation(ClusterMixin, BaseEstimator):
    """`sklearn.cluster.AffinityPropagation`'s parameters and attributes, with R's defaults.

    The default preference is the median of the off-diagonal similarities. A run that does not
    converge warns, and still gives a valid clustering. With `affinity="precomputed"`, X may be
    sparse, and an absent pair is then "no link". The input is never changed, whatever `copy` is;
    and nothing is printed, whatever `verbose` is.

    After `fit` there are `cluster_centers_indices_` (K,), `cluster_centers_` (K, features; not if
    precomputed), `labels_` (n,), `n_iter_`, and `result_`, the whole `apcli.Clustering`.
    """

    def __init__(
        self,
        *,
        damping: float = 0.9,
        max_iter: int = 1000,
        convergence_iter: int = 100,
        copy: bool = True,
        preference: ArrayLike | None = None,
        affinity: str = "euclidean",
        verbose: bool = False,
        random_state: Seed = 0,
    ) -> None:
        self.damping = damping
        self.max_iter = max_iter
        self.convergence_iter = convergence_iter
        self.copy = copy
        self.preference = preference
        self.affinity = affinity
        self.verbose = verbose
        self.random_state = random_state

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.affinity == "precomputed"
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.affinity == "precomputed"
        return tags

    def fit(self, X: Matrix, y: object = None) -> "AffinityPropagation":
        """Cluster (n, features) data by negative squared distance, or (n, n) similarities."""
        if self.affinity not in ("euclidean", "precomputed"):
            raise ValueError(
                f"affinity must be 'euclidean' or 'precomputed', not {self.affinity!r}"
            )
        precomputed = self.affinity == "precomputed"
        self._X = X = validate_data(self, X, accept_sparse="csr", ensure_all_finite=not precomputed)
        if precomputed:
            _check_square(X)
        self.result_ = apcli.run(
            self._dataset(),
            preference=_preference(self.preference),
            iteration=apcli.Iteration(
                damping=self.damping,
                maxits=self.max_iter,
                convits=self.convergence_iter,
                seed=_seed(self.random_state),
            ),
        )
        _pass_on(self.result_.warnings)
        self.cluster_centers_indices_, self.labels_ = self.result_.exemplars, self.result_.labels
        self.n_iter_ = self.result_.iterations
        if not precomputed:
            self.cluster_centers_ = X[self.cluster_centers_indices_]
        return self

    def predict(self, X: Matrix) -> Ints:
        """The nearest exemplar of each row of (m, features) data, or of (m, n) similarities."""
        check_is_fitted(self)
        finite = self.affinity != "precomputed"
        X = validate_data(self, X, accept_sparse="csr", reset=False, ensure_all_finite=finite)
        if not hasattr(self, "cluster_centers_"):
            return _linked(X[:, self.cluster_centers_indices_]).argmax(axis=1)
        return apcli.predict(self.result_, X, reading=apcli.Reading(kind="features")).labels

    @property
    def affinity_matrix_(self) -> DenseOrSparse:
        """The (n, n) similarities.

        Fitting never holds them, so they are computed when asked for.
        """
        check_is_fitted(self)
        return self._X if self.affinity == "precomputed" else apcli.similarities(self._dataset())

    def _dataset(self) -> apcli.Dataset:
        if self.affinity == "precomputed":
            return apcli.load(
                self._X, reading=apcli.Reading(kind="matrix", values="similarity", directed=True)
            )
        return apcli.load(self._X, measure=apcli.Measure(sim="negDistMat", r=2))


def affinity_propagation(
    S: Matrix,
    *,
    preference: ArrayLike | None = None,
    convergence_iter: int = 100,
    max_iter: int = 1000,
    damping: float = 0.9,
    copy: bool = True,
    verbose: bool = False,
    return_n_iter: bool = False,
    random_state: Seed = 0,
) -> tuple[Ints | int, ...]:
    """scikit-learn's function: the exemplars and labels for (n, n) similarities, and perhaps the
    number of iterations."""
    fitted = AffinityPropagation(
        damping=damping,
        max_iter=max_iter,
        convergence_iter=convergence_iter,
        preference=preference,
        affinity="precomputed",
        random_state=random_state,
    ).fit(S)
    return (fitted.cluster_centers_indices_, fitted.labels_, fitted.n_iter_)[: 2 + return_n_iter]


class KMedoids(ClusterMixin, TransformerMixin, BaseEstimator):
    """K-medoids with a bound, under the names of scikit-learn-extra's estimator.

    `metric` is one that `sklearn.metrics.pairwise_distances` takes, or "precomputed". `method`,
    `init` and `max_iter` are accepted and have no effect, as the search is always `fixed_k`'s.

    After `fit` there are `medoid_indices_` (K,), `cluster_centers_` (K, features; None if
    precomputed), `labels_` (n,), `inertia_`, `n_iter_`, and `bound_`: no medoids have an inertia
    below it. `result_` is the whole `apcli.Clustering`.
    """

    def __init__(
        self,
        n_clusters: int = 8,
        metric: str | Callable[[Array, Array], float] = "euclidean",
        method: str = "alternate",
        init: object = "heuristic",
        max_iter: int = 300,
        random_state: Seed = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.method = method
        self.init = init
        self.max_iter = max_iter
        self.random_state = random_state

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.metric == "precomputed"
        return tags

    def fit(
        self, X: Matrix, y: object = None, sample_weight: ArrayLike | None = None
    ) -> "KMedoids":
        """A row of weight w counts as w copies, and one of weight 0 is left out."""
        X = validate_data(self, X, dtype=np.float64)
        weights = np.ones(len(X)) if sample_weight is None else np.asarray(sample_weight, float)
        if weights.shape != (len(X),) or not (weights >= 0).all() or not weights.any():
            raise ValueError(
                "sample_weight must have a weight for each row, and not all of them zero"
            )
        rows = np.flatnonzero(weights)
        if len(rows) < self.n_clusters:
            raise ValueError(f"n_clusters={self.n_clusters} is more than n_samples={len(rows)}")
        self.result_ = apcli.fixed_k(
            self._dataset(X, rows),
            self.n_clusters,
            algorithm="swap",
            iteration=apcli.Iteration(seed=_seed(self.random_state)),
            constraints=apcli.Constraints(
                weights=None if sample_weight is None else weights[rows].tolist()
            ),
        )
        self.medoid_indices_ = rows[self.result_.exemplars]
        self.cluster_centers_ = None if self.metric == "precomputed" else X[self.medoid_indices_]
        self.labels_ = self._distances(X).argmin(axis=1)
        self.labels_[rows] = self.result_.labels
        self.inertia_, self.bound_ = 0.0 - self.result_.dpsim, 0.0 - (self.result_.bound or 0.0)
        self.n_iter_ = 1
        _pass_on(self.result_.warnings)
        return self

    def transform(self, X: Matrix) -> Floats:
        """The (m, K) distances to the medoids."""
        check_is_fitted(self)
        return self._distances(validate_data(self, X, dtype=np.float64, reset=False))

    def predict(self, X: Matrix) -> Ints:
        """The nearest medoid of each row."""
        check_is_fitted(self)
        return self._distances(validate_data(self, X, dtype=np.float64, reset=False)).argmin(axis=1)

    def _distances(self, X: Floats) -> Floats:
        if self.cluster_centers_ is None:
            return X[:, self.medoid_indices_]
        return pairwise_distances(X, self.cluster_centers_, metric=self.metric)

    def _dataset(self, X: Floats, rows: Ints) -> apcli.Dataset:
        if isinstance(self.metric, str) and self.metric in METRICS:
            method, power = METRICS[self.metric]
            return apcli.load(X[rows], sim="negDistMat", method=method, r=power)
        if self.metric == "precomputed":
            _check_square(X)
            distances = X if len(rows) == len(X) else X[np.ix_(rows, rows)]
        else:
            distances = pairwise_distances(X[rows], metric=self.metric)
        return apcli.load(distances, kind="matrix", values="distance", directed=True)


def _preference(given: ArrayLike | None) -> apcli.Preference:
    if given is None:
        return apcli.Preference()
    values = np.ravel(given).tolist()
    return (
        apcli.Preference(p=values[0]) if len(values) == 1 else apcli.Preference(preferences=values)
    )


def _seed(random_state: Seed) -> int:
    if isinstance(random_state, int | np.integer):
        return int(random_state)
    return int(check_random_state(random_state).randint(2**31))


def _check_square(X: DenseOrSparse) -> None:
    if X.shape[0] != X.shape[1]:
        raise ValueError(f"a precomputed matrix must be a square array, not of shape {X.shape}")
    if X.dtype.kind == "f" and np.isnan(stored_values(X)).any():
        warnings.warn('the precomputed matrix has NaN, which is taken as "no link"', stacklevel=3)


def _linked(X: DenseOrSparse) -> Floats:
    """Similarities as a dense array, with -inf for "no link"."""
    if not is_sparse(X):
        return np.where(np.isnan(X), -np.inf, X)
    filled, entries = np.full(X.shape, -np.inf), X.tocoo()
    filled[entries.row, entries.col] = entries.data
    return filled


def _pass_on(messages: list[str]) -> None:
    """The library's warnings, without the advice that only the command could follow."""
    for message in messages:
        for flag, parameter in PARAMETERS.items():
            message = message.replace(flag, parameter)
        text = ". ".join(
            part for part in re.split(r"\. |; |, or ", message) if " --" not in f" {part}"
        )
        is_unsettled = message.startswith("not converged")
        warnings.warn(text, ConvergenceWarning if is_unsettled else UserWarning, stacklevel=3)
