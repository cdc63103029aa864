"""Affinity propagation and k-medoids as scikit-learn estimators. Needs the `sklearn` extra."""

try:
    from apcli.estimator.affinity import AffinityPropagation, affinity_propagation
    from apcli.estimator.kmedoids import KMedoids
except ImportError as error:
    raise ImportError("apcli.estimator needs scikit-learn: install apcli[sklearn]") from error

__all__ = ["AffinityPropagation", "KMedoids", "affinity_propagation"]
