"""What a cover has proven, in words, with every condition that the proof rests on."""

from apcli.base.choices import IDENTITY_MEASURES
from apcli.base.monitor import counted
from apcli.input.loading.origin import Origin
from apcli.input.loading.saved import origin_of
from apcli.input.readers.content import FRACTIONAL_IDENTITY, IDENTITIES, PERCENT_IDENTITY
from apcli.results.classes import Clustering


def quantity_of(origin: Origin) -> str:
    """What the values are in the user's words: an identity, a column's heading, or their kind."""
    if origin.measure.sim == "diffusion":
        return "diffusion similarity"
    if origin.measure.sim in IDENTITY_MEASURES:
        return PERCENT_IDENTITY
    if origin.units.values == "evalue":
        return "E-value"
    return origin.quantity or origin.units.values


def as_percentage(value: float, origin: Origin) -> float | None:
    """None if it is no identity."""
    quantity = quantity_of(origin)
    if quantity not in IDENTITIES:
        return None
    return 100 * value if quantity == FRACTIONAL_IDENTITY else value


def value_in_words(value: float, origin: Origin, digits: int = 6) -> str:
    """As in "97% identity" or "distance 0.05"."""
    percentage = as_percentage(value, origin)
    if percentage is None:
        return f"{quantity_of(origin)} {value:.{digits}g}"
    return f"{percentage:.{digits}g}% identity"


def claim_of(result: Clustering) -> str:
    promise = f"keep every member {requirement_of(result)}"
    least = result.extras["least_K"]
    if result.optimal:
        return f"Proven fewest: no fewer {promise}."
    if (among_found := result.extras.get("least_K_found")) is not None:
        if among_found == result.K:
            claim = f"The fewest among the pairs found: no fewer {promise}"
        else:
            claim = f"Among the pairs found, at least {among_found} are needed to {promise}"
        return f"{claim}. --exact compares all pairs."
    return f"At least {least} are needed to {promise}; --exact would settle it."


def requirement_of(result: Clustering) -> str:
    """As in "at 97% identity, over 80% of its length"."""
    origin = origin_of(result)
    parts = [_threshold(result, origin), *_coverage(origin)]
    if origin.measure.strand == "both":
        parts.append("on either strand")
    if conditions := _conditions(result, origin):
        parts.append("with " + " and ".join(conditions))
    return ", ".join(parts)


def _threshold(result: Clustering, origin: Origin) -> str:
    units = origin.units
    given = result.settings.get("at_least" if units.values == "similarity" else "within")
    if isinstance(given, int | float):
        words = value_in_words(given, origin, 12)
    else:
        worst = result.extras["worst"]
        words = value_in_words(
            units.as_stored(result.extras["floor"]) if worst is None else worst, origin
        )
    if units.values != "similarity":
        return f"within {words}"
    return f"at {words}" if quantity_of(origin) in IDENTITIES else f"at {words} or more"


def _coverage(origin: Origin) -> list[str]:
    measure = origin.measure
    if not measure.coverage:
        return [] if measure.coverage is None else ["however little of it is aligned"]
    whose = "both lengths" if measure.mutual else "its length"
    words = f"over {measure.coverage:g}% of {whose}"
    if origin.unchecked:
        words += f" (not checked for {counted(origin.unchecked, 'item')})"
    return [words]


def _conditions(result: Clustering, origin: Origin) -> list[str]:
    settings, measure = result.settings, origin.measure
    conditions = [f"--where '{condition}'" for condition in origin.reading.where]
    if measure.neighbors and measure.sim != "diffusion":
        conditions.append(f"only each item's best links (--neighbors {measure.neighbors})")
    if measure.lower is not None:
        conditions.append(f"only the links above --lower {measure.lower:g}")
    if (slack := settings.get("quality_slack")) is not None:
        margin = f"more than {slack:g} " if slack else ""
        conditions.append(f"no representative {margin}worse than a member (--quality-slack)")
    if settings.get("apart"):
        conditions.append("the representatives apart (--apart)")
    if settings.get("keep") is not None:
        conditions.append("all of --keep")
    if settings.get("never") is not None:
        conditions.append("none of --never")
    return conditions
