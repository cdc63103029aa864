"""The core: every row's distance to a few candidates.

It is in single precision, and only ever steers. Values and bounds come from the source.
"""

import numpy as np

from apcli import limits
from apcli.arrays import Floats, Ints, Singles, aligned
from apcli.native import kernel
from apcli.native.lanes import load_64, positive, store_singles, zeros_like
from apcli.parallel.executor import Executor, Shard
from apcli.rows.source import Similarity

#: Rows are padded to whole spans of this length, so that their loops vectorize with no remainder.
SPAN = 64
#: Distances are in units of a typical one, and cut to this size. A missing link counts as this.
FAR = 1e12
#: Columns that are fetched at a time.
FETCHED_CELLS = 1 << 23


class Core:
    """Row i's distance to a candidate is (reference(i) - s) / unit.

    A candidate is at least as near to itself as to any other, and `opening` makes up the difference
    to its preference. `rows` is all the items, or a sample that holds every candidate to be added.
    """

    def __init__(
        self,
        executor: Executor,
        preferences: Floats,
        rows: Ints,
        reference: Floats,
        unit: float,
        room: int,
    ) -> None:
        self.executor = executor
        self.preferences = preferences
        self.rows = rows
        self.reference = reference
        self.unit = unit
        width = -(-len(rows) // SPAN) * SPAN
        limits.require(4 * room * width, "the core of candidates", "Allow more memory")
        self.distances = aligned((room, width), np.float32)
        self.items = np.empty(0, dtype=np.int64)
        self.opening = np.empty(0)
        self.locked = np.empty(0, dtype=bool)

    @property
    def n(self) -> int:
        return len(self.rows)

    def places_of(self, items: Ints) -> Ints:
        order = np.argsort(self.items)
        return order[np.searchsorted(self.items, items, sorter=order)]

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
        self._settle_own_rows()

    def savings(self, prices: Singles, places: Ints) -> Floats:
        """For these candidates: the sum of max(0, price - distance), less the opening cost."""
        sums = np.empty(len(places))
        _sum_savings(self.distances, places, prices, np.empty(SPAN, dtype=np.float32), sums)
        return sums - self.opening[places]

    def slope(self, prices: Singles, chosen: Ints) -> Floats:
        """1 less the number of chosen candidates that each row is willing to pay for."""
        slope = np.ones(self.n, dtype=np.float32)
        _subtract_service(self.distances, chosen, prices, slope)
        return slope.astype(np.float64)

    def padded(self, prices: Floats) -> Singles:
        narrow = np.zeros(self.distances.shape[1], dtype=np.float32)
        narrow[: self.n] = prices
        return narrow

    def nearest_places(self) -> Ints:
        """Each row's nearest candidate."""
        least = np.full(self.n, np.inf, dtype=np.float32)
        nearest = np.zeros(self.n, dtype=np.int32)
        _find_nearest(self.distances[: len(self.items)], least, nearest)
        return nearest.astype(np.int64)

    def _fetch(self, items: Ints, places: Ints) -> None:
        source = self.executor.source
        if self.n < source.n:
            parts = [_distances(source, self.rows, items, self.reference, self.unit)]
        else:
            parts = self.executor.each(_shards_distances, items, self.reference, self.unit)
        start = 0
        for part in parts:
            self.distances[places, start : start + part.shape[1]] = part
            start += part.shape[1]
        self.distances[places, start:] = 0

    def _settle_own_rows(self) -> None:
        every = np.arange(len(self.items))
        lines = np.searchsorted(self.rows, self.items)
        self.distances[every, lines] = FAR
        own = np.minimum(self.distances[: len(every)].take(lines, axis=1).min(axis=0), 0)
        self.distances[every, lines] = own
        preferences = self.preferences[self.items]
        self.locked = preferences == np.inf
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
    for k in range(values.shape[1]):
        for i in range(len(values)):
            distances[k, first + i] = max(
                min((reference[i] - values[i, k]) * (1 / unit), FAR), -FAR
            )
    return 0


@kernel
def _sum_savings(
    distances: Singles, places: Ints, prices: Singles, lanes: Singles, sums: Floats
) -> int:
    width = distances.shape[1]
    for c in range(len(places)):
        totals = zeros_like(load_64(prices, 0))
        for step in range(width // SPAN):
            theirs = load_64(distances, places[c] * width + step * SPAN)
            totals = totals + positive(load_64(prices, step * SPAN) - theirs)
        store_singles(lanes, 0, totals)
        total = 0.0
        for j in range(SPAN):
            total += lanes[j]
        sums[c] = total
    return 0


@kernel
def _subtract_service(distances: Singles, chosen: Ints, prices: Singles, slope: Singles) -> int:
    for c in range(len(chosen)):
        theirs = distances[chosen[c]]
        for i in range(len(slope)):
            slope[i] -= np.float32(theirs[i] < prices[i])
    return 0


@kernel
def _find_nearest(distances: Singles, least: Singles, nearest: np.ndarray) -> int:
    for c in range(len(distances)):
        theirs = distances[c]
        for i in range(len(least)):
            nearest[i] = c if theirs[i] < least[i] else nearest[i]
            least[i] = theirs[i] if theirs[i] < least[i] else least[i]
    return 0
