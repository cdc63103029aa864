"""A result's procedure as sentences, in the order of its steps."""

from collections import Counter
from collections.abc import Iterator

from apcli.output.writers.wording import in_a_row, many, requirement_of, were
from apcli.results import procedure as steps
from apcli.results.classes import Clustering
from apcli.results.procedure import Procedure

#: After a number of items, as in "3 items had no group".
LEFT_OUT = {
    steps.NO_GROUP: "had no group, and got no cluster",
    steps.UNDEFINED: "had no defined similarity, and got no cluster",
}
RANDOM_STARTS = {"swap": "swapping exemplars", "alternate": "alternating k-medoids"}


def narrate(result: Clustering, procedure: Procedure) -> Iterator[str]:
    yield from _outcome(result, procedure)
    if conditions := list(_conditions(result, procedure)):
        yield in_a_row(conditions)
    yield from _sampling(procedure)
    yield from _choice_of_k(procedure)
    yield from _start(procedure)
    yield from _messages(procedure)
    yield from _closing(procedure)
    yield from _adjusting(procedure)
    yield from _polishing(procedure)
    if seconds := procedure.get("stopped_after"):
        yield f"the search was stopped after {seconds:g} s"
    if procedure.get("aim") == steps.FEWEST:
        yield _proof_of_cover(result, procedure)
    else:
        yield from _bound(result, procedure)
    if (seconds := procedure.get("proof_limit")) and not result.optimal:
        yield f"the search for a proof was limited to {seconds:g} s"


def _where(parts: int, procedure: Procedure) -> str:
    """For a step that only some of the groups took."""
    return f"in {parts:,} of the groups, " if parts < procedure.get("groups", 0) else ""


def _outcome(result: Clustering, procedure: Procedure) -> Iterator[str]:
    clustered = int(result.sizes.sum())
    items = f"the {many(result.n, 'item')}"
    if clustered < result.n:
        items = f"of {items}, {clustered:,}"
    grouped = f"{items} {were(clustered)} grouped into {many(result.K, 'cluster')}"
    aim = procedure.get("aim")
    if aim == steps.FEWEST:
        yield f"{grouped}, each with a representative, as a set cover"
        yield from _threshold(procedure)
        yield f"every member is represented {requirement_of(result)}"
    elif aim == steps.HIERARCHY:
        how = "exemplar-based agglomerative clustering (Bodenhofer et al., 2011)"
        is_later = "merging" in procedure and procedure["merging"]["from_clusters"]
        leaves = "earlier clusters" if is_later else "single items"
        yield f"{grouped} by {how}, starting from {leaves}"
    elif aim == steps.DPSIM:
        yield (
            f"{grouped} by k-medoids (Kaufman and Rousseeuw, 1990), which seeks the exemplars "
            "with the highest sum of similarities to their members"
        )
    elif spread := procedure.get("spread"):
        yield f"{grouped} by {_propagation(procedure)}"
        yield _where(spread["parts"], procedure) + _spread(spread, procedure)
    else:
        yield f"{grouped} by {_propagation(procedure)}, with {_preference(procedure)}"


def _threshold(procedure: Procedure) -> Iterator[str]:
    if most := procedure.get("covering", {}).get("most"):
        whose = "each group's" if "groups" in procedure else "the"
        yield (
            f"{whose} threshold was the tightest that was found for at most "
            f"{many(most, 'representative')}"
        )


def _propagation(procedure: Procedure) -> str:
    changes = []
    if messages := procedure.get("messages"):
        changes += ["sum-product updates"] * (messages["update"] == "sum-product")
        changes += ["no clusters of one item"] * messages["no_singletons"]
    variant = f", in its variant with {' and '.join(changes)} (Dueck, 2009)" if changes else ""
    return f"affinity propagation (Frey and Dueck, 2007){variant}"


def _spread(spread: steps.SpreadStep, procedure: Procedure) -> str:
    quality = "the -log10 of its p-value" if spread["by_p_values"] else "its quality"
    worst = f"{spread['lowest']:.6g}" if "lowest" in spread else "a lower one"
    if spread["is_from_lowest"]:
        rule = "the lowest similarity of any linked pair"
        worst = f"{worst} ({rule})" if "lowest" in spread else rule
    return (
        f"an item's preference rose linearly with {quality}: "
        f"the worst had {worst}, and the best had {_preference(procedure)}"
    )


def _preference(procedure: Procedure) -> str:
    preference = procedure.get("preference", {})
    value, q = preference.get("value"), preference.get("quantile")
    if q is None and value is None:
        return "a preference of its own for each item"
    if q is None:
        return f"a preference of {value:.6g}"
    factor = preference.get("factor", 1)
    rank = {0: "the minimum", 0.5: "the median", 1: "the maximum"}.get(q)
    rule = f"{rank} (the {q:g} quantile)" if rank else f"the {q:g} quantile"
    if factor != 1:
        rule = f"{factor:g} times {rule}"
    if "sampling" in procedure:
        rule += " of the similarities to the first sample"
    else:
        rule += " of each group's similarities" if "groups" in procedure else " of the similarities"
    if value is None:
        return f"the preference set to {rule}"
    return f"a preference of {value:.6g}, which is {rule}"


def _conditions(result: Clustering, procedure: Procedure) -> Iterator[str]:
    if groups := procedure.get("groups"):
        yield f"each of {many(groups, 'given group')} was clustered separately"
    sizes = procedure.get("sizes", {})
    least, most = sizes.get("least"), sizes.get("most")
    if least or most:
        span = f"at least {least}" if least else f"at most {most}"
        if least and most:
            span = f"exactly {least}" if least == most else f"{least} to {most}"
        yield f"every cluster was required to have {span} items"
    for reason, count in Counter(filter(None, procedure.get("left_out", ()))).items():
        if reason == steps.OUTLIER:
            yield _outliers(count, procedure)
        else:
            yield f"{many(count, 'item')} {LEFT_OUT.get(reason, 'got no cluster')}"
    if "weights" in result.extras:
        yield "each item counted in proportion to a given weight"
    if covering := procedure.get("covering"):  # whose requirement names the roles
        if covering.get("by_quality"):
            better = "with lower p-values" if covering.get("by_p_values") else "of higher quality"
            yield f"of equally small covers, representatives {better} were preferred"
    elif roles := procedure.get("roles"):
        yield from _role(roles["required"], "required to be")
        yield from _role(roles["forbidden"], "barred from being")


def _role(count: int | None, words: str) -> Iterator[str]:
    if count == 1:
        yield f"1 item was {words} an exemplar"
    elif count != 0:
        yield f"{'some' if count is None else f'{count:,}'} items were {words} exemplars"


def _outliers(count: int, procedure: Procedure) -> str:
    left_out = f"{were(count)} left out as {'an outlier' if count == 1 else 'outliers'}"
    if procedure.get("aim") == steps.HIERARCHY:
        return f"{many(count, 'item')} {left_out} of the earlier clusters"
    asked, rule = procedure.get("sizes", {}).get("outliers"), ""
    if isinstance(asked, str):
        rule = f" ({asked}{' of each group' * ('groups' in procedure)}, rounded down)"
    elif asked and "groups" in procedure:
        rule = f" ({asked:,} of each group)"
    return f"{many(count, 'item')}{rule} {left_out}, chosen with the exemplars"


def _sampling(procedure: Procedure) -> Iterator[str]:
    if sampling := procedure.get("sampling"):
        sweeps = sampling["sweeps"]
        best = f", and the best of {sweeps} successive samples was kept" if sweeps > 1 else ""
        yield (
            f"only a sample of {many(sampling['size'], 'item')} could be exemplars "
            f"(leveraged affinity propagation; Bodenhofer et al., 2024){best}"
        )


def _choice_of_k(procedure: Procedure) -> Iterator[str]:
    if not (choice := procedure.get("choice_of_k")):
        return
    where = _where(choice["parts"], procedure)
    scope = [] if where or "groups" not in procedure else ["for each group"]
    if "least" in choice and "most" in choice:
        scope.append(f"from {choice['least']} to {choice['most']}")
    rule = "plus the modularity of the nearest-neighbour graph"
    if not choice["by_modularity"]:
        rule = "times sqrt(1 - 1/K)"
    yield (
        f"{where}the number of clusters K was chosen {' '.join(scope)}, "
        f"for the highest mean silhouette width (Rousseeuw, 1987) {rule}"
    )


def _start(procedure: Procedure) -> Iterator[str]:
    """How a given number of exemplars was first chosen. Each part took one of these ways."""
    if procedure.get("aim") != steps.DPSIM:
        return
    if parts := procedure.get("enumerated"):
        yield f"{_where(parts, procedure)}every possible choice of exemplars was tried"
    is_a_start = "polished" in procedure
    if (drawn := procedure.get("random_starts")) and drawn["algorithm"] in RANDOM_STARTS:
        starts = many(drawn["starts"], "random start") if "starts" in drawn else "random starts"
        yield (
            f"{_where(drawn['parts'], procedure)}the {'first ' * is_a_start}exemplars "
            f"were found by {RANDOM_STARTS[drawn['algorithm']]}, from {starts}"
        )
    if messages := procedure.get("messages"):
        lead = "the search started from" if is_a_start else "the exemplars came from"
        sentence = f"{_where(messages['parts'], procedure)}{lead} {_propagation(procedure)}"
        if "preference" in messages:
            sentence += f" at a preference of {messages['preference']:.6g}"
        if (trials := messages.get("preferences_tried", 0)) > 1:
            sentence += f", the closest to K of {trials} that were tried"
        yield sentence


def _messages(procedure: Procedure) -> Iterator[str]:
    if not (messages := procedure.get("messages")):
        return
    damped = f"with a damping factor of {messages['damping']:g}, the messages"
    iterations = many(messages["iterations"], "iteration")
    are_several = messages["parts"] > 1
    if "settled" not in messages:
        yield f"{damped} were passed for {'at most ' * are_several}{iterations}"
    elif messages["settled"]:
        yield (
            f"{damped} converged after {'at most ' * are_several}{iterations}, "
            f"with the exemplars unchanged for the last {messages['convits']}"
        )
    else:
        yield f"{damped} did not converge {'for every group ' * are_several}in {iterations}"


def _closing(procedure: Procedure) -> Iterator[str]:
    if not (closing := procedure.get("closing")):
        return
    changes = []
    if lone := closing["lone_added"]:
        changes.append(f"{lone:,} {were(lone)} added for items that had no good one")
    if moved := closing["moved"]:
        changes.append(f"{moved:,} gave way to the best member of the same cluster")
    if replaced := closing["replaced"]:
        whose = (
            f"the answer for {many(replaced, 'group')}" if "groups" in procedure else "this answer"
        )
        fewer = closing["fewer_by_replacing"]
        changes.append(f"{whose} was replaced by a far better one, with {fewer:,} fewer")
    if alone := closing["singletons_dropped"]:
        changes.append(f"{alone:,} that had no members {were(alone)} dropped")
    if changes or "polished" in procedure:
        then = f"; then {in_a_row(changes)}" if changes else ""
        yield f"the messages gave {many(closing['from_messages'], 'exemplar')}{then}"


def _adjusting(procedure: Procedure) -> Iterator[str]:
    if not (adjusting := procedure.get("adjusting")):
        return
    counts = {"added": adjusting["added"], "dropped": adjusting["dropped"]}
    changes = [f"{n:,} {were(n)} {verb}" for verb, n in counts.items() if n]
    yield f"to reach K from {many(adjusting['before'], 'exemplar')}, {' and '.join(changes)}"


def _polishing(procedure: Procedure) -> Iterator[str]:
    if parts := procedure.get("polished"):
        how = "then improved by adding, dropping and swapping them"
        if procedure.get("aim") == steps.DPSIM:
            how = "improved by swapping them with other items"
        yield f"{_where(parts, procedure)}the exemplars were {how}"
    if alone := procedure.get("given_company"):
        yield f"as {many(alone, 'exemplar')} had no members, items were moved until each had one"


def _bound(result: Clustering, procedure: Procedure) -> Iterator[str]:
    name, value = "the net similarity", result.netsim
    if procedure.get("aim") == steps.DPSIM:
        name, value = "the sum of similarities", result.dpsim
    if result.optimal:
        yield f"{name}, {value:.7g}, was proven optimal"
    elif result.gap is not None:
        within = f"{100 * result.gap / abs(value):.2g}%" if value else f"{result.gap:.4g}"
        yield f"{name}, {value:.7g}, was proven to be within {within} of the best possible"
    elif "polished" in procedure:
        yield f"{name} was {value:.7g}, and no bound on its optimum was computed"


def _proof_of_cover(result: Clustering, procedure: Procedure) -> str:
    covering = procedure.get("covering", {})
    if covering.get("has_own_thresholds"):
        verb = "was" if covering.get("each_is_fewest") else "was not"
        return f"it {verb} proven that in every group, at its own threshold, no fewer would do"
    if result.optimal:
        return "it was proven that no fewer representatives would do"
    if (least := result.extras.get("least_K_found")) is not None:
        return (
            "only the pairs that passed a k-mer filter were aligned, "
            f"and among those at least {least:,} representatives are needed"
        )
    return f"it was proven that at least {result.extras['least_K']:,} representatives are needed"
