"""The highest estimate between each two groups of items, by which most lower tiles are skipped.

The measure is symmetric. So once a pass has estimated one group's rows against a later group's
columns, it knows how alike the two can be at most. The later group's rows then need not look back,
unless that is above one of their thresholds. With neighbours standing together, it seldom is.

A tile is skipped only if none of its estimates would have been kept. So nothing depends on which
rows the other threads have finished.
"""

import threading
from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Flags, Floats, Ints, Singles
from apcli.base.native import helper
from apcli.base.native.lanes import exceeding, filled, load_64, lowest_bit
from apcli.similarity.measures.screening.estimates import TILE_COLUMNS

#: A group is one tile of items, or several if there would be more groups than this.
MOST_GROUPS = 2048


class Lookback(NamedTuple):
    """For one batch of rows. A pair's *height* is its estimate plus its row's bias as a column."""

    #: The items in a group; 0 if nothing is skipped or recorded.
    span: int
    items: Ints
    #: (earlier group, later group): no height is above this, if the earlier group is complete.
    known: Singles
    is_complete: Flags
    #: For each row: a height less this is at least the estimate that the row would get.
    offsets: Floats
    #: Out: as `known`, for the batch's own groups. It is empty unless the rows are consecutive.
    found: Singles

    @classmethod
    def none(cls) -> "Lookback":
        nothing = np.empty((0, 0), dtype=np.float32)
        return cls(0, np.empty(0, np.int64), nothing, np.empty(0, bool), np.empty(0), nothing)


class Ceilings:
    def __init__(self, offsets: Floats) -> None:
        n = len(offsets)
        self._offsets = offsets
        self._span = TILE_COLUMNS * -(-n // (TILE_COLUMNS * MOST_GROUPS))
        groups = -(-n // self._span)
        self._known = np.full((groups, groups), -np.inf, dtype=np.float32)
        self._is_done = np.arange(groups * self._span) >= n
        self._is_complete = np.zeros(groups, dtype=bool)
        self._lock = threading.Lock()

    def for_rows(self, rows: Ints) -> Lookback:
        """The rows ascend, and are about to meet every column."""
        is_new = rows[-1] - rows[0] + 1 == len(rows) and not self._is_done[rows].all()
        own_groups = rows[-1] // self._span - rows[0] // self._span + 1 if is_new else 0
        found = np.full((own_groups, len(self._known)), -np.inf, dtype=np.float32)
        with self._lock:
            is_complete = self._is_complete.copy()
        return Lookback(self._span, rows, self._known, is_complete, self._offsets[rows], found)

    def record(self, batch: Lookback) -> None:
        if not len(batch.found):
            return
        first = batch.items[0] // self._span
        groups = slice(first, first + len(batch.found))
        with self._lock:
            # One step up covers the rounding of a height.
            raised = np.nextafter(batch.found, np.float32(np.inf))
            np.maximum(self._known[groups], raised, out=self._known[groups])
            self._is_done[batch.items] = True
            self._is_complete[groups] = self._is_done.reshape(-1, self._span)[groups].all(axis=1)


@helper
def can_skip(back: Lookback, thresholds: Singles, top: int, height: int, start: int) -> bool:
    """Whether these rows can keep nothing of the tile of columns from `start`."""
    if back.span == 0:
        return False
    earlier = start // back.span
    if earlier >= back.items[top] // back.span or not back.is_complete[earlier]:
        return False
    for row in range(top, top + height):
        if back.known[earlier, back.items[row] // back.span] - back.offsets[row] > thresholds[row]:
            return False
    return True


@helper
def note_heights(
    back: Lookback, biases: Singles, top: int, height: int, start: int, tile: Singles
) -> None:
    if len(back.found) == 0 or start // back.span <= back.items[top] // back.span:
        return
    later = start // back.span
    group = back.items[top] // back.span - back.items[0] // back.span
    left_in_group = back.span - back.items[top] % back.span
    for a in range(height):
        if left_in_group == 0:
            group, left_in_group = group + 1, back.span
        left_in_group -= 1
        values, bias = load_64(tile, a * TILE_COLUMNS), biases[back.items[top + a]]
        higher = exceeding(values + filled(values, bias), back.found[group, later])
        while higher:
            value = tile[a, lowest_bit(higher)] + bias
            back.found[group, later] = max(back.found[group, later], value)
            higher &= higher - 1
