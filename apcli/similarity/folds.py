"""Running totals over the columns of two rows, from which the measures are made.

A step is written once, and serves both the kernel and the NumPy loop. Each adds the columns in
order, so a pair has the same bits whatever its block, engine or processor. A matrix product would
not, and would lose digits on data far from the origin.
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Protocol

import numpy as np

from apcli import native
from apcli.arrays import Array, Floats, Ints
from apcli.native import helper, kernel
from apcli.native.lanes import WIDTH, equal, lane, larger, load, splat, store
from apcli.similarity.rows import Fill

#: (total, x, y, zero) -> total
Step = Callable[[Array, Array, Array, Array], Array]

PANEL = 2 * WIDTH
#: Below this many steps in a pass, NumPy is done before a kernel could be loaded.
COMPILED_FROM = 20_000_000


class Term(Protocol):
    """Something computed for each pair of rows."""

    def against(self, columns: Ints | None) -> Fill: ...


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


class Fold:
    """One step folded over the columns of each row of `left` and each row of `right`."""

    def __init__(
        self, step: Step, left: Array, right: Array | None = None, compiled: bool = True
    ) -> None:
        self.step = step
        self.left = np.ascontiguousarray(left, dtype=np.float64)
        self.right = self.left if right is None else np.asarray(right, dtype=np.float64)
        self.compiled = compiled and len(left) * left.size >= COMPILED_FROM and native.available()

    def against(self, columns: Ints | None) -> Fill:
        packed = self._packed_whole if columns is None else self._pack(self.right[columns])

        def fill(rows: Ints, out: Floats) -> None:
            if self.compiled:
                _tiled(self.step)(self.left[rows], packed, out)
                return
            total = zero = np.zeros(out.shape)
            with np.errstate(all="ignore"):
                for x, y in zip(self.left[rows].T, packed, strict=True):
                    total = self.step(total, x[:, None], y, zero)
            out[...] = total

        return fill

    @cached_property
    def _packed_whole(self) -> Floats:
        return self._pack(self.right)

    def _pack(self, rows: Floats) -> Floats:
        """Rows laid out in the order in which they will be read."""
        if not self.compiled:
            return np.ascontiguousarray(rows.T)
        whole, rest = divmod(len(rows), PANEL)
        panels = np.zeros((whole + (rest > 0), rows.shape[1], PANEL))
        panels[:whole] = rows[: whole * PANEL].reshape(whole, PANEL, rows.shape[1]).swapaxes(1, 2)
        panels[whole:, :, :rest] = rows[whole * PANEL :].T
        return panels


@helper
def _put(out: Floats, row: int, column: int, low: Floats, high: Floats) -> None:
    width = out.shape[1]
    if column + PANEL <= width:
        store(out, row * width + column, low)
        store(out, row * width + column + WIDTH, high)
    else:
        for j in range(width - column):
            out[row, column + j] = lane(low, j) if j < WIDTH else lane(high, j - WIDTH)


@cache
def _tiled(step: Step) -> Callable[[Floats, Floats, Floats], int]:
    @kernel
    def fold_tiles(x: Floats, panels: Floats, out: Floats) -> int:
        """Four rows by sixteen columns at a time, with the totals in registers."""
        height, depth = x.shape
        zero = splat(0.0)
        # A group of panels stays in the first-level cache while every row meets it.
        group = max(1, 192 // depth)
        for number in range((len(panels) + group - 1) // group):
            for a in range(0, height, 4):
                b, c, d = min(a + 1, height - 1), min(a + 2, height - 1), min(a + 3, height - 1)
                for panel in range(number * group, min((number + 1) * group, len(panels))):
                    a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = zero
                    for f in range(depth):
                        at = (panel * depth + f) * PANEL
                        y0, y1 = load(panels, at), load(panels, at + WIDTH)
                        value = splat(x[a, f])
                        a0, a1 = step(a0, value, y0, zero), step(a1, value, y1, zero)
                        value = splat(x[b, f])
                        b0, b1 = step(b0, value, y0, zero), step(b1, value, y1, zero)
                        value = splat(x[c, f])
                        c0, c1 = step(c0, value, y0, zero), step(c1, value, y1, zero)
                        value = splat(x[d, f])
                        d0, d1 = step(d0, value, y0, zero), step(d1, value, y1, zero)
                    _put(out, a, panel * PANEL, a0, a1)
                    _put(out, b, panel * PANEL, b0, b1)
                    _put(out, c, panel * PANEL, c0, c1)
                    _put(out, d, panel * PANEL, d0, d1)
        return 0

    return fold_tiles
