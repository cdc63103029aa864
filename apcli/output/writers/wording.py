"""A clustering in plain words, for the terminal and for the page."""

import itertools
from dataclasses import replace

import numpy as np

from apcli.base.arrays import Ints
from apcli.base.choices import IDENTITY_MEASURES
from apcli.base.monitor import counted, listed
from apcli.input.loading.origin import Origin
from apcli.input.loading.saved import origin_of
from apcli.input.readers.content import FRACTIONAL_IDENTITY, IDENTITIES, PERCENT_IDENTITY
from apcli.methods.scores.stability import STABLE, UNSTABLE
from apcli.results import procedure as steps
from apcli.results.classes import Bounded, Clustering
from apcli.results.documents import ids_of
from apcli.results.inference import procedure_of
from apcli.results.procedure import Procedure
from apcli.similarity.rows.meaning import Meaning

#: After the items that have no cluster.
LEFT_OUT = {
    steps.OUTLIER: " (outliers)",
    steps.NO_GROUP: " (no group)",
    steps.UNDEFINED: " (no defined similarity)",
}


def many(count: int, noun: str) -> str:
    """As in "1,200 items"."""
    return counted(count, noun).replace(str(count), f"{count:,}")


def were(count: int) -> str:
    return "was" if count == 1 else "were"


def in_a_row(clauses: list[str]) -> str:
    if len(clauses) < 3:
        return ", and ".join(clauses)
    return f"{', '.join(clauses[:-1])}, and {clauses[-1]}"


def aim_in(result: Clustering) -> str | None:
    return procedure_of(result).get("aim")


def convergence(result: Clustering) -> str:
    state = "converged" if result.converged else "NOT converged"
    return f"{state} after {counted(result.iterations, 'iteration')}"


def headline(result: Clustering) -> str:
    return f"{counted(result.K, 'cluster')} of {counted(result.n, 'item')}"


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


def claim_in(result: Clustering) -> str:
    promise = f"keep every member {requirement_of(result)}"
    least = result.extras["least_K"]
    covering = procedure_of(result).get("covering", {})
    if covering.get("has_own_thresholds"):
        verdict = "proven" if covering.get("each_is_fewest") else "not proven"
        return (
            f"Each group has its own threshold, at which its count is {verdict} fewest. "
            f"By the loosest, every member is {requirement_of(result)}."
        )
    if result.optimal:
        return f"Proven fewest: no fewer {promise}."
    if (among_found := result.extras.get("least_K_found")) is not None:
        if among_found == result.K:
            claim = f"The fewest among the pairs found: no fewer {promise}"
        else:
            claim = f"Among the pairs found, at least {among_found} are needed to {promise}"
        return f"{claim}. --exact compares all pairs."
    return f"At least {least} are needed to {promise}; --exact would settle it."


def claim_in_brief(result: Clustering) -> str:
    """As in "the fewest"."""
    if procedure_of(result).get("covering", {}).get("has_own_thresholds"):
        return "each group at its own threshold"
    least = result.extras.get("least_K_found", result.extras["least_K"])
    claim = "the fewest" if least == result.K else f"at least {least} are needed"
    return claim + " among the pairs found" * ("least_K_found" in result.extras)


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
    if (given := procedure_of(result).get("covering", {}).get("threshold")) is not None:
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
    procedure, measure = procedure_of(result), origin.measure
    covering = procedure.get("covering", {})
    conditions = [f"--where '{condition}'" for condition in origin.reading.where]
    if measure.neighbors and measure.sim != "diffusion":
        conditions.append(f"only each item's best links (--neighbors {measure.neighbors})")
    if measure.lower is not None:
        conditions.append(f"only the links above --lower {measure.lower:g}")
    if (slack := covering.get("quality_slack")) is not None:
        margin = f"more than {slack:g} " if slack else ""
        conditions.append(f"no representative {margin}worse than a member (--quality-slack)")
    if covering.get("apart"):
        conditions.append("the representatives apart (--apart)")
    roles = procedure.get("roles", steps.RolesStep(required=0, forbidden=0))
    if roles["required"] != 0:
        conditions.append("all of --keep")
    if roles["forbidden"] != 0:
        conditions.append("none of --never")
    if procedure.get("groups", 1) > 1:
        conditions.append("a representative from its own group (--by)")
    return conditions


def units(result: Clustering) -> Meaning:
    return origin_of(result).units


def with_short_ids(result: Clustering) -> tuple[Clustering, str]:
    """The result with paths as ids cut to the part that differs; and the pattern of the rest."""
    paths = [name.split("/") for name in result.ids]
    shortest = min(map(len, paths))
    if shortest < 2 or len(set(result.ids)) < 2:
        return result, ""
    before = _shared_start(paths)[: shortest - 1]
    after = _shared_start([path[::-1] for path in paths])[: shortest - 1 - len(before)]
    if not before and not after:
        return result, ""
    ids = ["/".join(path[len(before) : len(path) - len(after)]) for path in paths]
    return replace(result, ids=ids), "/".join([*before, "*", *after[::-1]])


def _shared_start(paths: list[list[str]]) -> list[str]:
    levels = zip(*paths, strict=False)
    return [names[0] for names in itertools.takewhile(lambda names: len(set(names)) == 1, levels)]


def _spread(sizes: Ints) -> str:
    if sizes.min() == sizes.max():
        return f"{sizes[0]} each"
    return f"{sizes.min()} to {sizes.max()}, median {np.median(sizes):g}"


def facts(result: Clustering) -> dict[str, str]:
    result, pattern = with_short_ids(result)
    sizes = result.sizes
    ids = ids_of(result)
    meaning = units(result)
    lines = {
        "sizes": _spread(sizes),
        "singletons": str(np.count_nonzero(sizes == 1)),
    }
    procedure = procedure_of(result)
    if "left_out" in procedure:
        lines["no cluster"] = _left_out_in_words(procedure["left_out"], ids)
    if rules := _limits_in_words(procedure):
        lines["limits"] = rules
    if sizes.max() > 1:
        item = int(np.nanargmin(result.similarities))
        value = meaning.as_stored(float(result.similarities[item]))
        exemplar = ids[result.exemplars[result.labels[item]]]
        words = value_in_words(value, origin_of(result))
        lines["worst member"] = f"{ids[item]}, at {words} from {exemplar}"
    if pattern:
        lines["paths"] = pattern
    if len(levels := result.extras.get("levels", ())) > 1:
        lines["levels"] = f"the curve of K peaks at {listed(levels)}"
    if others := result.extras.get("runners_up"):
        lines["next best K"] = listed(others)
    if stability := result.extras.get("stability"):
        lines["stability"] = _stability_in_words(stability)
    if (width := mean_silhouette(result)) is not None:
        lines["silhouette"] = f"mean width {width:.3f}"
    return lines


def mean_silhouette(result: Clustering) -> float | None:
    widths = np.array(result.extras.get("item_silhouette", ()), dtype=np.float64)
    if not (known := ~np.isnan(widths)).any():
        return None
    weights = np.array(result.extras.get("weights", np.ones(result.n)))
    return float(np.average(widths[known], weights=weights[known]))


def _left_out_in_words(reasons: list[str | None], ids: list[str]) -> str:
    names: dict[str, list[str]] = {}
    for name, reason in zip(ids, reasons, strict=True):
        if reason:
            names.setdefault(reason, []).append(name)
    return "; ".join(
        f"{counted(len(theirs), 'item')}: {listed(theirs)}{LEFT_OUT.get(reason, '')}"
        for reason, theirs in names.items()
    )


def _limits_in_words(procedure: Procedure) -> str:
    sizes, rules = procedure.get("sizes", {}), []
    if groups := procedure.get("groups"):
        rules.append(f"each of {counted(groups, 'group')} on its own")
    least, most = sizes.get("least"), sizes.get("most")
    if least and most:
        rules.append(f"clusters of {least}" if least == most else f"clusters of {least} to {most}")
    elif least or most:
        rules.append(f"clusters of at least {least}" if least else f"clusters of at most {most}")
    if outliers := procedure.get("left_out", []).count(steps.OUTLIER):
        rules.append(f"{outliers} left out as outliers")
    return ", ".join(rules)


def _stability_in_words(stability: list[float | None]) -> str:
    values = np.array(stability, dtype=float)
    counts = {
        f"stable (above {STABLE})": values > STABLE,
        "doubtful": (values >= UNSTABLE) & (values <= STABLE),
        f"unstable (under {UNSTABLE})": values < UNSTABLE,
    }
    return ", ".join(f"{marks.sum()} {words}" for words, marks in counts.items() if marks.any())


def is_polished(result: Clustering) -> bool:
    """If so, the messages gave only its start, and whether they converged says nothing of it."""
    return result.bound is not None or "polished" in procedure_of(result)


def verdict(result: Clustering) -> str | None:
    if aim_in(result) == steps.FEWEST:
        return claim_in(result)
    name = "dpsim" if aim_in(result) == steps.DPSIM else "netsim"
    return bound_in_words(result, getattr(result, name), name)


def bound_in_words(result: Bounded, value: float, name: str) -> str | None:
    bound, gap = result.bound, result.gap
    if bound is None or gap is None:
        return None
    if gap == 0:
        return f"Proven optimal: no other choice has a higher {name}."
    share = f" ({100 * gap / abs(value):.2g}%)" if value else ""
    way_on = "" if result.settings.get("exact") else " --exact goes on to a proof."
    return (
        f"At most {gap:.4g}{share} short of the best possible: "
        f"no choice has a {name} above {bound:.9g}.{way_on}"
    )


def has_default_preference(result: Clustering) -> bool:
    procedure = procedure_of(result)
    return procedure.get("preference", {}).get("is_default", False) and "sampling" not in procedure
