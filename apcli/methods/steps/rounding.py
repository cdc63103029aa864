"""How far rounding can move a pair that is exactly at a threshold.

In floats, 0.4 - 0.1 is more than 0.3, and a row's cosine with its copy can be less than 1. So a
threshold is loosened by what the measure and the input's precision can round away, and no more.
The result keeps the loosened threshold as `floor`, which `predict` uses.
"""

import numpy as np

from apcli.base.arrays import DenseOrSparse, is_sparse, stored_values
from apcli.base.choices import EXACT_MEASURES
from apcli.base.settings import Measure
from apcli.input.loading.dataset import Dataset
from apcli.similarity.rows.meaning import LARGEST_SIMILARITY, Meaning

#: The most that one operation on doubles rounds away, as a share of its result.
UNIT = 2.0**-53
#: A measure takes a few operations for each feature, and this many more.
OPERATIONS = 16
#: More than a power or a logarithm can round away.
CONVERSION = 1e-14
#: The distances that are in the features' own units, with the norm that bounds each.
NORMS = {"euclidean": 2, "manhattan": 1, "minkowski": 1, "maximum": np.inf, "discrepancy": 1}
#: Degrees to kilometres, with room to spare.
EARTH = 1e5


def least_similarity(threshold: float, dataset: Dataset) -> float:
    """The similarity from which a pair is within a threshold, given in the input's own units."""
    units = dataset.units
    number = loosen(threshold, units, dataset.float_bits) if not dataset.features else threshold
    slack = _slack(threshold, dataset)
    if units.values == "similarity":
        return number - slack
    return as_similarity(number + slack, units)


def loosen(threshold: float, units: Meaning, float_bits: int) -> float:
    """Stored in single precision, 0.05 is a little more, and 0.95 a little less."""
    with np.errstate(over="ignore"):
        stored = float(np.dtype(f"float{float_bits}").type(threshold))
    if not np.isfinite(stored):
        return threshold
    return min(threshold, stored) if units.values == "similarity" else max(threshold, stored)


def as_similarity(largest: float, units: Meaning) -> float:
    """The least similarity that a distance or an E-value of at most this can have."""
    floor = max(float(units.convert(np.array([largest], dtype=float))[0]), -LARGEST_SIMILARITY)
    is_converted = units.r != 1 or units.values == "evalue"
    return floor - CONVERSION * abs(floor) if is_converted else floor


def _slack(threshold: float, dataset: Dataset) -> float:
    """In the threshold's own units."""
    size = abs(threshold)
    if dataset.features is None:
        if dataset.origin.reading.symmetrize not in ("sum", "mean"):
            return 0.0
        return 4 * _unit_of(dataset.float_bits) * size
    measure, x = dataset.measure, dataset.features.values
    if measure.sim in EXACT_MEASURES:
        return 0.0
    arithmetic = UNIT * (OPERATIONS + 2 * (dataset.features.width or 0))
    if x.ndim == 1 or x.dtype == object:
        return arithmetic * max(size, 1)
    cells = stored_values(x)
    is_exact = np.array_equal(cells, np.rint(cells), equal_nan=True)
    storage = 0.0 if is_exact else _unit_of(dataset.float_bits)
    if _is_in_units_of_features(measure):
        moved = storage * _reach(dataset.features.scaled(), measure)
        # One filler of 1e30 must not loosen the threshold for all the rest.
        return arithmetic * size + min(moved, size * storage ** (1 / 3))
    # Ratios and angles are of the order of 1. At 0 and 1, the input's rounding hardly shows.
    moved = 4 * storage * min(size, abs(1 - threshold)) ** 0.5
    return arithmetic * max(size, 1) + moved


def _unit_of(float_bits: int) -> float:
    return float(np.finfo(f"float{float_bits}").eps) / 2


def _is_in_units_of_features(measure: Measure) -> bool:
    by_products = measure.sim == "ratings" or (measure.sim == "linKernel" and not measure.normalize)
    return by_products or measure.method in (*NORMS, "haversine")


def _reach(x: DenseOrSparse, measure: Measure) -> float:
    """How far the measure can move if every feature changes by all of itself."""
    if measure.method == "haversine":
        return EARTH
    norm = NORMS.get(measure.method or "euclidean", 2)
    if is_sparse(x):
        from scipy.sparse.linalg import norm as sparse_norm

        longest = float(sparse_norm(x, norm, axis=1).max())
    else:
        longest = float(np.linalg.norm(np.nan_to_num(x), norm, axis=1).max())
    if measure.method is None:
        return 4 * longest**2
    return 2 * longest * max(measure.r or 1, 1) / measure.w if measure.w else 2 * longest
