"""Screen, then compute: estimates decide which pairs are looked at, and never a value.

Rows for which the estimates rule too little out are computed in full, so a loose bound costs time
and nothing else.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from apcli.base.arrays import Columns, Flags, Floats, Ints, aligned
from apcli.base.native.lanes import WIDTH
from apcli.similarity.measures.screening.approximation import Approximation
from apcli.similarity.measures.screening.ceilings import Ceilings, Lookback
from apcli.similarity.measures.screening.estimates import TILE_COLUMNS, TILE_ROWS
from apcli.similarity.measures.screening.sieve import BracketTally, Survivors, sift
from apcli.similarity.rows.brackets import BracketCounts
from apcli.similarity.rows.source import Block, Need, Similarity

#: A pair by itself costs about as much as this many in a full row.
SCATTERED_COST = 7
#: Pairs that one call of the sieve estimates, if the rows are short enough.
BATCH_PAIRS = 1 << 22
MOST_ROWS = 1536
#: The features of a batch's rows should stay in cache. The more rows, the fewer times a column's
#: features are fetched for exact values.
CACHED_CELLS = 1 << 18
#: The most pairs that the sieve keeps for a row. A row that has more is computed in full.
MOST_ROOM = 1 << 15
#: With a sum to reach, a row keeps at least this many pairs.
LEAST_LISTED = 8
#: Neighbours are often near in the input, and a row that sees them first keeps few other pairs.
HEAD_START = 4
#: Once this share of a batch outgrows its room, the rows after it are not worth screening.
MOST_OVERFLOWED = 0.9
#: Fewer items are too few groups for any to be far apart.
SKIPS_FROM = 8192


class Screening:
    """One reading of some rows against these columns. `exact` gives the values of listed pairs."""

    def __init__(
        self,
        source: Similarity,
        approximation: Approximation,
        exact: Callable[[Ints, Ints], Floats],
        columns: Ints | None,
    ) -> None:
        self.source = source
        self.approximation = approximation
        self.exact = exact
        self.columns = columns
        self.items = np.arange(source.n) if columns is None else columns
        self.packed = approximation.columns(columns)
        self.tile = aligned((TILE_ROWS, TILE_COLUMNS), np.float32)
        # An odd multiple, so that the rows' survivors do not compete for one place in the cache.
        wanted = min(max(len(self.items) // SCATTERED_COST, 64), MOST_ROOM)
        self.room = (wanted // 16 | 1) * 16

    def blocks(
        self, rows: Ints, need: Need | None, counts: BracketCounts | None
    ) -> Iterator[Block]:
        depth = len(self.approximation.centre)
        most = min(BATCH_PAIRS // len(self.items), CACHED_CELLS // depth, MOST_ROWS)
        height = min(max(1, most // TILE_ROWS) * TILE_ROWS, len(rows))
        room = self.room if need else WIDTH
        stores = np.empty((height, room), dtype=np.uint32), np.empty((height, room))
        doubts = min(height * len(self.items) // SCATTERED_COST, BATCH_PAIRS) if counts else 0
        doubtful = np.empty((2, doubts + 1), dtype=np.uint32)
        for start in range(0, len(rows), height):
            span = slice(start, start + height)
            some, their_need = rows[span], need and need.of(span)
            survivors = self._no_survivors(some, their_need, *stores)
            tally = self._empty_tally(some, counts, doubtful)
            first, count = self._tiles(some, their_need, tally)
            ceilings = self._ceilings(their_need)
            back = ceilings.for_rows(some) if ceilings else Lookback.none()
            sift(
                self.approximation.rows(some),
                self.packed,
                first,
                count,
                survivors,
                tally,
                back,
                self.tile,
            )
            if ceilings:
                ceilings.record(back)
            if counts:
                self._count(some, survivors.own, tally, counts)
            if their_need:
                yield from self._exact_blocks(some, their_need, survivors)
            else:
                yield Block(some, np.empty((1, 0), dtype=np.uint32), np.empty((len(some), 0)))
            if need and not counts and self._overflowed(some, survivors).mean() > MOST_OVERFLOWED:
                yield from self.source.blocks(rows[span.stop :], self.columns)
                return

    def _ceilings(self, need: Need | None) -> Ceilings | None:
        """For the lists of a large run, whose items are in the order that lets tiles be skipped."""
        is_for_lists = need is not None and self.columns is None and need.factor.any()
        return self.approximation.ceilings if is_for_lists and self.source.n >= SKIPS_FROM else None

    def _overflowed(self, rows: Ints, survivors: Survivors) -> Flags:
        is_closed = (survivors.size == 0) & (survivors.threshold == np.inf)
        return is_closed & self.approximation.defined[rows]

    def _no_survivors(
        self, rows: Ints, need: Need | None, places: Columns, estimates: Floats
    ) -> Survivors:
        approximation, zeros = self.approximation, np.zeros(len(rows))
        at = np.minimum(np.searchsorted(self.items, rows), len(self.items) - 1)
        need = need or Need.above(np.full(len(rows), np.inf))
        ceiling = approximation.below(rows, need.ceiling)
        has_sum = need.factor > 0
        preference = approximation.below(rows, np.where(has_sum, need.preference, -np.inf))
        count = LEAST_LISTED if has_sum.any() else need.best_count
        threshold = np.where(has_sum | (need.best_count > 0), -np.inf, ceiling).astype(np.float32)
        threshold[~approximation.defined[rows]] = np.inf
        limit = min(256 if has_sum.any() else 4 * count + 16, places.shape[1] - WIDTH)
        return Survivors(
            threshold=threshold,
            ceiling=ceiling,
            best=count,
            factor=need.factor + zeros,
            preference=preference + zeros,
            reach=need.reach,
            slack=2 * approximation.row_error[rows],
            own=np.where(self.items[at] == rows, at, -1),
            limit=np.full(len(rows), limit),
            size=np.zeros(len(rows), dtype=np.int64),
            places=places,
            estimates=estimates,
        )

    def _empty_tally(
        self, rows: Ints, counts: BracketCounts | None, doubtful: Columns
    ) -> BracketTally:
        """Against all columns, each pair is seen from its lower item only, and counts twice."""
        rows = rows if counts else rows[:0]
        low, high = (counts.bracket.low, counts.bracket.high) if counts else (0.0, 0.0)
        first = rows + 1 if self.columns is None else np.zeros_like(rows)
        return BracketTally(
            low=self.approximation.below(rows, np.full(len(rows), low)),
            high=self.approximation.beyond(rows, np.full(len(rows), high)),
            first=np.where(self.approximation.defined[rows], first, len(self.packed.biases)),
            totals=np.zeros(2, dtype=np.int64),
            lines=doubtful[0],
            places=doubtful[1],
        )

    def _tiles(self, rows: Ints, need: Need | None, tally: BracketTally) -> tuple[int, int]:
        """The first tile of columns to estimate, and how many."""
        count = len(self.packed.biases) // TILE_COLUMNS
        if need is None:
            first = int(tally.first.min()) // TILE_COLUMNS
            return first, count - first
        if not need.factor.any():  # the reader may count on ascending columns
            return 0, count
        own = int(np.searchsorted(self.items, rows[0])) // TILE_COLUMNS
        return max(own - HEAD_START, 0), count

    def _count(self, rows: Ints, own: Ints, tally: BracketTally, counts: BracketCounts) -> None:
        over, doubts = tally.totals.tolist()
        weight = 2 if self.columns is None else 1
        if doubts >= len(tally.lines):
            for block in self.source.blocks(rows, self.columns):
                if weight == 2:
                    block.values[block.columns < block.rows[:, None]] = -np.inf
                counts.add(block.values, weight)
            return
        counts.add(
            self.exact(rows[tally.lines[:doubts]], self.items[tally.places[:doubts]]), weight
        )
        met = self._defined_from[tally.first] - (own >= tally.first)
        counts.add_outside(weight * (int(met.sum()) - over - doubts), weight * over)

    @cached_property
    def _defined_from(self) -> Ints:
        """How many columns have links, from each place on."""
        return np.append(np.cumsum(self.packed.biases[::-1] > -np.inf)[::-1], 0)

    def _exact_blocks(self, rows: Ints, need: Need, survivors: Survivors) -> Iterator[Block]:
        """The exact values of the survivors, and full rows wherever that is not enough."""
        filled = np.arange(max(survivors.size.max(), 1)) < survivors.size[:, None]
        items = self.items[survivors.places[: len(rows), : filled.shape[1]][filled]]
        columns = np.zeros(filled.shape, dtype=np.uint32)
        values = np.full(filled.shape, -np.inf)
        columns[filled], values[filled] = items, self.exact(np.repeat(rows, survivors.size), items)
        floors = np.where(
            self.approximation.defined[rows],
            self.approximation.most(rows, survivors.threshold),
            -np.inf,
        )
        enough = (floors <= need.ceiling) & ~self._overflowed(rows, survivors)
        if need.best_count:
            clear = np.count_nonzero(values > floors[:, None], axis=1)
            enough &= (clear >= need.best_count) | (floors == -np.inf)
        if enough.all():
            yield Block(rows, columns, values, floors)
            return
        if enough.any():
            yield Block(rows[enough], columns[enough], values[enough], floors[enough])
        yield from self.source.blocks(rows[~enough], self.columns)
