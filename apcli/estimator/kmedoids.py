"""K-medoids, as scikit-learn-extra's estimator."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator, ClusterMixin, TransformerMixin
from sklearn.metrics import pairwise_distances
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

import apcli
from apcli.base.arrays import Array, Floats, Ints
from apcli.estimator.conventions import (
    Matrix,
    Seed,
    check_square,
    pass_on,
    seed_of,
    warn_if_a_matrix,
    warn_if_not,
)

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
    min_size, max_size : int, optional
        Limits on the rows in a cluster. `predict` knows nothing of them.
    outliers : int or str, optional
        This many rows, or a percentage such as "5%", get the label -1.

    Attributes
    ----------
    medoid_indices_ : ndarray of shape (K,)
        The medoids' rows.
    cluster_centers_ : ndarray of shape (K, features) or None
        Their features; None if the metric is precomputed.
    labels_ : ndarray of shape (n,)
        Each row's cluster, or -1 if it has none.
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
        *,
        min_size: int | None = None,
        max_size: int | None = None,
        outliers: int | str | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.method = method
        self.init = init
        self.max_iter = max_iter
        self.random_state = random_state
        self.min_size = min_size
        self.max_size = max_size
        self.outliers = outliers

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
        if self.metric == "precomputed":
            check_square(X)
            warn_if_not(X, "distances")
        else:
            warn_if_a_matrix(X, "metric")
        self._metric_parameters = _fitted_parameters(self.metric, X[rows])
        self.result_ = apcli.fixed_k(
            self._dataset(X, rows),
            self.n_clusters,
            algorithm="swap",
            min_size=self.min_size,
            max_size=self.max_size,
            outliers=self.outliers,
            iteration=apcli.Iteration(seed=seed_of(self.random_state)),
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
        pass_on(self.result_.warnings)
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
        return self._between(X, self.cluster_centers_)

    def _between(self, X: Floats, Y: Floats) -> Floats:
        # scikit-learn expands the square, which loses the differences far from the origin.
        if self.metric in ("euclidean", "l2", "sqeuclidean"):
            return cdist(X, Y, "sqeuclidean" if self.metric == "sqeuclidean" else "euclidean")
        return pairwise_distances(X, Y, metric=self.metric, **self._metric_parameters)

    def _dataset(self, X: Floats, rows: Ints) -> apcli.Dataset:
        if isinstance(self.metric, str) and self.metric in METRICS:
            method, power = METRICS[self.metric]
            return apcli.load(X[rows], sim="negDistMat", method=method, r=power)
        if self.metric == "precomputed":
            distances = X if len(rows) == len(X) else X[np.ix_(rows, rows)]
        else:
            distances = self._between(X[rows], X[rows])
        return apcli.load(distances, kind="matrix", values="distance", directed=True)


def _fitted_parameters(metric: object, X: Floats) -> dict[str, Floats]:
    """What these metrics learn from the data, so that new items are measured in the same way."""
    if metric == "seuclidean":
        return {"V": np.var(X, axis=0, ddof=1)}
    if metric == "mahalanobis":
        return {"VI": np.linalg.pinv(np.atleast_2d(np.cov(X.T)))}
    return {}
