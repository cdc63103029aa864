"""A threshold in the input's own units, as a floor on the similarities."""

from typing import NoReturn

import numpy as np

from apcli.base.arrays import DenseOrSparse, Ints, is_sparse, spread, stored_values
from apcli.base.choices import EXACT_MEASURES, IDENTITY_MEASURES, SET_MEASURES
from apcli.base.errors import UsageError
from apcli.base.settings import Measure
from apcli.base.settings.tasks import Threshold
from apcli.input.loading.dataset import Dataset
from apcli.input.loading.origin import Origin
from apcli.input.readers.content import IDENTITIES, PERCENT_IDENTITY
from apcli.input.tables.request import ThresholdKind
from apcli.results.classes import Clustering
from apcli.similarity.job import Job
from apcli.similarity.passes.close_texts import find_texts_close_to
from apcli.similarity.rows.meaning import LARGEST_SIMILARITY, Meaning
from apcli.similarity.rows.source import Similarity

#: A threshold that admits no pair is this far above the best similarity, as a share of it.
MARGIN = 1e-9

#: For `predict`, a threshold is loosened by this share, which covers a measure's rounding.
NEW_ITEMS_SLACK = 1e-12
#: The most that one operation on doubles rounds away, as a share of its result.
UNIT = 2.0**-53
#: A measure takes a few operations for each feature, and this many more.
OPERATIONS = 16
#: More than the RMSD's root can be off, as a share of it.
RMSD_ROUNDING = 1e-8
#: More than a power or a logarithm can round away.
CONVERSION = 1e-14
#: The distances that are in the features' own units, with the norm that bounds each.
NORMS = {"euclidean": 2, "manhattan": 1, "minkowski": 1, "maximum": np.inf, "discrepancy": 1}
#: Degrees to kilometres, with room to spare.
EARTH = 1e5


def kind_of(threshold: Threshold) -> ThresholdKind:
    if threshold.at_least is not None:
        return ThresholdKind.SCORE if threshold.at_least > 100 else ThresholdKind.SIMILARITY
    return ThresholdKind.SOUGHT if threshold.K else ThresholdKind.DISTANCE


def floor_of(threshold: Threshold, dataset: Dataset) -> float:
    """The least similarity that is within the threshold."""
    units = dataset.units
    if threshold.within is not None:
        if units.values == "similarity":
            _refuse_within(threshold.within, dataset)
        if units.values == "evalue" and threshold.within < 10**-units.evalue_cap:
            raise UsageError(
                f"{dataset.name} was loaded with all E-values below 1e-{units.evalue_cap:g} as "
                "one. For a threshold below that, give `cover` the file itself"
            )
        return least_similarity(threshold.within, dataset)
    assert threshold.at_least is not None
    if units.values != "similarity":
        kind = "E-values" if units.values == "evalue" else "distances"
        raise UsageError(
            f"--at-least is for similarities, but {dataset.name} gives {kind}. Give the largest "
            f"that is allowed with --within{_as_distance(threshold.at_least, units)}"
        )
    _check_scale(threshold.at_least, dataset)
    return least_similarity(threshold.at_least, dataset)


def floor_in_units(threshold: Threshold, origin: Origin) -> float:
    """The same for new items, of which only the saved result's units are known."""
    units = origin.units
    if threshold.within is not None and units.values != "similarity":
        return as_similarity(threshold.within * (1 + NEW_ITEMS_SLACK), units)
    if threshold.at_least is not None and units.values == "similarity":
        return threshold.at_least - NEW_ITEMS_SLACK * abs(threshold.at_least)
    if units.values == "similarity":
        raise UsageError(
            "the result is of similarities. Give the least that is allowed with --at-least"
        )
    kind = "E-values" if units.values == "evalue" else "distances"
    raise UsageError(f"the result is of {kind}. Give the largest that is allowed with --within")


def floor_for_worst(worst: float, dataset: Dataset) -> float:
    """The floor for a cover whose worst member has this similarity, which is inf if it has none.

    No threshold is tighter than the one that copies of an item meet.
    """
    units = dataset.units
    if units.values != "similarity":
        distance = units.as_stored(worst) if worst < np.inf else 0.0
        return min(worst, least_similarity(distance, dataset))
    if worst < np.inf:
        return least_similarity(worst, dataset)
    if dataset.measure.sim in IDENTITY_MEASURES:
        return 100.0
    own = float(dataset.source.diagonal().min())
    blocks = dataset.source.blocks(np.arange(dataset.n))
    best = max((float(block.values.max()) for block in blocks), default=-np.inf)
    if own > -np.inf and own >= best - MARGIN * abs(best):
        return least_similarity(own, dataset)
    return best + MARGIN * (abs(best) or 1) if best > -np.inf else 0.0


def _as_distance(similarity: float, units: Meaning) -> str:
    if units.values == "evalue" or not 0 < similarity <= 100:
        return " D"
    share = 1 - (similarity / 100 if similarity > 1 else similarity)
    return f", as in --within {share:.6g} if they are shares that differ"


def _range(dataset: Dataset) -> tuple[float, float]:
    if dataset.measure.sim in IDENTITY_MEASURES:
        return 2.0, 100.0
    source = dataset.source
    sample = source.sample(spread(dataset.n, max(8, 100_000 * dataset.n // max(source.pairs(), 1))))
    own = source.diagonal()
    top = own.max(where=np.isfinite(own), initial=sample.max(initial=-np.inf))
    return float(np.median(sample[sample > 0])) if (sample > 0).any() else 0.0, float(top)


def _check_scale(least: float, dataset: Dataset) -> None:
    usual, top = _range(dataset)
    if dataset.origin.quantity == PERCENT_IDENTITY:
        usual, top = 2.0, 100.0
    if 0 < least <= 1 < usual and 50 < top <= 100:
        raise UsageError(
            f"{dataset.name} gives percentages, and nearly all are above --at-least {least:g}. "
            f"Give --at-least {100 * least:g}"
        )
    if 0 < top <= 1 + 1e-6 < least <= 100 and least > 2:
        raise UsageError(
            f"{dataset.name} has no similarity above 1. Give --at-least {least / 100:g}"
        )


def _refuse_within(distance: float, dataset: Dataset) -> NoReturn:
    top = _range(dataset)[1]
    example = (
        100 - (100 * distance if distance < 1 else distance) if 1 < top <= 100 else 1 - distance
    )
    form = f", as in --at-least {example:g}" if example > 0 and top <= 100 else " S"
    others = "" if dataset.features else ". If they are distances, give --values distance"
    if dataset.has_hits:
        form, others = " IDENTITY", ". For E-values, give --value-column evalue"
    elif dataset.origin.quantity in IDENTITIES:
        others = ""
    raise UsageError(
        f"--within is for distances, but {dataset.name} gives similarities. "
        f"Give the least that is allowed with --at-least{form}{others}"
    )


def least_similarity(threshold: float, dataset: Dataset) -> float:
    """The similarity from which a pair is within a threshold, given in the input's own units.

    In floats, 0.4 - 0.1 is more than 0.3, and a row's cosine with its copy can be less than 1. So a
    threshold is loosened by what the measure and the input's precision can round away, and no more.
    The result keeps the loosened threshold as `floor`, which `predict` uses.
    """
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
    if measure.sim in (*EXACT_MEASURES, *SET_MEASURES):
        return 0.0
    arithmetic = UNIT * (OPERATIONS + 2 * (dataset.features.width or 0))
    if x.ndim == 1 or x.dtype == object:
        return arithmetic * max(size, 1)
    cells = stored_values(x)
    is_exact = np.array_equal(cells, np.rint(cells), equal_nan=True)
    storage = 0.0 if is_exact else _unit_of(dataset.float_bits)
    if measure.sim == "rmsd":  # each atom of either frame may have moved in all three directions
        moved = storage * 2 * 3**0.5 * float(np.fmax.reduce(np.abs(cells), None))
        return RMSD_ROUNDING * size + min(moved, size * storage ** (1 / 3))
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


def narrow_to_cover(
    job: Job, source: Similarity, exemplars: Ints, result: Clustering
) -> Similarity:
    """For texts, the exemplars' links within the threshold: aligning the rest would take hours."""
    if not source.costly or "floor" not in result.extras:
        return source
    lower = float(np.nextafter(result.extras["floor"], -np.inf))
    may_lose = "least_K_found" in result.extras
    return find_texts_close_to(job.executor(source), exemplars, lower, may_lose).links
