"""Affinity propagation, as scikit-learn's estimator and function."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

import apcli
from apcli.base.arrays import DenseOrSparse, Floats, Ints, is_sparse
from apcli.estimator.conventions import (
    Matrix,
    Seed,
    check_square,
    pass_on,
    seed_of,
    warn_if_a_matrix,
    warn_if_not,
)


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
    min_size, max_size : int, optional
        Limits on the rows in a cluster. They turn polishing on. `predict` knows nothing of them.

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
        min_size: int | None = None,
        max_size: int | None = None,
    ) -> None:
        self.damping = damping
        self.max_iter = max_iter
        self.convergence_iter = convergence_iter
        self.copy = copy
        self.preference = preference
        self.affinity = affinity
        self.verbose = verbose
        self.random_state = random_state
        self.min_size = min_size
        self.max_size = max_size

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
            check_square(X)
            warn_if_not(X, "similarities")
        else:
            warn_if_a_matrix(X, "affinity")
        self.result_ = apcli.run(
            self._dataset(),
            min_size=self.min_size,
            max_size=self.max_size,
            preference=_preference(self.preference),
            iteration=apcli.Iteration(
                damping=self.damping,
                maxits=self.max_iter,
                convits=self.convergence_iter,
                seed=seed_of(self.random_state),
            ),
        )
        pass_on(self.result_.warnings)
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
    if return_n_iter:
        return fitted.cluster_centers_indices_, fitted.labels_, fitted.n_iter_
    return fitted.cluster_centers_indices_, fitted.labels_


def _preference(given: ArrayLike | None) -> apcli.Preference:
    if given is None:
        return apcli.Preference()
    values = np.ravel(given).tolist()
    return (
        apcli.Preference(p=values[0]) if len(values) == 1 else apcli.Preference(preferences=values)
    )


def _linked(X: DenseOrSparse) -> Floats:
    """Similarities as a dense array, with -inf for "no link"."""
    if not is_sparse(X):
        return np.where(np.isnan(X), -np.inf, X)
    filled, entries = np.full(X.shape, -np.inf), X.tocoo()
    filled[entries.row, entries.col] = entries.data
    return filled
