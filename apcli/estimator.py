"""Affinity propagation as a scikit-learn estimator. Needs the `sklearn` extra."""

import warnings
from typing import Any

import numpy as np

import apcli

try:
    from sklearn.base import BaseEstimator, ClusterMixin
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("apcli.estimator needs scikit-learn: install apcli[sklearn]") from error

__all__ = ["AffinityPropagation"]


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
        preference: Any = None,
        affinity: str = "euclidean",
        verbose: bool = False,
        random_state: Any = 0,
    ) -> None:
        self.damping = damping
        self.max_iter = max_iter
        self.convergence_iter = convergence_iter
        self.copy = copy
        self.preference = preference
        self.affinity = affinity
        self.verbose = verbose
        self.random_state = random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.affinity == "precomputed"
        tags.input_tags.sparse = True
        return tags

    def fit(self, X: Any, y: Any = None) -> "AffinityPropagation":
        """Cluster (n, features) data by negative squared distance, or (n, n) similarities."""
        if self.affinity not in ("euclidean", "precomputed"):
            raise ValueError(
                f"affinity must be 'euclidean' or 'precomputed', not {self.affinity!r}"
            )
        precomputed = self.affinity == "precomputed"
        self._X = X = validate_data(self, X, accept_sparse="csr", ensure_all_finite=not precomputed)
        each = np.ndim(self.preference) > 0
        seed = self.random_state
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31)
        self.result_ = apcli.run(
            self._dataset(),
            preference=apcli.Preference(**{"preferences" if each else "p": self.preference}),
            iteration=apcli.Iteration(
                damping=self.damping,
                maxits=self.max_iter,
                convits=self.convergence_iter,
                seed=int(seed),
            ),
        )
        if not self.result_.converged:
            message = next(
                text for text in self.result_.warnings if text.startswith("not converged")
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        self.cluster_centers_indices_, self.labels_ = self.result_.exemplars, self.result_.labels
        self.n_iter_ = self.result_.iterations
        if not precomputed:
            self.cluster_centers_ = X[self.cluster_centers_indices_]
        return self

    def predict(self, X: Any) -> Any:
        """The nearest exemplar of each row of (m, features) data."""
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse="csr", reset=False)
        if not hasattr(self, "cluster_centers_"):
            raise ValueError("predict needs features; it does not work with affinity='precomputed'")
        return apcli.predict(self.result_, X, reading=apcli.Reading(kind="features")).labels

    @property
    def affinity_matrix_(self) -> Any:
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
