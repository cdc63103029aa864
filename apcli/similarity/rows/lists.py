"""Each row's similarities above a floor, largest first. The floors can be lowered."""

from typing import NamedTuple

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Columns, Floats, Ints, offsets
from apcli.base.native import helper, kernel
from apcli.base.native.lanes import WIDTH, above, bit_count, lane, larger, load, lowest_bit, splat
from apcli.similarity.rows.source import Block, Need

#: A listed pair's column (4 bytes), similarity (8) and deficit (8).
PAIR_BYTES = 20
#: An arena has room for its rows to grow to this many times their size.
SPARE_ROOM = 2
#: But it takes no more than this part of the memory that is left, as `ulimit` counts all of it.
ARENA_SHARE = 16


class Listed(NamedTuple):
    """Row i's pairs are `length[i]` entries from `start[i]`.

    No unlisted pair is above `floor[i]`.
    """

    start: Ints
    length: Ints
    floor: Floats
    values: Floats
    columns: Columns
    pair_state: Floats  # one number a pair for the owner's use; zero at first


class Lists:
    """The lists of consecutive rows, in one arena to whose end a growing row moves."""

    def __init__(self, rows: Ints, n: int, remedy: str) -> None:
        self.first_row = int(rows[0])
        self.remedy = remedy
        start, length = np.zeros((2, len(rows)), dtype=np.int64)
        # A row that never turns up in a block has no links.
        floor = np.full(len(rows), -np.inf)
        self.listed = Listed(
            start=start,
            length=length,
            floor=floor,
            values=np.empty(0),
            columns=np.empty(0, np.uint32),
            pair_state=np.empty(0),
        )
        self._used = 0
        self._marks = np.zeros(n, dtype=np.bool_)
        self._scratch = np.empty(0, dtype=np.uint32)

    def extend(self, block: Block, need: Need) -> None:
        """List the pairs of a block that are needed, and not yet listed."""
        lines = block.rows - self.first_row
        if self._scratch.size < block.values.size:
            self._scratch = np.empty(block.values.size, dtype=np.uint32)
        items = self._scratch[: block.values.size].reshape(block.values.shape)
        counts = np.empty(len(lines), dtype=np.int64)
        floors = np.full(len(lines), -np.inf) if block.floors is None else block.floors
        widest = _pick(
            block.values,
            block.columns,
            floors,
            lines,
            need,
            self.listed,
            self._marks,
            items,
            counts,
        )
        order = _descending(block.values, widest, counts)
        self._reserve(int(counts.sum() + self.listed.length[lines].sum()), len(lines))
        self._used = _append(block.values, items, order, counts, lines, self.listed, self._used)

    def pair_state(self) -> Floats:
        """The part of `pair_state` that is in use."""
        return self.listed.pair_state[: self._used]

    def rest(self) -> None:
        """Free the working space, until more rows are read."""
        self._scratch = np.empty(0, dtype=np.uint32)

    def _reserve(self, more: int, rows: int) -> None:
        old = self.listed
        machine.require(PAIR_BYTES * more, "longer lists of pairs", self.remedy)
        if self._used + more <= len(old.values):
            return
        start = offsets(old.length)
        size = int(start[-1] + more)
        machine.require(PAIR_BYTES * size, "longer lists of pairs", self.remedy)
        # Room that is never written to is never really taken, so guess generously.
        listed_rows = min(int(np.count_nonzero(old.length)) + rows, len(old.length))
        generous = SPARE_ROOM * size * min(len(old.length) / listed_rows, 256) + 1024
        size = int(max(1.3 * size, min(generous, machine.room() / ARENA_SHARE / PAIR_BYTES)))
        # One allocation is large enough to get huge pages, where three would not be.
        arena = np.empty(2 * size + (size + 1) // 2)
        self.listed = old._replace(
            start=start[:-1],
            values=arena[:size],
            pair_state=arena[size : 2 * size],
            columns=arena[2 * size :].view(np.uint32),
        )
        self._used = _repack(old, self.listed)


def _descending(values: Floats, widest: int, counts: Ints) -> Ints:
    """The order of each row's first `counts` values.

    NumPy sorts several times sooner than it finds an order. So each value's position is written
    into its last bits. That fails only where values differ in no others, which a kernel checks.
    """
    keys = np.negative(values[:, :widest])
    mask = (1 << widest.bit_length()) - 1
    order = keys.view(np.int64)
    order &= ~mask
    order |= np.arange(widest)
    keys.sort(axis=1)
    order &= mask
    if _is_descending(values, order, counts):
        return order
    return np.argsort(-values[:, :widest], axis=1)


@kernel
def _is_descending(values: Floats, order: Ints, counts: Ints) -> int:
    for b in range(len(counts)):
        for j in range(1, min(counts[b] + 1, order.shape[1])):
            if values[b, order[b, j]] > values[b, order[b, j - 1]]:
                return 0
    return 1


def best_of(listed: Listed) -> Floats:
    """Each row's largest value, or -inf, as long as the lists are in their first order."""
    best = np.full(len(listed.length), -np.inf)
    filled = listed.length > 0
    best[filled] = listed.values[listed.start[filled]]
    return best


@helper
def _excess(row: Floats, level: float, stride: int) -> tuple[float, int]:
    """The sum of max(0, s - level), and its number of terms, over every `stride`-th vector."""
    levels, zero = splat(level), splat(0.0)
    sums, count = zero, 0
    for step in range((len(row) // WIDTH + stride - 1) // stride):
        values = load(row, step * stride * WIDTH)
        sums = sums + larger(values - levels, zero)
        count += bit_count(above(values, levels))
    total = 0.0
    for j in range(WIDTH):
        total += lane(sums, j)
    return total, count


@helper
def _level(row: Floats, factor: float, preference: float, reach: float) -> float:
    """Roughly the level that `Need` describes, by Newton's method, with at least 8 pairs above."""
    if len(row) < 4 * WIDTH:
        return -np.inf
    tops = load(row, len(row) - WIDTH)
    for step in range(len(row) // WIDTH):
        tops = larger(load(row, step * WIDTH), tops)
    top, eighth = -np.inf, np.inf
    for j in range(WIDTH):
        top = max(top, lane(tops, j))
        eighth = min(eighth, lane(tops, j))
    mass = factor * (top - preference)
    if not mass > 0:
        return eighth
    level = top - mass
    for stride in (8, 1):
        wanted = mass / stride
        for _ in range(12):
            total, count = _excess(row, level, stride)
            if count == 0:
                level = top - mass
            elif total < 0.8 * wanted or total > 1.25 * wanted:
                level = max(level + (total - wanted) / count, top - mass)
            else:
                break
    return min(level, eighth, top - reach * (top - preference))


@kernel
def _pick(
    values: Floats,
    columns: Columns,
    left_out: Floats,
    lines: Ints,
    need: Need,
    listed: Listed,
    marks: np.ndarray,
    items: Columns,
    counts: Ints,
) -> int:
    """Lower the floors, and move each row's new pairs to its front. Returns the largest count."""
    widest = 0
    for b in range(len(lines)):
        row = values[b]
        names = columns[min(b, len(columns) - 1)]
        i = lines[b]
        floor = need.ceiling[b]
        if need.factor[b] > 0:
            floor = min(floor, _level(row, need.factor[b], need.preference[b], need.reach))
            floor -= abs(floor) * 1e-15 + 1e-300  # take in the pairs that tie with it
        floor = max(floor, left_out[b])
        listed.floor[i] = floor
        # Listed pairs are recognised by their columns, since a measure need not give the same bits
        # twice.
        known = listed.columns[listed.start[i] : listed.start[i] + listed.length[i]]
        for j in range(len(known)):
            marks[known[j]] = True
        count, floors = 0, splat(floor)
        for step in range((len(row) + WIDTH - 1) // WIDTH):
            at = step * WIDTH
            if at + WIDTH <= len(row):
                hits = above(load(row, at), floors)
            else:
                hits = (1 << (len(row) - at)) - 1
            while hits:
                j = at + lowest_bit(hits)
                hits &= hits - 1
                if row[j] > floor and not marks[names[j]]:
                    row[count], items[b, count] = row[j], names[j]
                    count += 1
        for j in range(len(known)):
            marks[known[j]] = False
        counts[b] = count
        widest = max(widest, count)
    for b in range(len(lines)):
        for j in range(counts[b], widest):
            # Distinct padding below every real value: the sort slows down on runs of equal ones.
            values[b, j] = -1e300 - j * 1e288
    return widest


@helper
def _move(old: Listed, i: int, new: Listed, to: int) -> int:
    first = old.start[i]
    for j in range(old.length[i]):
        new.values[to + j] = old.values[first + j]
        new.columns[to + j] = old.columns[first + j]
        new.pair_state[to + j] = old.pair_state[first + j]
    return to + old.length[i]


@kernel
def _append(
    values: Floats,
    items: Columns,
    order: Ints,
    counts: Ints,
    lines: Ints,
    listed: Listed,
    used: int,
) -> int:
    for b in range(len(lines)):
        i, start = lines[b], used
        used = _move(listed, i, listed, used)
        for j in range(counts[b]):
            at = order[b, j]
            listed.values[used], listed.columns[used] = values[b, at], items[b, at]
            listed.pair_state[used] = 0.0
            used += 1
        listed.start[i], listed.length[i] = start, used - start
    return used


@kernel
def _repack(old: Listed, new: Listed) -> int:
    used = 0
    for i in range(len(old.start)):
        used = _move(old, i, new, used)
    return used
