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
    """Affinity propagation, with scikit-learn's parameters and attributes, and R's defaults.

    A run that does not converge warns, and still gives a valid clustering.

    Parameters
    ----------
    damping : float, default 0.9
        How much of each old message is kept, from 0 to under 1.
    max_iter : int, default 1000
        The most iterations.
    convergence_iter : int, default 100
        Stop once the exemplars have been the same for this many iterations.
    copy : bool, default True
        Has no effect, as the input is never changed.
    preference : float or array of shape (n,), optional
        Higher gives more clusters. The default is the median of the off-diagonal similarities.
    affinity : {"euclidean", "precomputed"}, default "euclidean"
        Minus the squared distance, or X itself. In a sparse X, an absent pair is then "no link".
    verbose : bool, default False
        Has no effect, as nothing is printed.
    random_state : int, RandomState or None, default 0
        The seed for breaking ties.

    Attributes
    ----------
    cluster_centers_indices_ : ndarray of shape (K,)
        The exemplars' rows.
    cluster_centers_ : array of shape (K, features)
        Their features. Not there if the affinity is precomputed.
    labels_ : ndarray of shape (n,)
        Each row's cluster.
    n_iter_ : int
        The iterations that were run.
    result_ : apcli.Clustering
        The whole result.

    Examples
    --------
    >>> from apcli.estimator import AffinityPropagation
    >>> points = [[0, 0], [0, 1], [1, 0], [8, 8], [8, 9], [9, 8]]
    >>> model = AffinityPropagation(preference=-10).fit(points)
    >>> model.cluster_centers_indices_, model.predict([[7, 7]])
    (array([0, 3]), array([1]))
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
        """Find the exemplars.

        Parameters
        ----------
        X : array or sparse matrix of shape (n, features), or (n, n) if precomputed
            The items.
        y : None
            Ignored.

        Returns
        -------
        AffinityPropagation
            This estimator.

        Raises
        ------
        ValueError
            If X or a parameter is not valid.
        """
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
        """Assign new items to the exemplars.

        Parameters
        ----------
        X : array or sparse matrix of shape (m, features), or (m, n) if precomputed
            The new items, or their similarities to the fitted ones.

        Returns
        -------
        ndarray of shape (m,)
            Each row's cluster.

        Raises
        ------
        NotFittedError
            If `fit` has not been called.
        """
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
    """Affinity propagation on a matrix, as scikit-learn's function of this name.

    Parameters
    ----------
    S : array or sparse matrix of shape (n, n)
        The similarities.
    preference : float or array of shape (n,), optional
        Higher gives more clusters. The default is the median of the off-diagonal similarities.
    convergence_iter : int, default 100
        Stop once the exemplars have been the same for this many iterations.
    max_iter : int, default 1000
        The most iterations.
    damping : float, default 0.9
        How much of each old message is kept, from 0 to under 1.
    copy : bool, default True
        Has no effect, as the input is never changed.
    verbose : bool, default False
        Has no effect, as nothing is printed.
    return_n_iter : bool, default False
        Also return the number of iterations.
    random_state : int, RandomState or None, default 0
        The seed for breaking ties.

    Returns
    -------
    cluster_centers_indices : ndarray of shape (K,)
        The exemplars' rows.
    labels : ndarray of shape (n,)
        Each row's cluster.
    n_iter : int
        Only with `return_n_iter`.

    Raises
    ------
    ValueError
        If S is not square, or a parameter is not valid.

    Examples
    --------
    >>> from apcli.estimator import affinity_propagation
    >>> affinity_propagation([[0, -1, -9], [-1, 0, -4], [-9, -4, 0]], preference=-20)
    (array([1]), array([0, 0, 0]))
    """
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

    Parameters
    ----------
    n_clusters : int, default 8
        The number of medoids.
    metric : str or function, default "euclidean"
        One that `sklearn.metrics.pairwise_distances` takes, or "precomputed".
    method, init, max_iter : optional
        Have no effect, as the search is always that of `apcli.fixed_k`.
    random_state : int, RandomState or None, default 0
        The seed for the starts.

    Attributes
    ----------
    medoid_indices_ : ndarray of shape (K,)
        The medoids' rows.
    cluster_centers_ : ndarray of shape (K, features) or None
        Their features; None if the metric is precomputed.
    labels_ : ndarray of shape (n,)
        Each row's cluster.
    inertia_ : float
        The summed distance to the medoids.
    bound_ : float
        No K medoids have an inertia below this.
    n_iter_ : int
        Always 1.
    result_ : apcli.Clustering
        The whole result.

    Examples
    --------
    >>> from apcli.estimator import KMedoids
    >>> points = [[0, 0], [0, 1], [1, 0], [8, 8], [8, 9], [9, 8]]
    >>> model = KMedoids(n_clusters=2).fit(points)
    >>> model.medoid_indices_, model.inertia_, model.bound_
    (array([0, 3]), 4.0, 4.0)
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
        """Find the medoids.

        Parameters
        ----------
        X : array of shape (n, features), or (n, n) if precomputed
            The items.
        y : None
            Ignored.
        sample_weight : array of shape (n,), optional
            A row of weight w counts as w copies, and one of weight 0 is left out.

        Returns
        -------
        KMedoids
            This estimator.

        Raises
        ------
        ValueError
            If X or a parameter is not valid.
        """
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
        """Measure new items against the medoids.

        Parameters
        ----------
        X : array of shape (m, features), or (m, n) if precomputed
            The new items, or their distances to the fitted ones.

        Returns
        -------
        ndarray of shape (m, K)
            The distances.

        Raises
        ------
        NotFittedError
            If `fit` has not been called.
        """
        check_is_fitted(self)
        return self._distances(validate_data(self, X, dtype=np.float64, reset=False))

    def predict(self, X: Matrix) -> Ints:
        """Assign new items to the medoids.

        Parameters
        ----------
        X : array of shape (m, features), or (m, n) if precomputed
            The new items, or their distances to the fitted ones.

        Returns
        -------
        ndarray of shape (m,)
            Each row's cluster.

        Raises
        ------
        NotFittedError
            If `fit` has not been called.
        """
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
