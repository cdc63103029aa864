"""Sparse similarities, in which an absent pair is no link."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Array, Columns, Flags, Floats, Ints, Sparse, offsets
from apcli.similarity.rows.source import BLOCK_CELLS, Block, Similarity

#: The rows, columns and values of some links.
Entries = tuple[Array, Array, Floats]


def padded_runs(starts: Ints, wanted: Ints, cells: int) -> Iterator[tuple[Ints, Ints, Array]]:
    """Runs of a flat array, gathered into rectangles: (run numbers, positions, which are padding).

    Runs of like length go together, so one hub cannot widen a block of short rows. Empty runs are
    left out.
    """
    lengths = starts[wanted + 1] - starts[wanted]
    order = np.argsort(lengths, kind="stable")
    wanted, lengths = wanted[order], lengths[order]
    first = int(np.searchsorted(lengths, 1))
    while first < len(wanted):
        longest = 2 * int(lengths[first]) + 2
        stop = min(int(np.searchsorted(lengths, longest)), first + max(1, cells // longest))
        steps = np.arange(lengths[stop - 1])
        padding = steps >= lengths[first:stop, None]
        positions = starts[wanted[first:stop], None] + steps
        positions[padding] = 0
        yield wanted[first:stop], positions, padding
        first = stop


class Links(Similarity):
    """Compressed rows with ascending columns. Self pairs are kept apart, in `own`."""

    sparse = whole_rows = True

    def __init__(self, starts: Ints, columns: Columns, values: Floats, own: Floats) -> None:
        self.n = len(own)
        self.starts = starts
        self.columns = columns
        self.values = values
        self.own = own

    @classmethod
    def of(cls, n: int, rows: Array, columns: Array, values: Array) -> "Links":
        """From pairs in any order. Of repeats the best counts; NaN and -inf are no link."""
        rows, columns, values = best_of_repeats(n, rows, columns, values)
        own = np.full(n, -np.inf)
        kept = values > -np.inf
        itself = np.flatnonzero(rows == columns)
        own[rows[itself]] = np.fmax(values[itself], -np.inf)
        kept[itself] = False
        lengths = np.diff(np.searchsorted(rows, np.arange(n + 1, dtype=rows.dtype)))
        if not kept.all():
            lengths -= np.bincount(rows[~kept], minlength=n)
            columns, values = columns[kept], values[kept]
        return cls(
            offsets(lengths), columns.astype(np.uint32), values.astype(float, copy=False), own
        )

    def entries(self) -> tuple[Columns, Columns, Floats]:
        """The row, column and value of every link."""
        rows = np.repeat(np.arange(self.n, dtype=np.uint32), np.diff(self.starts))
        return rows, self.columns, self.values

    def only(self, kept: Flags) -> "Links":
        """The links that are marked."""
        starts = offsets(kept)[self.starts]
        return Links(starts, self.columns[kept], self.values[kept], self.own)

    def pattern(self, numbers: Array | None = None) -> Sparse:
        """A SciPy array with these numbers for the links, or with 1 for each."""
        from scipy.sparse import csr_array

        numbers = np.ones(len(self.columns), dtype=np.int8) if numbers is None else numbers
        starts = self.starts.astype(np.int32) if len(numbers) + self.n < 2**31 else self.starts
        return csr_array((numbers, self.columns.view(np.int32), starts), (self.n, self.n))

    def blocks(
        self, rows: Ints, columns: Ints | None = None, cells: int = BLOCK_CELLS
    ) -> Iterator[Block]:
        if columns is not None and not len(columns):
            return
        for group, positions, hidden in padded_runs(self.starts, rows, cells):
            items = self.columns[positions]
            values = self.values[positions]
            if columns is not None and len(columns) < self.n:
                hidden |= ~np.isin(items, columns, kind="table")
            values[hidden] = -np.inf
            yield Block(group, items, values)

    def diagonal(self) -> Floats:
        return self.own

    def pairs(self, columns: Ints | None = None) -> int:
        return len(self.values)

    def among(self, items: Ints) -> "Links":
        places = np.full(self.n, -1)
        places[items] = np.arange(len(items))
        rows, columns, _ = self.entries()
        kept = self.only((places[rows] >= 0) & (places[columns] >= 0))
        starts = np.append(kept.starts[items], kept.starts[-1])
        return Links(starts, places[kept.columns].astype(np.uint32), kept.values, self.own[items])

    def part(self, rows: Ints) -> "Links":
        first = self.starts[rows[0]]
        last = self.starts[rows[-1] + 1]
        starts = np.clip(self.starts, first, last) - first
        return Links(starts, self.columns[first:last], self.values[first:last], self.own)


def join_links(own: Floats, shards: list[list[Entries]], remedy: str) -> Links:
    """The shards' entries as links. The list is emptied, to free them early."""
    parts = [part for shard in shards for part in shard]
    shards.clear()
    machine.require(40 * sum(len(part[0]) for part in parts), "the links", remedy)
    empty = (np.empty(0, np.uint32), np.empty(0, np.uint32), np.empty(0))
    entries = [np.concatenate(side) for side in zip(empty, *parts, strict=True)]
    del parts
    links = Links.of(len(own), *entries)
    links.own = own
    return links


def best_of_repeats(
    width: int, rows: Array, columns: Array, values: Array
) -> tuple[Array, Array, Array]:
    """Pairs in row and column order, each once, with its largest value."""
    later = rows[1:] > rows[:-1]
    later |= (rows[1:] == rows[:-1]) & (columns[1:] > columns[:-1])
    if later.all():
        return rows, columns, values
    keys = rows.astype(np.int64)
    keys *= width
    keys += columns
    spare = 63 - int(keys.max()).bit_length()
    if len(keys) < 1 << spare:
        # Sorting the keys with each one's position in its low bits is much faster than argsort.
        keys <<= spare
        keys |= np.arange(len(keys))
        keys.sort()
        values = values[keys & ((1 << spare) - 1)]
        keys >>= spare
    else:
        order = np.argsort(keys)
        keys, values = keys[order], values[order]
    repeated = keys[1:] == keys[:-1]
    if repeated.any():
        firsts = np.flatnonzero(np.append(True, ~repeated))
        keys = keys[firsts]
        values = np.fmax.reduceat(values, firsts)
    return (keys // width).astype(np.uint32), (keys % width).astype(np.uint32), values


def stored_links(source: Similarity) -> Links | None:
    """A sparse source is its links. This gives them their type."""
    return cast(Links, source) if source.sparse else None
