"""The pairs that are listed, and the search for those that should be."""

import math
from typing import NamedTuple

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Array, Columns, Floats, Ints, offsets
from apcli.base.native import always_compiled
from apcli.similarity.parallel.executor import Shard
from apcli.similarity.passes.thinning import thin_to_links
from apcli.similarity.rows.source import Need
from apcli.solvers.medoids.limited.problem import LimitedProblem

#: A row is first listed with this many clusters' worth of candidates, and at least so many.
LISTED_CLUSTERS, LEAST_LISTED = 5, 60
#: What a listed pair takes at the peak, here and in `flow`.
PAIR_BYTES = 72
FEWER_PAIRS = "Allow more memory, or split the items with --by"
#: A pass offers each row up to this many new pairs.
OFFERS = 8
#: The pairs whose costs are fetched at a time, as the diagonal of a square.
FETCHED_PAIRS = 128


class CandidateLists(NamedTuple):
    """Each candidate's rows, ascending, and what each would pay. No item is listed with itself."""

    starts: Ints
    rows: Columns
    costs: Floats


class Nearest(NamedTuple):
    listed: CandidateLists
    #: For each row, its mean cost with its nearest few: a cluster's worth, and twice as many.
    near_costs: Floats
    wider_costs: Floats


def nearest_pairs(problem: LimitedProblem, size: float) -> Nearest:
    """The first lists, for clusters of about this size."""
    source, n = problem.executor.source, problem.n
    share = len(problem.candidates) / n
    count = min(math.ceil(share * max(LEAST_LISTED, LISTED_CLUSTERS * size)) + 1, n)
    machine.require(PAIR_BYTES * n * count, "each item's nearest candidates", FEWER_PAIRS)
    columns = None if share == 1 else problem.candidates
    links = thin_to_links(problem.executor, neighbors=count, columns=columns)
    costs = problem.cap(np.negative(links.values, out=links.values))
    near = math.ceil(share * size)
    is_link = np.arange(count) < np.diff(links.starts)[:, None]
    table = np.full((n, count), np.inf)
    table[is_link] = costs
    places = np.argsort(table, axis=1, kind="stable")[:, : 2 * near].copy()
    table = np.take_along_axis(table, places, axis=1)
    theirs = np.pad(links.columns, (0, 1)).take(links.starts[:-1, None] + places, mode="clip")
    by_column = links.pattern(costs).tocsc()
    del links, costs, places, is_link
    listed = CandidateLists(
        by_column.indptr.astype(np.int64), by_column.indices.astype(np.uint32), by_column.data
    )
    del by_column
    if source.symmetric and share == 1:
        # A candidate far from the rest is among nobody's nearest, and would have no members.
        is_link = table < np.inf
        listed = with_pairs(listed, theirs[is_link], np.nonzero(is_link)[0], table[is_link])
    return Nearest(listed, _means(table[:, :near], problem.far), _means(table, problem.far))


def _means(costs: Floats, far: float) -> Floats:
    is_ordinary = costs < far
    return np.asarray(costs.sum(axis=1, where=is_ordinary) / np.maximum(is_ordinary.sum(axis=1), 1))


def with_pairs(
    listed: CandidateLists, rows: Array, candidates: Ints, costs: Floats
) -> CandidateLists:
    """The same object, if all of these pairs are listed already."""
    n = len(listed.starts) - 1
    keys, firsts = np.unique(candidates * n + rows, return_index=True)
    old = np.repeat(np.arange(n) * n, np.diff(listed.starts))
    old += listed.rows
    places = np.searchsorted(old, keys)
    is_new = np.searchsorted(old, keys, side="right") == places
    if not is_new.any():
        return listed
    del old
    places, firsts = places[is_new], firsts[is_new]
    machine.require(PAIR_BYTES * len(places) + 12 * len(listed.rows), "more pairs", FEWER_PAIRS)
    return CandidateLists(
        listed.starts + offsets(np.bincount(candidates[firsts], minlength=n)),
        np.insert(listed.rows, places, rows[firsts]),
        np.insert(listed.costs, places, costs[firsts]),
    )


def with_assignment(
    problem: LimitedProblem, listed: CandidateLists, rows: Ints, exemplars: Ints
) -> CandidateLists:
    """With each of these rows listed for its own exemplar."""
    source = problem.executor.source
    order = np.argsort(exemplars, kind="stable")
    rows, exemplars = rows[order], exemplars[order]
    spans = (slice(start, start + FETCHED_PAIRS) for start in range(0, len(rows), FETCHED_PAIRS))
    values = [source.values_at(rows[span], exemplars[span]) for span in spans]
    return with_pairs(listed, rows, exemplars, problem.cap(-np.concatenate([[], *values])))


class Offers(NamedTuple):
    """Pairs in which the row's price is more than the cost and the candidate's toll."""

    rows: Ints
    candidates: Ints
    costs: Floats
    #: By item: the sum of those differences, over all the rows.
    excesses: Floats


def offers_at(problem: LimitedProblem, prices: Floats, tolls: Floats, candidates: Ints) -> Offers:
    """From one pass over these ascending candidates. `tolls` is by item."""
    excesses, parts = problem.executor.total(_offers_in, prices, tolls, candidates)
    rows, items, values = map(np.concatenate, zip(*parts, strict=True))
    return Offers(rows, items, problem.cap(-values), excesses)


def _offers_in(
    shard: Shard, prices: Floats, tolls: Floats, candidates: Ints
) -> tuple[Floats, tuple[Ints, Ints, Floats]]:
    excesses = np.zeros(len(prices))
    shape = len(shard.rows), OFFERS
    best = _Best(np.full(shape, -1), np.empty(shape), np.zeros(shape))
    floors = tolls[candidates].min() - prices[shard.rows]
    need = Need.above(floors - 1e-15 * (np.abs(floors) + np.abs(prices[shard.rows])))
    for block in shard.sifted(need, candidates):
        rows, columns = np.ascontiguousarray(block.rows), np.ascontiguousarray(block.columns)
        values = np.ascontiguousarray(block.values)
        _compare(rows, columns, values, prices, tolls, int(shard.rows[0]), best, excesses)
    lines, places = np.nonzero(best.items >= 0)
    return excesses, (shard.rows[lines], best.items[lines, places], best.values[lines, places])


class _Best(NamedTuple):
    """For each row, the best offer from each of a few arbitrary classes of the candidates.

    If all rows got their very best offers, a crowd of copies would ask for the same few exemplars.
    """

    items: Ints
    values: Floats
    excesses: Floats


@always_compiled
def _compare(
    rows: Ints,
    columns: Columns,
    values: Floats,
    prices: Floats,
    tolls: Floats,
    first_row: int,
    best: _Best,
    excesses: Floats,
) -> int:
    for line in range(len(rows)):
        row, items, theirs = rows[line], columns[line if len(columns) > 1 else 0], values[line]
        for j in range(len(theirs)):
            excess = prices[row] + theirs[j] - tolls[items[j]]
            if excess > 0:
                item = np.int64(items[j])
                excesses[item] += excess
                scrambled = (item + 1) * (2 * row + 1) % 1_000_003 * 48_271 % 1_000_003
                at = row - first_row, scrambled % OFFERS
                excess *= 1 + 1e-15 * scrambled  # of equal offers, each row prefers another
                if excess > best.excesses[at]:
                    best.items[at], best.values[at], best.excesses[at] = item, theirs[j], excess
    return 0
