"""From exemplars to clusters, and from clusters to their best members."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from apcli.base.arrays import Array, Floats, Ints, offsets
from apcli.similarity.parallel.executor import Executor, Shard
from apcli.similarity.rows.meaning import FILLER_JUMP
from apcli.similarity.rows.source import BLOCK_CELLS, Need

#: Rows whose clusters are read together when exemplars are refined.
BATCH = 128
#: A pair by itself costs about as much as this many in a block.
SINGLE_COST = 5


@dataclass(frozen=True)
class Assignment:
    """Each item's exemplar (-1 if it links to none), and its similarity to it (NaN for itself)."""

    exemplars: Ints
    nearest: Ints
    similarities: Floats
    #: Where each item would go without its exemplar (-1 for nowhere), and its similarity there.
    #: Known only if every item has its nearest exemplar.
    fallback: Ints | None = None
    fallback_similarities: Floats | None = None

    @property
    def dpsim(self) -> float:
        return float(np.nansum(self.similarities))

    def by_cluster(self, values: Array) -> Floats:
        """The sum of the items' values in each cluster."""
        return np.asarray(np.bincount(self.nearest, values)[self.exemplars], dtype=np.float64)


class ItemError(Exception):
    """A solver knows items by their positions. Its caller turns this into an error with the id."""

    def __init__(self, item: int) -> None:
        super().__init__(item)
        self.item = item


class StrandedError(ItemError):
    """An item may not be an exemplar, and has no link to any item that may."""


def assign(executor: Executor, exemplars: Ints) -> Assignment:
    """Each item to its most similar exemplar; of equals, the first."""
    items, values = map(np.concatenate, zip(*executor.each(_two_nearest, exemplars), strict=True))
    (nearest, fallback), (first, second) = items.T.copy(), values.T.copy()
    fallback[exemplars], second[exemplars] = nearest[exemplars], first[exemplars]
    nearest[exemplars], first[exemplars] = exemplars, np.nan
    return Assignment(
        exemplars=exemplars,
        nearest=nearest,
        similarities=first,
        fallback=fallback,
        fallback_similarities=second,
    )


def similarities_to(executor: Executor, nearest: Ints) -> Floats:
    """Each item's similarity to the exemplar that it is given, which need not be its best."""
    exemplars = np.unique(nearest[nearest >= 0])
    values = np.concatenate(executor.each(_to_exemplars, nearest, exemplars))
    values[exemplars] = values[nearest < 0] = np.nan
    return values


def runners_up(executor: Executor, nearest: Ints) -> tuple[Ints, Floats]:
    """Each item's best exemplar other than the one that it is given, or -1; and its similarity."""
    assignment = assign(executor, np.unique(nearest[nearest >= 0]))
    assert assignment.fallback is not None and assignment.fallback_similarities is not None
    agrees = assignment.nearest == nearest
    values = np.where(agrees, assignment.fallback_similarities, assignment.similarities)
    return np.where(agrees, assignment.fallback, assignment.nearest), values


def best_members(executor: Executor, nearest: Ints, preferences: Floats) -> Ints:
    """Each cluster's member with the best score. If no member is allowed, its exemplar stays."""
    scores = member_scores(executor, nearest, preferences)
    is_out = (nearest != np.arange(len(nearest))) & (scores == -np.inf)
    order = np.lexsort((is_out, -scores, nearest))
    return np.sort(order[np.flatnonzero(np.diff(nearest[order], prepend=-1))])


def member_scores(executor: Executor, nearest: Ints, preferences: Floats) -> Floats:
    """Each item's summed similarity from the rest of its cluster, plus its preference.

    That is up to a constant, and -inf unless all of the rest link to it.
    """
    n = len(nearest)
    totals, _ = executor.total(_inner_sums, nearest, np.argsort(nearest, kind="stable"))
    sums, links = totals[:n], totals[n:]
    is_reached = links == np.bincount(nearest, minlength=n)[nearest] - 1
    common = preferences.max(where=np.isfinite(preferences), initial=-np.inf)
    if np.inf > abs(common) > FILLER_JUMP * np.abs(sums).max():  # it would round the sums away
        preferences = preferences - common
    scores = np.where(is_reached, sums + preferences, -np.inf)
    scores[preferences == np.inf] = np.inf
    return scores


def _two_nearest(shard: Shard, exemplars: Ints) -> tuple[Ints, Floats]:
    items = np.full((len(shard.rows), 2), -1)
    values = np.full((len(shard.rows), 2), -np.inf)
    for block in shard.sifted(Need.best(len(shard.rows), 2), exemplars, counted=False):
        lines = block.rows - shard.rows[0]
        every = np.arange(len(block.rows))
        for rank in range(2):
            at = block.values.argmax(axis=1)
            values[lines, rank] = block.values[every, at]
            items[lines, rank] = np.where(values[lines, rank] > -np.inf, block.items_at(at), -1)
            block.values[every, at] = -np.inf
    return items, values


def _inner_sums(shard: Shard, nearest: Ints, by_cluster: Ints) -> tuple[Floats, None]:
    """For each item, the sum and then the number of the links to it from its own cluster."""
    n = len(nearest)
    totals = np.zeros(2 * n)
    # Rounding decides between identical members, so the order of these sums is part of the answer.
    rows = shard.rows[np.argsort(nearest[shard.rows], kind="stable")]
    whole = shard.source.whole_rows
    clusters = nearest[by_cluster]
    sizes, of_pairs = np.bincount(nearest, minlength=n), shard.source.single_pairs()
    for batch in [rows] if whole else np.array_split(rows, len(rows) // BATCH + 1):
        members = None
        if not whole:
            ours = np.unique(nearest[batch])
            spans = zip(
                clusters.searchsorted(ours), clusters.searchsorted(ours, "right"), strict=True
            )
            members = np.sort(np.concatenate([by_cluster[start:stop] for start, stop in spans]))
            counts = sizes[nearest[batch]]
            is_one_block = len(members) * (BATCH + 4) <= BLOCK_CELLS
            if of_pairs and is_one_block and SINGLE_COST * counts.mean() < len(members):
                _add_own_pairs(of_pairs, np.sort(batch), nearest, by_cluster, clusters, totals)
                continue
        for block in shard.blocks(members, np.sort(batch), counted=False):
            inner = (nearest[block.columns] == nearest[block.rows, None]) & (block.values > -np.inf)
            block.add_columns(np.where(inner, block.values, 0), totals[:n])
            block.add_columns(inner, totals[n:])
    return totals, None


def _add_own_pairs(
    of_pairs: Callable[[Ints, Ints], Floats],
    rows: Ints,
    nearest: Ints,
    by_cluster: Ints,
    clusters: Ints,
    totals: Floats,
) -> None:
    """As one block would, in the same order, but without the pairs of different clusters."""
    starts = clusters.searchsorted(nearest[rows])
    counts = clusters.searchsorted(nearest[rows], "right") - starts
    places = np.arange(counts.sum()) + np.repeat(starts - offsets(counts)[:-1], counts)
    rows, columns = np.repeat(rows, counts), by_cluster[places]
    values = of_pairs(rows, columns)
    is_link = (rows != columns) & (values > -np.inf)
    members, numbers = np.unique(columns[is_link], return_inverse=True)
    totals[members] += np.bincount(numbers, values[is_link])
    totals[len(nearest) + members] += np.bincount(numbers)


def _to_exemplars(shard: Shard, nearest: Ints, exemplars: Ints) -> Floats:
    values = np.full(len(shard.rows), -np.inf)
    for block in shard.blocks(exemplars, counted=False):
        wanted = block.columns == nearest[block.rows, None]
        values[block.rows - shard.rows[0]] = block.values.max(axis=1, where=wanted, initial=-np.inf)
    return values
