"""The row interface: every algorithm reads similarities as blocks of rows, and no other way."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Array, Columns, DenseOrSparse, Floats, Ints
from apcli.similarity.rows.brackets import BracketCounts

#: Pairs in a block: few enough to stay in cache, and enough to hide Python's cost per block.
BLOCK_CELLS = 1 << 19
LEAST_ROWS = 16
#: Among fewer columns than this, copies are not worth looking for.
COPIES_FROM = 1000

Fill = Callable[[Ints, Floats], None]


@dataclass(frozen=True)
class Block:
    """Some rows' similarities, with -inf for "no link".

    `columns` names the item of each value. Dense rows share one row of it. Sparse rows each have
    their own, and are padded to one width with -inf. The reader may overwrite `values`, which is
    valid until the next block is asked for.
    """

    rows: Ints
    columns: Columns
    values: Floats
    #: If pairs were left out: for each row, a similarity that none of those is above.
    floors: Floats | None = None

    def items_at(self, positions: Ints) -> Ints:
        """The item at one position of each row."""
        lines = 0 if len(self.columns) == 1 else np.arange(len(self.rows))
        return self.columns[lines, positions].astype(np.int64)

    def add_columns(self, values: Array, totals: Floats) -> None:
        """Add values, laid out like this block's, to the total of each one's column."""
        if len(self.columns) > 1:
            np.add.at(totals, self.columns.ravel(), values.ravel())
        elif self.columns.shape[1] == len(totals) and self.columns[0, -1] == len(totals) - 1:
            totals += values.sum(axis=0)
        else:
            np.add.at(totals, self.columns[0], values.sum(axis=0))

    def entries(self, kept: Array) -> tuple[Ints, Columns, Floats]:
        """The row, column and value of each marked pair."""
        rows = np.repeat(self.rows, np.count_nonzero(kept, axis=1))
        return rows, np.broadcast_to(self.columns, kept.shape)[kept], self.values[kept]


class Need(NamedTuple):
    """The pairs that a reader needs of each row: all that any of these asks for.

    - Those above `ceiling`.
    - The `best_count` best, and any that tie with those.
    - Roughly those down to the level v at which the sum of max(0, s - v) is `factor` times (the
      largest s - `preference`), and those within `reach` times that difference of the largest.
    """

    ceiling: Floats
    factor: Floats
    preference: Floats
    best_count: int = 0
    reach: float = 0.0

    @classmethod
    def above(cls, floors: Floats) -> "Need":
        return cls(floors, np.zeros(len(floors)), np.zeros(len(floors)))

    @classmethod
    def best(cls, rows: int, count: int) -> "Need":
        return cls(np.full(rows, np.inf), np.zeros(rows), np.zeros(rows), count)

    def of(self, lines: slice | Ints) -> "Need":
        return self._replace(
            ceiling=self.ceiling[lines],
            factor=self.factor[lines],
            preference=self.preference[lines],
        )


class Similarity(ABC):
    """s(i, k), how well item k would stand for item i, for n items.

    Rows and columns are named by contiguous arrays of positions, since they may reach a kernel.
    """

    n: int
    #: Whether s(i, k) and s(k, i) are known to have the same bits.
    symmetric = False
    sparse = False
    #: Whether a few columns of a row cost as much as all.
    #: Rows are then best read once, in order.
    whole_rows = False
    #: Whether every machine can read all the rows, and not just those of its own shards.
    portable = False
    #: Whether every value is kept, so that reading it again costs no more than a copy of it would.
    stored = False
    #: Whether a pair costs as much as an alignment, so that none should be computed needlessly.
    costly = False
    #: Whether these are minus the values of a user's measure, which says that it is a distance.
    is_own_distance = False
    #: The features or sequences from which a built-in formula computes the values, if one does.
    data: DenseOrSparse | None = None

    @abstractmethod
    def blocks(
        self, rows: Ints, columns: Ints | None = None, cells: int = BLOCK_CELLS
    ) -> Iterator[Block]:
        """These rows, in any order, against these ascending columns, with no self pairs."""

    def sifted(
        self,
        rows: Ints,
        columns: Ints | None,
        need: Need | None,
        counts: BracketCounts | None = None,
    ) -> Iterator[Block]:
        """As `blocks` for ascending rows, but pairs that are not needed may be left out.

        The counts are right once all the rows of the source have been read.
        """
        for block in self.blocks(rows, columns):
            if counts:
                counts.add(block.values)
            yield block

    def excess(self, rows: Ints, columns: Ints | None, levels: Floats, rough: bool) -> Floats:
        """For each column, the sum over these ascending rows of max(0, s - the row's level).

        If `rough`, the sums may be a little too high, where that is much quicker.
        """
        totals = np.zeros(self.n)
        for block in self.blocks(rows, columns):
            values = block.values
            values -= levels[np.searchsorted(rows, block.rows), None]
            block.add_columns(np.maximum(values, 0, out=values), totals)
        return totals if columns is None else totals[columns]

    def expect(self, pairs: int) -> None:  # noqa: B027 (most sources have nothing to prepare)
        """About this many values will be read, so a source may find it worth keeping them all."""

    def originals(self) -> Ints | None:
        """For each item, the first of its exact copies. None if copies are rare, or not known."""
        return None

    def unweighted(self) -> tuple["Similarity", Floats]:
        """The source whose rows these are multiples of, and each row's weight."""
        return self, np.ones(self.n)

    def screens(self, columns: Ints | None = None) -> bool:
        """Whether `sifted` is much quicker than `blocks`."""
        return False

    @abstractmethod
    def diagonal(self) -> Floats:
        """s(i, i) as given or computed, and -inf where there is none."""

    def pairs(self, columns: Ints | None = None) -> int:
        """How many values a pass over these columns reads."""
        return self.n * (self.n if columns is None else len(columns))

    def part(self, rows: Ints) -> "Similarity":
        """What another machine needs in order to read these consecutive rows."""
        return self

    def among(self, items: Ints) -> "Similarity":
        """The similarities of these ascending items alone, which are numbered from 0."""
        part = self._stored_among(items)
        np.fill_diagonal(part.values, self.diagonal()[items])
        return part

    def kept_among(self, items: Ints) -> "Similarity":
        """The same for reading many times: costly pairs are worked out once, and stored."""
        return self._stored_among(items) if self.costly else self.among(items)

    def seconds_at(self, rows: Ints, columns: Ints) -> Floats:
        """Roughly what `values_at` takes for each pair. Unless they are costly, next to nothing."""
        return np.zeros(len(rows))

    def sample(self, rows: Ints, columns: Ints | None = None) -> Floats:
        """The links of some rows, in no order."""
        links = (block.values[block.values > -np.inf] for block in self.blocks(rows, columns))
        return np.concatenate([np.empty(0), *links])

    def single_pairs(self) -> Callable[[Ints, Ints], Floats] | None:
        """If a pair is quick to get by itself: a function of many rows, and a column for each."""
        return None

    def values_at(self, rows: Ints, columns: Ints) -> Floats:
        """The similarity of each of a few rows to its own column."""
        distinct_rows, row_places = np.unique(rows, return_inverse=True)
        distinct_columns, column_places = np.unique(columns, return_inverse=True)
        return self.take(distinct_rows, distinct_columns)[row_places, column_places]

    def take(self, rows: Ints, columns: Ints | None = None) -> Floats:
        """Ascending rows and columns as one dense array, with no self pairs."""
        wanted = np.arange(self.n) if columns is None else columns
        taken = np.full((len(rows), len(wanted)), -np.inf)
        for block in self.blocks(rows, columns):
            if self.sparse:
                i, k, values = block.entries(block.values > -np.inf)
                taken[np.searchsorted(rows, i), np.searchsorted(wanted, k)] = values
            else:
                taken[np.searchsorted(rows, block.rows)] = block.values
        return taken

    def _stored_among(self, items: Ints) -> "_Sample":
        machine.require(8 * len(items) ** 2, "the similarities of some items", "Allow more memory")
        return _Sample(self.take(items, items))


class Dense(Similarity):
    """A source that can give a value for any pair."""

    @abstractmethod
    def against(self, columns: Ints | None) -> Fill:
        """A function that writes some rows' values for these columns into an array."""

    def blocks(
        self, rows: Ints, columns: Ints | None = None, cells: int = BLOCK_CELLS
    ) -> Iterator[Block]:
        items = np.arange(self.n) if columns is None else columns
        if not len(rows) or not len(items):
            return
        self.expect(len(rows) * len(items))
        fill = self._against_distinct(items) or self.against(
            None if len(items) == self.n else items
        )
        height = min(len(rows), max(LEAST_ROWS, cells // len(items) // 4 * 4))
        buffer = np.empty((height, len(items)))
        names = items.astype(np.uint32)[None]
        places = np.minimum(np.searchsorted(items, rows), len(items) - 1)
        has_self = items[places] == rows
        for start in range(0, len(rows), height):
            span = slice(start, start + height)
            values = buffer[: len(rows[span])]
            fill(rows[span], values)
            values[np.flatnonzero(has_self[span]), places[span][has_self[span]]] = -np.inf
            yield Block(rows[span], names, values)

    def _against_distinct(self, items: Ints) -> Fill | None:
        """Each distinct pair is worked out once, if pairs are expensive or most are copies."""
        originals = self.originals() if len(items) >= COPIES_FROM or self.costly else None
        if originals is None:
            return None
        columns, column_places = np.unique(originals[items], return_inverse=True)
        if 2 * len(columns) > len(items) and not self.costly:
            return None
        fill_distinct = self.against(columns)

        def fill(rows: Ints, out: Floats) -> None:
            firsts, places = np.unique(originals[rows], return_inverse=True)
            values = np.empty((len(firsts), len(columns)))
            fill_distinct(firsts, values)
            np.take(values[places], column_places, axis=1, out=out, mode="clip")

        return fill

    def diagonal(self) -> Floats:
        diagonal = np.empty(self.n)
        for start in range(0, self.n, 64):
            items = np.arange(start, min(start + 64, self.n))
            square = np.empty((len(items), len(items)))
            self.against(items)(items, square)
            diagonal[items] = square.diagonal()
        return diagonal


class _Sample(Dense):
    """The similarities of a few items, as one array."""

    stored = True

    def __init__(self, values: Floats) -> None:
        self.values = values
        self.n = len(values)

    def against(self, columns: Ints | None) -> Fill:
        def fill(rows: Ints, out: Floats) -> None:
            out[...] = self.values[rows] if columns is None else self.values[np.ix_(rows, columns)]

        return fill
