"""Choosing exemplars as facility location, on each row's nearest candidates.

With top(i) the best of row i's similarities and its preference, item i pays the distance
top(i) - s(i,k) to be served by k, and nothing to serve itself; opening k costs top(k) - p(k). Then
netsim is the sum of the tops less the total cost, and no cost is negative.

A row lists only its nearer candidates, and may instead pay `outside`, which is no more than any
unlisted one would cost. That makes the problem a relaxation: a bound on it holds for the real one,
and an answer in which no row goes outside has its real cost.
"""

from typing import NamedTuple

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Columns, Flags, Floats, Ints, offsets
from apcli.base.native import kernel
from apcli.similarity.parallel.executor import Executor, Shard
from apcli.similarity.rows.lists import Listed, Lists, best_of
from apcli.similarity.rows.source import Need, Similarity
from apcli.solvers.medoids import tolerance
from apcli.solvers.roles import Roles

WAYS_ON = "Keep fewer pairs with --neighbors, or allow more memory"


class Costs(NamedTuple):
    """The listed pairs by row, nearest first, and again by column."""

    row_start: Ints
    row_items: Columns
    row_distances: Floats
    column_start: Ints
    column_rows: Columns
    column_distances: Floats
    outside: Floats
    opening: Floats  # inf where an item may not be an exemplar
    locked: Flags  # items that must be exemplars


def bytes_needed(source: Similarity, count: int) -> float:
    """Roughly what the lists take, with this many exemplars."""
    return 45 * listed_pairs(source, count)


def listed_pairs(source: Similarity, count: int) -> float:
    return min(source.pairs(), _reach(source, count) * source.n**2 / count)


def _reach(source: Similarity, count: int) -> int:
    """How many of a row's nearest exemplars its list should reach down to."""
    return 2 if source.pairs() > 2e7 * count else max(3, 40 * count // source.n)


class Facility:
    """`count` is the number of exemplars, or None if the preferences decide it."""

    def __init__(
        self, executor: Executor, preferences: Floats, count: int | None, exemplars: Ints
    ) -> None:
        n = len(preferences)
        machine.require(
            bytes_needed(executor.source, len(exemplars)), "the search for exemplars", WAYS_ON
        )
        self.executor = executor
        self.count = count
        self.preferences = preferences
        self.allowed = Roles.of(preferences).allowed
        self.locked = Roles.of(preferences).required
        self.candidates = np.flatnonzero(self.allowed)
        self.tops, self.levels = np.empty(0), np.where(self.locked, -np.inf, np.inf)
        #: What has been added to every preference, since the count is fixed.
        self.shift = 0.0
        #: No cost is above this. Lowering a cost keeps every bound true.
        self.ceiling = np.inf
        # Every allowed item starts with itself alone, at distance 0.
        self._rows = (
            offsets(self.allowed),
            self.candidates.astype(np.uint32),
            np.zeros(len(self.candidates)),
        )
        executor.monitor.stage("listing each item's nearest candidates", n)
        self.deepen(np.flatnonzero(~self.locked), exemplars)

    def deepen(self, rows: Ints, exemplars: Ints) -> None:
        """List these rows at least down to their second or third nearest of these exemplars."""
        n = len(self.levels)
        reach = _reach(self.executor.source, len(exemplars))
        wanted = np.zeros(n, dtype=bool)
        wanted[rows] = True
        parts = self.executor.each(_listed, wanted, self.candidates, exemplars, reach, self.levels)
        if not len(self.tops):
            self._set_tops(np.concatenate([best_of(listed) for listed, _ in parts]))
        old_start, old_items, old_distances = self._rows
        old_lengths = np.diff(old_start)
        lengths = np.where(
            wanted, np.concatenate([p.length for p, _ in parts]) + self.allowed, old_lengths
        )
        start = offsets(lengths)
        machine.require(26 * start[-1], "the lists for polishing", WAYS_ON)
        items = np.empty(start[-1], dtype=np.uint32)
        distances = np.empty(start[-1])
        source = np.repeat(~wanted, old_lengths)
        target = np.repeat(~wanted, lengths)
        items[target], distances[target] = old_items[source], old_distances[source]
        self.levels = np.concatenate([levels for _, levels in parts])
        first = 0
        while parts:
            listed = parts.pop(0)[0]
            _copy_rows(listed, first, wanted, self.allowed, start, items, distances, self.tops)
            first += len(listed.length)
        self._rows = start, items, distances
        self._index()

    def cap(self, total: float) -> bool:
        """Cut the costs that dwarf an answer's total. Returns whether there were any."""
        if not 0 < tolerance.FAR_ABOVE * total < self.largest:
            return False
        # A power of two is a multiple of the step, if the total is.
        self.ceiling = 2.0 ** np.ceil(np.log2(tolerance.CEILING * total))
        self._index()
        return True

    def _set_tops(self, links: Floats) -> None:
        """From each row's best link."""
        free = self.allowed & ~self.locked
        shifted = 0.0
        if self.count is not None:
            # With a fixed count, any common preference gives the same answer. At this one, just
            # `count` items gain by being exemplars, which keeps the costs small.
            opening_costs = np.sort(links[free] - self.preferences[free])
            chosen = self.count - np.count_nonzero(self.locked)
            opening_costs = opening_costs[min(chosen, len(opening_costs) - 1) :]
            shift = opening_costs.min(where=opening_costs > -np.inf, initial=np.inf)
            self.shift = float(shift) if shift < np.inf else 0.0
            self.preferences = self.preferences + self.shift
            shifted = self.shift * chosen
        tops = np.where(free, np.maximum(links, self.preferences), links)
        self.tops = np.where(tops > -np.inf, tops, 0.0)
        #: An answer's value is this less its cost.
        self.total = float(self.tops[~self.locked].sum() - shifted)

    def _index(self) -> None:
        start, items, distances = self._rows
        n, lengths = len(self.tops), np.diff(start)
        opening = np.where(self.locked, 0.0, self.tops - self.preferences)
        np.minimum(opening, self.ceiling, out=opening, where=self.allowed)
        np.minimum(distances, self.ceiling, out=distances)
        outside = self.tops - self.levels
        farthest = np.where(lengths > 0, distances[start[1:] - 1], 0.0)
        # A row that lists every candidate is served by one of them, whichever are open.
        outside = np.where((lengths == len(self.candidates)) | self.locked, farthest, outside)
        self.lacks_links = outside == np.inf
        if self.count is None:
            # The penalty for having no exemplar need only exceed the cost of opening the row's best
            # candidate.
            first = opening[items[np.minimum(start[:-1], len(items) - 1)]]
            penalty = np.ceil(2 * (farthest + first) + 1)
        else:
            spread = np.ptp(opening[self.allowed]) * self.count
            penalty = np.ceil(
                2 * (np.where(self.lacks_links, farthest, outside).sum() + spread) + 1
            )
        outside = np.minimum(np.where(self.lacks_links, penalty, outside), self.ceiling)
        self.largest = float(max(outside.max(), opening[self.allowed].max()))
        column_start = offsets(np.bincount(items, minlength=n))
        #: A computed sum over a column, times this, is at least its true value, despite rounding.
        self.savings_factor = 1 + tolerance.rounding(int(np.diff(column_start).max()))
        self.costs = Costs(
            row_start=start,
            row_items=items,
            row_distances=distances,
            column_start=column_start,
            column_rows=np.empty_like(items),
            column_distances=np.empty_like(distances),
            outside=outside,
            opening=opening,
            locked=self.locked,
        )
        _transpose(self.costs, column_start[:-1].copy())

    @property
    def shallow(self) -> Flags:
        """Rows that have candidates beyond their lists."""
        return (self.levels > -np.inf) & (np.diff(self.costs.row_start) < len(self.candidates))

    def cost_step(self) -> float:
        """1 or 1/2 if every cost is a multiple of that, so that a bound may be rounded; else 0."""
        parts = (self.costs.outside, self.costs.opening[self.allowed], self.costs.row_distances)
        for cost_step in (1.0, 0.5):
            if all((np.rint(part / cost_step) * cost_step == part).all() for part in parts):
                return cost_step
        return 0.0


def _listed(
    shard: Shard, wanted: Flags, candidates: Ints, exemplars: Ints, reach: int, old_levels: Floats
) -> tuple[Listed, Floats]:
    rows = shard.rows[wanted[shard.rows]]
    first = shard.rows[0]
    levels = old_levels[shard.rows]
    reached = np.full(len(levels), -np.inf)
    for block in shard.sifted(Need.best(len(rows), reach), exemplars, rows, counted=False):
        if block.values.shape[1] >= reach:
            reached[block.rows - first] = np.partition(block.values, -reach, axis=1)[:, -reach]
    levels = np.where(wanted[shard.rows], np.minimum(levels, reached), levels)
    lists = Lists(shard.rows, shard.source.n, WAYS_ON)
    need = Need.above(np.nextafter(levels[rows - first], -np.inf))
    for block in shard.sifted(need, candidates, rows):
        lists.extend(block, need.of(np.searchsorted(rows, block.rows)))
    return lists.listed, levels


@kernel
def _copy_rows(
    listed: Listed,
    first: int,
    wanted: Flags,
    allowed: Flags,
    start: Ints,
    items: Columns,
    distances: Floats,
    tops: Floats,
) -> int:
    """From a shard's lists of similarities to rows of distances. An allowed item leads its row."""
    for line in range(len(listed.length)):
        i, at = first + line, listed.start[line]
        if wanted[i]:
            to = start[i]
            if allowed[i]:
                items[to], distances[to] = i, 0.0
                to += 1
            for j in range(listed.length[line]):
                items[to + j] = listed.columns[at + j]
                distances[to + j] = tops[i] - listed.values[at + j]
    return 0


@kernel
def _transpose(costs: Costs, cursor: Ints) -> int:
    """Fill in the pairs by column. `cursor` starts as each column's first position."""
    for i in range(len(costs.outside)):
        for j in range(costs.row_start[i], costs.row_start[i + 1]):
            k = costs.row_items[j]
            costs.column_rows[cursor[k]] = i
            costs.column_distances[cursor[k]] = costs.row_distances[j]
            cursor[k] += 1
    return 0
