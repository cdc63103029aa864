"""Running totals over the columns of two rows, from which the measures are made.

A step is written once, and serves both the kernel and the NumPy loop. Each adds the columns in
order, so a pair has the same bits whatever its block, engine or processor. A matrix product would
not, and would lose digits on data far from the origin.
"""

import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, Protocol

import numpy as np

from apcli.base import machine, native
from apcli.base.arrays import Array, DenseOrSparse, Floats, Ints, aligned
from apcli.base.native import Kernel, always_compiled, helper, kernel_with
from apcli.base.native.lanes import WIDTH, equal, lane, larger, load, prefetch, splat, store
from apcli.similarity.rows.source import Fill

#: From this many features, fetching a row costs more than sorting the pairs that need it.
WIDE = 200
#: For this few rows, laying the columns out takes longer than it saves.
FEW_ROWS = 8
#: The cells of the rows that are copied at a time.
COPIED_CELLS = 1 << 19
#: Below this many steps in a pass, NumPy is done before a kernel could be loaded.
COMPILED_FROM = 20_000_000
#: And below this many, it has computed half of a matrix before a kernel could be built.
BUILT_FROM = 1_000_000_000
#: From the first to the second number of items, the matrix is worth keeping, and is at most 8 MB.
FEW_ITEMS = range(201, 1001)

#: A table is wide if it has the first number of features, and at most this many items for each.
LEAST_WIDE, ITEMS_PER_FEATURE = 256, 4
#: Such a table is reduced this many features at a time, which stay in cache.
RUN = 192

#: (total, x, y, zero) -> total
Step = Callable[[Array, Array, Array, Array], Array]
#: (rows, panels of columns, out, whether to go on from the totals in out)
Tiles = Kernel[[Floats, Floats, Floats, int]]
#: Columns are laid out in panels of this many, feature by feature.
PANEL = 2 * WIDTH


class Term(Protocol):
    """Something computed for each pair of rows."""

    def against(self, columns: Ints | None) -> Fill: ...


class ScatteredTerm(Term, Protocol):
    """A term that can also be had for single pairs, as screening needs."""

    def pairs(self, rows: Ints, columns: Ints) -> Floats: ...


@helper
def minus_square(total: Array, x: Array, y: Array, zero: Array) -> Array:
    difference = x - y
    return total - difference * difference


@helper
def product(total: Array, x: Array, y: Array, zero: Array) -> Array:
    return total + x * y


# The steps below skip a column that is NaN in either row.


@helper
def square(total: Array, x: Array, y: Array, zero: Array) -> Array:
    difference = x - y
    return total + larger(difference * difference, zero)


@helper
def gap(total: Array, x: Array, y: Array, zero: Array) -> Array:
    return total + larger(abs(x - y), zero)


@helper
def gap_up_to_one(total: Array, x: Array, y: Array, zero: Array) -> Array:
    return total - larger(zero - larger(abs(x - y), zero), zero - equal(zero, zero))


@helper
def widest_gap(total: Array, x: Array, y: Array, zero: Array) -> Array:
    return larger(abs(x - y), total)


@helper
def size(total: Array, x: Array, y: Array, zero: Array) -> Array:
    return total + larger(abs(x + y), zero)


@helper
def agreement(total: Array, x: Array, y: Array, zero: Array) -> Array:
    return total + equal(x, y)


@helper
def relative_gap(total: Array, x: Array, y: Array, zero: Array) -> Array:
    return total + larger(abs(x - y) / abs(x + y), zero)


@helper
def has_relative_gap(total: Array, x: Array, y: Array, zero: Array) -> Array:
    ratio = (x - y) / (x + y)
    return total + equal(ratio, ratio)


def is_worth_compiling(x: Array, step: Step | None = None) -> bool:
    steps = len(x) * x.size
    if steps < COMPILED_FROM:
        return False
    # The screen needs the kernels, and may shape a bound. A matrix that is held is never screened.
    if step and is_held(x) and steps < BUILT_FROM:
        rows, panels = np.empty((0, 0)), np.empty((0, 0, 0))
        return tiled(step).is_ready_for(rows, panels, rows, False) and native.available()
    return native.available()


def is_wide(x: object) -> bool:
    """Whether these features take about as much room as the matrix of all their pairs, or more."""
    if not isinstance(x, np.ndarray) or x.ndim != 2:
        return False
    return x.shape[1] >= LEAST_WIDE and len(x) <= ITEMS_PER_FEATURE * x.shape[1]


def is_held(x: DenseOrSparse) -> bool:
    """Whether the matrix of these features is computed once and kept."""
    return is_wide(x) or x.shape[0] in FEW_ITEMS


class Reduction:
    """One step, repeated over the columns of each row of `left` and each row of `right`."""

    def __init__(
        self, step: Step, left: Array, right: Array | None = None, compiled: bool = True
    ) -> None:
        self.step = step
        self.left = np.ascontiguousarray(left, dtype=np.float64)
        self.right = self.left if right is None else np.ascontiguousarray(right, dtype=np.float64)
        self.compiled = compiled and is_worth_compiling(left, step)

    def against(self, columns: Ints | None) -> Fill:
        items = np.arange(len(self.right)) if columns is None else columns
        packing = cache(lambda: self._packed_whole if columns is None else self._pack(items))

        def fill(rows: Ints, out: Floats) -> None:
            if self.compiled and len(rows) <= FEW_ROWS and self.step in (minus_square, product):
                pairs = np.tile(rows, len(items)), np.repeat(items, len(rows))
                out[...] = self.pairs(*pairs).reshape(len(items), -1).T
                return
            if self.compiled and is_wide(self.left):
                out[...] = self._in_runs(rows, items)
                return
            packed = packing()
            if self.compiled:
                height = max(2 * FEW_ROWS, COPIED_CELLS // self.left.shape[1])
                for start in range(0, len(rows), height):
                    band = slice(start, start + height)
                    tiled(self.step)(self.left[rows[band]], packed, out[band], False)
                return
            total = zero = np.zeros(out.shape)
            with np.errstate(all="ignore"):
                for x, y in zip(self.left[rows].T, packed, strict=True):
                    total = self.step(total, x[:, None], y, zero)
            out[...] = total

        return fill

    def pairs(self, rows: Ints, columns: Ints) -> Floats:
        """The totals of the pairs (rows[j], columns[j]), with the bits that `against` gives."""
        out = np.empty(len(rows))
        if self.left.shape[1] < WIDE:
            scattered(self.step)(self.left, self.right, rows, columns, out)
            return out
        # There are few rows, and they stay in cache. This way, each column is fetched once.
        order, values = np.argsort(columns), np.empty(len(rows))
        scattered(self.step)(self.left, self.right, rows[order], columns[order], values)
        out[order] = values
        return out

    def _in_runs(self, rows: Ints, items: Ints) -> Floats:
        """The totals, carried from one run of features to the next. No row is copied whole."""
        depth, count = self.left.shape[1], -(-len(items) // PANEL)
        totals = aligned((len(rows), count * PANEL), np.float64)
        room = aligned((count * RUN * PANEL,), np.float64)
        for first in range(0, depth, RUN):
            x = self.left[rows, first : first + RUN]
            panels = room[: count * x.shape[1] * PANEL].reshape(count, -1, PANEL)
            pack_panels(self.right, items, first, panels)
            tiled(self.step)(x, panels, totals, first > 0)
        return totals[:, : len(items)]

    @cached_property
    def _packed_whole(self) -> Floats:
        return self._pack(np.arange(len(self.right)))

    def _pack(self, items: Ints) -> Floats:
        """Rows laid out in the order in which they will be read."""
        shape = -(-len(items) // PANEL), self.right.shape[1], PANEL
        with machine.taking(8 * math.prod(shape), "a copy of the features", "Allow more memory"):
            if not self.compiled:
                return np.ascontiguousarray(self.right[items].T)
            panels = aligned(shape, np.float64)
            pack_panels(self.right, items, 0, panels)
        return panels


@always_compiled
def pack_panels(rows: Floats, items: Ints, first: int, panels: Floats) -> int:
    """The features from `first` on. The last panel is filled up with copies of the last row."""
    depth = panels.shape[1]
    for panel in range(len(panels)):
        for run in range((depth + RUN - 1) // RUN):
            into = panels[panel, run * RUN : (run + 1) * RUN]
            for j in range(PANEL):
                row = rows[items[min(panel * PANEL + j, len(items) - 1)], first + run * RUN :]
                for f in range(len(into)):
                    into[f, j] = row[f]
    return 0


@helper
def _start(out: Floats, row: int, column: int, resumes: int) -> Floats:
    """To resume from the totals in `out`, it must have whole panels."""
    return load(out, row * out.shape[1] + column) if resumes else splat(0.0)


@helper
def _put(out: Floats, row: int, column: int, totals: Floats) -> None:
    width = out.shape[1]
    if column + WIDTH <= width:
        store(out, row * width + column, totals)
    else:
        for j in range(width - column):
            out[row, column + j] = lane(totals, j)


@helper
def _put_two(out: Floats, row: int, column: int, low: Floats, high: Floats) -> None:
    _put(out, row, column, low)
    _put(out, row, column + WIDTH, high)


def tiled(step: Step) -> Tiles:
    from apcli.base.native.store import has_wide_vectors

    return _wide_tiles(step) if has_wide_vectors() else _narrow_tiles(step)


@cache
def _narrow_tiles(step: Step) -> Tiles:
    @always_compiled
    def reduce_half_tiles(x: Floats, panels: Floats, out: Floats, resumes: int) -> int:
        """Four rows by eight columns at a time, since AVX2 has no registers for more."""
        height, depth = x.shape
        zero = splat(0.0)
        for half in range((out.shape[1] + WIDTH - 1) // WIDTH):
            first = half // 2 * depth * PANEL + half % 2 * WIDTH
            for a in range(0, height, 4):
                b = min(a + 1, height - 1)
                c = min(a + 2, height - 1)
                d = min(a + 3, height - 1)
                ta = _start(out, a, half * WIDTH, resumes)
                tb = _start(out, b, half * WIDTH, resumes)
                tc = _start(out, c, half * WIDTH, resumes)
                td = _start(out, d, half * WIDTH, resumes)
                for f in range(depth):
                    y = load(panels, first + f * PANEL)
                    ta = step(ta, splat(x[a, f]), y, zero)
                    tb = step(tb, splat(x[b, f]), y, zero)
                    tc = step(tc, splat(x[c, f]), y, zero)
                    td = step(td, splat(x[d, f]), y, zero)
                _put(out, a, half * WIDTH, ta)
                _put(out, b, half * WIDTH, tb)
                _put(out, c, half * WIDTH, tc)
                _put(out, d, half * WIDTH, td)
        return 0

    return reduce_half_tiles


@cache
def _wide_tiles(step: Step) -> Tiles:
    @always_compiled
    def reduce_tiles(x: Floats, panels: Floats, out: Floats, resumes: int) -> int:
        """Four rows by sixteen columns at a time, with the totals in registers."""
        height, depth = x.shape
        zero = splat(0.0)
        # A group of panels stays in the first-level cache while every row meets it.
        group = max(1, 192 // depth)
        for number in range((len(panels) + group - 1) // group):
            for a in range(0, height, 4):
                b = min(a + 1, height - 1)
                c = min(a + 2, height - 1)
                d = min(a + 3, height - 1)
                for panel in range(number * group, min((number + 1) * group, len(panels))):
                    low, high = panel * PANEL, panel * PANEL + WIDTH
                    a0, a1 = _start(out, a, low, resumes), _start(out, a, high, resumes)
                    b0, b1 = _start(out, b, low, resumes), _start(out, b, high, resumes)
                    c0, c1 = _start(out, c, low, resumes), _start(out, c, high, resumes)
                    d0, d1 = _start(out, d, low, resumes), _start(out, d, high, resumes)
                    for f in range(depth):
                        at = (panel * depth + f) * PANEL
                        y0, y1 = load(panels, at), load(panels, at + WIDTH)
                        value = splat(x[a, f])
                        a0 = step(a0, value, y0, zero)
                        a1 = step(a1, value, y1, zero)
                        value = splat(x[b, f])
                        b0 = step(b0, value, y0, zero)
                        b1 = step(b1, value, y1, zero)
                        value = splat(x[c, f])
                        c0 = step(c0, value, y0, zero)
                        c1 = step(c1, value, y1, zero)
                        value = splat(x[d, f])
                        d0 = step(d0, value, y0, zero)
                        d1 = step(d1, value, y1, zero)
                    _put_two(out, a, panel * PANEL, a0, a1)
                    _put_two(out, b, panel * PANEL, b0, b1)
                    _put_two(out, c, panel * PANEL, c0, c1)
                    _put_two(out, d, panel * PANEL, d0, d1)
        return 0

    return reduce_tiles


@cache
def scattered(step: Callable[..., Any]) -> Callable[[Floats, Floats, Ints, Ints, Floats], int]:
    """For a step that adds a term to its total. Eight are made at once, and added in order."""

    @kernel_with(steps=lambda x, y, rows, *_: x.shape[1] * len(rows))
    def reduce_pairs(x: Floats, y: Floats, rows: Ints, columns: Ints, out: Floats) -> int:
        """Four pairs at a time, since each addition waits for the one before it."""
        last, depth, zero = len(rows) - 1, x.shape[1], splat(0.0)
        for number in range((len(rows) + 3) // 4):
            a = 4 * number
            b = min(a + 1, last)
            c = min(a + 2, last)
            d = min(a + 3, last)
            xa = x[rows[a]]
            xb = x[rows[b]]
            xc = x[rows[c]]
            xd = x[rows[d]]
            ya = y[columns[a]]
            yb = y[columns[b]]
            yc = y[columns[c]]
            yd = y[columns[d]]
            ta = tb = tc = td = 0.0
            for line in range(depth // WIDTH):
                f = line * WIDTH
                for ahead in range(4):
                    prefetch(y, columns[min(a + 4 + ahead, last)] * depth + f)
                terms_a = step(zero, load(xa, f), load(ya, f), zero)
                terms_b = step(zero, load(xb, f), load(yb, f), zero)
                terms_c = step(zero, load(xc, f), load(yc, f), zero)
                terms_d = step(zero, load(xd, f), load(yd, f), zero)
                for j in range(WIDTH):
                    ta += lane(terms_a, j)
                    tb += lane(terms_b, j)
                    tc += lane(terms_c, j)
                    td += lane(terms_d, j)
            for f in range(depth // WIDTH * WIDTH, depth):
                ta = step(ta, xa[f], ya[f], 0.0)
                tb = step(tb, xb[f], yb[f], 0.0)
                tc = step(tc, xc[f], yc[f], 0.0)
                td = step(td, xd[f], yd[f], 0.0)
            out[a] = ta
            out[b] = tb
            out[c] = tc
            out[d] = td
        return 0

    return reduce_pairs
