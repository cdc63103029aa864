"""The core: every row's distance to a few candidates.

It is in single precision, and only guides the search. Values and bounds come from the source.

A candidate has a *place*, which is a line of the table. A row has a *slot*, which is a column of
it. Every array with a number for each row is by slot, and `by_row` puts it in the rows' order.
"""

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Array, Floats, Ints, Singles, aligned
from apcli.base.native import always_compiled, kernel
from apcli.base.native.lanes import load_64, lowest_bit, positive, store_singles, zeros_like
from apcli.similarity.parallel.executor import Executor, Shard
from apcli.similarity.parallel.threads import in_parts
from apcli.similarity.rows.source import Similarity
from apcli.solvers.medoids.core.spans import SPAN, find_lows, highs_of, padded_length, useful_spans
from apcli.solvers.roles import Roles

#: Distances are in units of a typical one, and cut to this size. A missing link counts as this.
FAR = 1e12
#: Columns that are fetched at a time.
FETCHED_CELLS = 1 << 23
#: A job on fewer cells than this is not worth sharing among threads.
SHARED_CELLS = 1 << 22


class Core:
    """Row i's distance to a candidate is (reference(i) - s) / unit.

    A candidate is at least as near to itself as to any other, and `opening` makes up the difference
    to its preference. `rows` is all the items, or an ascending sample that holds every candidate to
    be added. `order` has the row for each slot, and should keep neighbours together.
    """

    def __init__(
        self,
        executor: Executor,
        preferences: Floats,
        rows: Ints,
        reference: Floats,
        unit: float,
        room: int,
        order: Ints | None = None,
    ) -> None:
        self.executor = executor
        self.preferences = preferences
        self.rows = rows
        self.reference = reference
        self.unit = unit
        self.slots = np.arange(len(rows)) if order is None else np.argsort(order)
        width = padded_length(len(rows))
        machine.require(4 * room * width, "the core of candidates", "Allow more memory")
        self.distances = aligned((room, width), np.float32)
        self.items = np.empty(0, dtype=np.int64)
        self.opening = np.empty(0)
        self.locked = np.empty(0, dtype=bool)
        #: See `spans`. Until there are anchors, no span is skipped.
        self.anchors = np.zeros(width, dtype=np.float32)
        self.lows = np.full((room, padded_length(width // SPAN)), -FAR * 4, dtype=np.float32)
        self._is_anchored = False

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def every_place(self) -> Ints:
        return np.arange(len(self.items))

    def places_of(self, items: Ints) -> Ints:
        order = np.argsort(self.items)
        return order[np.searchsorted(self.items, items, sorter=order)]

    def by_row(self, values: Array) -> Array:
        return values[self.slots]

    def add(self, items: Ints, spare: Ints | None = None) -> None:
        """Take in new items, best first. Once the room is full, they replace the spare places."""
        items = items[~np.isin(items, self.items)]
        free = np.arange(len(self.items), len(self.distances))
        places = np.concatenate([free, free[:0] if spare is None else spare])[: len(items)]
        items = np.sort(items[: len(places)])
        self.items = np.append(self.items, free[: len(items)])
        self.items[places] = items
        step = max(16, FETCHED_CELLS // self.n)
        for start in range(0, len(items), step):
            self._fetch(items[start : start + step], places[start : start + step])
        if self._is_anchored:
            self._find_lows(places)
        self._settle_own_rows()

    def anchor_at(self, distances: Singles) -> None:
        """Make the work quick for levels near these."""
        self.anchors = distances.copy()
        self._is_anchored = True
        self._find_lows(self.every_place)

    def savings(self, prices: Singles, places: Ints) -> Floats:
        """For these candidates: the sum of max(0, price - distance), less the opening cost."""
        highs = highs_of(prices, self.anchors)

        def sums_for(some: Ints) -> Floats:
            sums = np.empty(len(some))
            lanes = np.empty(SPAN, dtype=np.float32)
            _sum_savings(self.distances, self.lows, some, prices, highs, lanes, sums)
            return sums

        return np.concatenate(in_parts(sums_for, places, self._least_part)) - self.opening[places]

    def slope(self, prices: Singles, chosen: Ints) -> Floats:
        """1 less the number of chosen candidates that are nearer to each row than its price."""
        slope = np.ones(len(prices), dtype=np.float32)
        highs = highs_of(prices, self.anchors)
        _subtract_service(self.distances, self.lows, chosen, prices, highs, slope)
        return slope[: self.n].astype(np.float64)

    def padded(self, prices: Floats) -> Singles:
        narrow = np.zeros(self.distances.shape[1], dtype=np.float32)
        narrow[: self.n] = prices
        return narrow

    def nearest_candidates(self) -> tuple[Ints, Singles]:
        """For each row: the place of its nearest candidate, and the distance to that."""
        least = np.full(self.n, np.inf, dtype=np.float32)
        nearest = np.zeros(self.n, dtype=np.int32)
        _find_nearest(self.distances[: len(self.items)], least, nearest)
        return nearest.astype(np.int64), least

    @property
    def _least_part(self) -> int:
        return SHARED_CELLS // self.n + 1

    def _fetch(self, items: Ints, places: Ints) -> None:
        source = self.executor.source
        if self.n < source.n:
            parts = [_distances(source, self.rows, items, self.reference, self.unit)]
        else:
            parts = self.executor.each(_shards_distances, items, self.reference, self.unit)

        def put(lines: Ints) -> None:
            start = 0
            for part in parts:
                _scatter(part, lines, places, self.slots[start:], self.distances)
                start += part.shape[1]

        in_parts(put, np.arange(len(places)), self._least_part // 8)
        self.distances[places, self.n :] = 0

    def _find_lows(self, places: Ints) -> None:
        def find(some: Ints) -> None:
            lanes = np.empty(SPAN, dtype=np.float32)
            find_lows(self.distances, some, self.anchors, lanes, self.lows)

        in_parts(find, places, self._least_part)

    def _settle_own_rows(self) -> None:
        every = self.every_place
        lines = np.searchsorted(self.rows, self.items)
        slots = self.slots[lines]
        self.distances[every, slots] = FAR
        own = np.minimum(self.distances[: len(every)].take(slots, axis=1).min(axis=0), 0)
        self.distances[every, slots] = own
        cells = every, slots // SPAN
        self.lows[cells] = np.minimum(self.lows[cells], own - self.anchors[slots])
        preferences = self.preferences[self.items]
        self.locked = Roles.of(preferences).required
        paid = np.where(self.locked, 0, preferences)
        self.opening = (self.reference[lines] - paid) / self.unit - own


def _distances(
    source: Similarity, rows: Ints, items: Ints, reference: Floats, unit: float
) -> Singles:
    distances = np.empty((len(items), len(rows)), dtype=np.float32)
    for block in source.blocks(rows, items, cells=1 << 16):
        first = int(np.searchsorted(rows, block.rows[0]))
        _turn(block.values, reference[first:], unit, first, distances)
    return distances


def _shards_distances(shard: Shard, items: Ints, reference: Floats, unit: float) -> Singles:
    return _distances(shard.source, shard.rows, items, reference[shard.rows], unit)


@kernel
def _turn(values: Floats, reference: Floats, unit: float, first: int, distances: Singles) -> int:
    """From similarities by row, to distances by candidate."""
    for k in range(values.shape[1]):
        for i in range(len(values)):
            distance = (reference[i] - values[i, k]) * (1 / unit)
            distances[k, first + i] = max(min(distance, FAR), -FAR)
    return 0


@kernel
def _scatter(part: Singles, lines: Ints, places: Ints, slots: Ints, distances: Singles) -> int:
    """Copy these lines of a fetched part, whose rows are in order, to their places and slots."""
    for c in range(len(lines)):
        fetched = part[lines[c]]
        theirs = distances[places[lines[c]]]
        for i in range(len(fetched)):
            theirs[slots[i]] = fetched[i]
    return 0


@always_compiled
def _sum_savings(
    distances: Singles,
    lows: Singles,
    places: Ints,
    prices: Singles,
    highs: Singles,
    lanes: Singles,
    sums: Floats,
) -> int:
    """`sums` gets each place's sum of max(0, price - distance). `lanes` is room for one span."""
    for c in range(len(places)):
        theirs = distances[places[c]]
        totals = zeros_like(load_64(prices, 0))
        for group in range(len(highs) // SPAN):
            spans = useful_spans(lows[places[c]], highs, group)
            while spans:
                start = (group * SPAN + lowest_bit(spans)) * SPAN
                spans &= spans - 1
                totals = totals + positive(load_64(prices, start) - load_64(theirs, start))
        store_singles(lanes, 0, totals)
        total = np.float64(0)
        for j in range(SPAN):
            total += lanes[j]
        sums[c] = total
    return 0


@kernel
def _subtract_service(
    distances: Singles, lows: Singles, chosen: Ints, prices: Singles, highs: Singles, slope: Singles
) -> int:
    """Lower each row's slope by 1 for every chosen place that is nearer than its price."""
    for c in range(len(chosen)):
        for span in range(len(prices) // SPAN):
            if lows[chosen[c], span] <= highs[span]:
                start = span * SPAN
                theirs = distances[chosen[c], start : start + SPAN]
                offered = prices[start : start + SPAN]
                unserved = slope[start : start + SPAN]
                for i in range(SPAN):
                    unserved[i] -= np.float32(1 if theirs[i] < offered[i] else 0)
    return 0


@kernel
def _find_nearest(distances: Singles, least: Singles, nearest: Array) -> int:
    for c in range(len(distances)):
        theirs = distances[c]
        for i in range(len(least)):
            nearest[i] = c if theirs[i] < least[i] else nearest[i]
            least[i] = theirs[i] if theirs[i] < least[i] else least[i]
    return 0
