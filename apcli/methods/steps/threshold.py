"""A threshold in the input's own units, as a floor on the similarities."""

from typing import NoReturn

import numpy as np

from apcli.base.arrays import spread
from apcli.base.choices import IDENTITY_MEASURES
from apcli.base.errors import UsageError
from apcli.base.settings.tasks import Threshold
from apcli.input.loading.dataset import Dataset
from apcli.input.readers.content import IDENTITIES, PERCENT_IDENTITY
from apcli.input.tables.request import ThresholdKind
from apcli.methods.steps.rounding import least_similarity
from apcli.similarity.rows.meaning import Meaning

#: A cover with no member is told from one with members by this much, as a share.
HAIR = 1e-9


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
    if own > -np.inf and own >= best - HAIR * abs(best):
        return least_similarity(own, dataset)
    return best + HAIR * (abs(best) or 1) if best > -np.inf else 0.0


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
