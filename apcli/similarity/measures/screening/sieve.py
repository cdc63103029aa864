"""The loop that estimates all pairs of some rows, and keeps the few that may matter.

Everything here is in the units of the estimates, and only ever errs towards keeping too much.
`screen.py` turns what a row's threshold ended at into a promise about the pairs that were dropped.
"""

from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Columns, Floats, Ints, Singles
from apcli.base.native import always_compiled, helper
from apcli.base.native.lanes import (
    WIDTH,
    above,
    bit_count,
    exceeding,
    lane,
    larger,
    load,
    load_64,
    lowest_bit,
    splat,
)
from apcli.similarity.measures.screening.ceilings import Lookback, can_skip, note_heights
from apcli.similarity.measures.screening.estimates import TILE_COLUMNS, TILE_ROWS, estimate

#: Enough to narrow a threshold beyond the 24 bits of the estimates.
MOST_HALVINGS = 40


class Packed(NamedTuple):
    """Columns, laid out for `estimate`, and padded to whole tiles with a bias of -inf."""

    panels: Singles
    #: These include each column's share of the error, so that an estimate is never too low by it.
    biases: Singles
    #: Twice that share: how much too high an estimate can be on the column's account.
    slacks: Singles


class Survivors(NamedTuple):
    """For each row, the columns whose estimates are above its threshold.

    Whenever `limit` are kept, the threshold rises as far as the row's needs allow: it stays below
    `ceiling` and the `best` highest of the estimates, and leaves a summed excess of `factor` times
    (the best estimate - `preference`). A row that outgrows its room gets a threshold of +inf.
    """

    threshold: Singles
    ceiling: Singles
    best: int
    factor: Floats
    preference: Floats
    #: It also stays below the best estimate by this share of that difference.
    reach: float
    #: Twice each row's share of the error.
    slack: Floats
    #: Where each row's own item is among the columns, or -1.
    own: Ints
    limit: Ints
    size: Ints
    #: (rows, room)
    places: Columns
    estimates: Floats


class BracketTally(NamedTuple):
    """The pairs that may lie within a bracket, among each row's columns from `first` on."""

    low: Singles
    high: Singles
    first: Ints
    #: The pairs that are certainly above the bracket, and the pairs that are in doubt.
    totals: Ints
    lines: Columns
    places: Columns


@helper
def _excess(values: Floats, level: float) -> tuple[float, int]:
    """The sum of max(0, value - level), and its number of terms, over whole vectors."""
    levels, zero = splat(level), splat(0.0)
    sums, count = zero, 0
    for step in range(len(values) // WIDTH):
        some = load(values, step * WIDTH)
        sums = sums + larger(some - levels, zero)
        count += bit_count(above(some, levels))
    total = 0.0
    for j in range(WIDTH):
        total += lane(sums, j)
    return total, count


@helper
def _highest_level(
    values: Floats, count: int, factor: float, preference: float, reach: float
) -> float:
    """About the highest level that leaves the count and the excess above it; -inf if none does."""
    high, low = -np.inf, np.inf
    for j in range(len(values)):
        high = values[j] if values[j] > high else high
        low = values[j] if -np.inf < values[j] < low else low
    mass = factor * (high - preference) if factor > 0 else 0.0
    low = min(low - 1e-7 * abs(low) - 1e-30, high - mass)
    total, many = _excess(values, low)
    if many < count or total < 0.999 * mass:
        return -np.inf
    reached = high - reach * (high - preference) if mass > 0 else np.inf
    few = 0
    for _ in range(MOST_HALVINGS):
        if many <= few + few // 8 + 1:
            break
        middle = (low + high) / 2
        total, above_middle = _excess(values, middle)
        if above_middle >= count and total >= mass:
            low, many = middle, above_middle
        else:
            high, few = middle, above_middle
    return min(low, reached)


@helper
def _thin(survivors: Survivors, slacks: Singles, row: int) -> None:
    """Raise a row's threshold, and drop what is no longer above it."""
    size = survivors.size[row]
    places = survivors.places[row]
    estimates = survivors.estimates[row]
    if survivors.threshold[row] >= survivors.ceiling[row] or size == 0:
        return
    padded = (size + WIDTH - 1) // WIDTH * WIDTH
    for j in range(size, padded):
        estimates[j] = -np.inf
    factor, preference = survivors.factor[row], survivors.preference[row]
    level = _highest_level(estimates[:padded], survivors.best, factor, preference, survivors.reach)
    doubt = 0.0
    if factor == 0:  # the best must beat the rest by more than their errors
        for j in range(size):
            if estimates[j] > level:
                doubt = max(doubt, slacks[places[j]] + survivors.slack[row])
    highest = min(np.float32(level - 2 * doubt), survivors.ceiling[row])
    threshold = max(survivors.threshold[row], highest)
    kept = 0
    for j in range(size):
        places[kept], estimates[kept] = places[j], estimates[j]
        kept += 1 if estimates[j] > threshold else 0
    survivors.threshold[row], survivors.size[row] = threshold, kept


@helper
def _keep_hits(
    survivors: Survivors, slacks: Singles, row: int, start: int, line: Singles, hits: int
) -> None:
    """`line` has a row's estimates from column `start` on, and `hits` a bit for each high one."""
    while hits:
        j = lowest_bit(hits)
        hits &= hits - 1
        if line[j] > survivors.threshold[row] and start + j != survivors.own[row]:
            size = survivors.size[row]
            survivors.places[row, size], survivors.estimates[row, size] = start + j, line[j]
            survivors.size[row] = size + 1
            if size + 1 == survivors.limit[row]:
                _thin(survivors, slacks, row)
                room = survivors.places.shape[1] - WIDTH
                survivors.limit[row] = min(max(survivors.limit[row], 2 * survivors.size[row]), room)
                if 8 * survivors.size[row] > 7 * room:
                    survivors.threshold[row], survivors.size[row] = np.inf, 0


@helper
def _tally_hits(
    tally: BracketTally, own: int, row: int, start: int, within: int, over: int
) -> None:
    """`within` has a bit for each column above the bracket's low end, and `over` its high end."""
    counted = -1 << max(tally.first[row] - start, 0)
    if 0 <= own - start < TILE_COLUMNS:
        counted &= ~(1 << (own - start))
    tally.totals[0] += bit_count(over & counted)
    doubtful = within & ~over & counted
    while doubtful:
        size = min(tally.totals[1], len(tally.lines) - 1)
        tally.lines[size], tally.places[size] = row, start + lowest_bit(doubtful)
        tally.totals[1] += 1
        doubtful &= doubtful - 1


@always_compiled
def sift(
    x: Singles,
    packed: Packed,
    first_tile: int,
    tiles: int,
    survivors: Survivors,
    tally: BracketTally,
    back: Lookback,
    tile: Singles,
) -> int:
    """Estimate the rows against this many tiles of columns, from the first and wrapping round."""
    rows = len(survivors.size)
    for band in range((rows + TILE_ROWS - 1) // TILE_ROWS):
        top = band * TILE_ROWS
        height = min(TILE_ROWS, rows - top)
        for step in range(tiles):
            start = (first_tile + step) * TILE_COLUMNS % len(packed.biases)
            if can_skip(back, survivors.threshold, top, height, start):
                continue
            estimate(x[top : top + TILE_ROWS], packed.panels, packed.biases, start, tile)
            note_heights(back, packed.biases, top, height, start, tile)
            for a in range(height):
                hits = exceeding(load_64(tile, a * TILE_COLUMNS), survivors.threshold[top + a])
                if hits:
                    _keep_hits(survivors, packed.slacks, top + a, start, tile[a], hits)
            slacks = load_64(packed.slacks, start)
            for a in range(height if len(tally.first) else 0):
                row = top + a
                if tally.first[row] < start + TILE_COLUMNS:
                    values = load_64(tile, a * TILE_COLUMNS)
                    within = exceeding(values, tally.low[row])
                    over = exceeding(values - slacks, tally.high[row])
                    _tally_hits(tally, survivors.own[row], row, start, within, over)
    for row in range(rows):
        _thin(survivors, packed.slacks, row)
    return 0
