"""One result from those of separately clustered parts. Items in no part have no cluster."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from apcli.base.arrays import Ints
from apcli.input.loading.dataset import Dataset
from apcli.methods.steps.assembly import clustering_of, with_steps, with_verdict
from apcli.methods.steps.constraints import ItemRules
from apcli.methods.steps.parts import Part
from apcli.results.classes import Clustering, exemplar_of_each
from apcli.results.extras import Extras
from apcli.results.joins import Piece, Pieces, join_records
from apcli.similarity.passes.assignment import Assignment


def joined(
    dataset: Dataset, rules: ItemRules, parts: Sequence[Part], results: Sequence[Clustering]
) -> Clustering:
    if parts[0].is_whole(dataset):
        return results[0]
    nearest = np.full(dataset.n, -1)
    similarities = np.full(dataset.n, np.nan)
    for part, result in zip(parts, results, strict=True):
        nearest[part.items] = np.append(part.items, -1)[exemplar_of_each(result)]
        similarities[part.items] = result.similarities
    assignment = Assignment(np.unique(nearest[nearest >= 0]), nearest, similarities)
    whole = clustering_of(results[0].command, dataset, assignment, rules=rules)
    extras = [_with_group(part, result) for part, result in zip(parts, results, strict=True)]
    preferences = {result.preference for result in results}
    whole = replace(
        whole,
        preference=preferences.pop() if len(preferences) == 1 else None,
        expref=sum(result.expref for result in results),
        converged=all(result.converged for result in results),
        iterations=max(result.iterations for result in results),
        extras=whole.extras | joined_extras(whole, parts, results, extras),
    )
    return _with_claims(whole, results)


def joined_extras(
    whole: Clustering,
    parts: Sequence[Part],
    results: Sequence[Clustering],
    extras: Sequence[Extras],
) -> Extras:
    """Each key goes by the rule that it declares."""

    def piece(items: Ints, result: Clustering, theirs: Extras) -> Piece:
        lowest = float(np.fmin.reduce(result.similarities, initial=np.inf))
        return Piece(theirs, items, whole.labels[items[result.exemplars]], lowest)

    pieces = list(map(piece, (part.items for part in parts), results, extras))
    return cast(Extras, join_records(Extras, Pieces(pieces, whole.n, whole.K)))


def _with_group(part: Part, result: Clustering) -> Extras:
    if part.group is None:
        return result.extras
    return result.extras | Extras(groups=[part.group] * result.K)


def _with_claims(whole: Clustering, results: Sequence[Clustering]) -> Clustering:
    """The parts share no item, so their gaps add up. One part with no bound leaves none."""
    if "least_K" in whole.extras:
        are_own = len({result.extras["floor"] for result in results}) > 1
        covering = whole.extras["procedure"]["covering"] | {"has_own_thresholds": are_own}
        whole = with_steps(whole, {"covering": covering})
        return with_verdict(whole, whole.extras["least_K"] == whole.K)
    gaps = [result.gap for result in results if result.gap is not None]
    if len(gaps) < len(results):
        return whole
    gap = sum(gaps)
    value = whole.dpsim if whole.command == "k" else whole.netsim
    return with_verdict(replace(whole, gap=gap, bound=value + gap), gap == 0)
