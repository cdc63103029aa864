"""Running totals over the columns of two rows, from which the measures are made.

A step is written once, and serves both the kernel and the NumPy loop. Each adds the columns in
order, so a pair has the same bits whatever its block, engine or processor. A matrix product would
not, and would lose digits on data far from the origin.
"""

import math
from functools import cache, cached_property
from typing import Protocol

import numpy as np

from apcli.base import limits, native
from apcli.base.arrays import Array, Floats, Ints, aligned
from apcli.base.native import helper
from apcli.base.native.lanes import equal, larger
from apcli.similarity.measures.reduction_kernels import PANEL, Step, pack_panels, scattered, tiled
from apcli.similarity.rows.source import Fill

#: From this many features, fetching a row costs more than sorting the pairs that need it.
WIDE = 200
#: For this few rows, laying the columns out takes longer than it saves.
FEW_ROWS = 8
#: The cells of the rows that are copied at a time.
COPIED_CELLS = 1 << 19
#: Below this many steps in a pass, NumPy is done before a kernel could be loaded.
COMPILED_FROM = 20_000_000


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


def is_worth_compiling(x: Array) -> bool:
    return len(x) * x.size >= COMPILED_FROM and native.available()


class Reduction:
    """One step, repeated over the columns of each row of `left` and each row of `right`."""

    def __init__(
        self, step: Step, left: Array, right: Array | None = None, compiled: bool = True
    ) -> None:
        self.step = step
        self.left = np.ascontiguousarray(left, dtype=np.float64)
        self.right = self.left if right is None else np.ascontiguousarray(right, dtype=np.float64)
        self.compiled = compiled and is_worth_compiling(left)

    def against(self, columns: Ints | None) -> Fill:
        items = np.arange(len(self.right)) if columns is None else columns
        packing = cache(lambda: self._packed_whole if columns is None else self._pack(items))

        def fill(rows: Ints, out: Floats) -> None:
            if self.compiled and len(rows) <= FEW_ROWS and self.step in (minus_square, product):
                pairs = np.tile(rows, len(items)), np.repeat(items, len(rows))
                out[...] = self.pairs(*pairs).reshape(len(items), -1).T
                return
            packed = packing()
            if self.compiled:
                height = max(2 * FEW_ROWS, COPIED_CELLS // self.left.shape[1])
                for start in range(0, len(rows), height):
                    band = slice(start, start + height)
                    tiled(self.step)(self.left[rows[band]], packed, out[band])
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

    @cached_property
    def _packed_whole(self) -> Floats:
        return self._pack(np.arange(len(self.right)))

    def _pack(self, items: Ints) -> Floats:
        """Rows laid out in the order in which they will be read."""
        shape = -(-len(items) // PANEL), self.right.shape[1], PANEL
        with limits.taking(8 * math.prod(shape), "a copy of the features", "Allow more memory"):
            if not self.compiled:
                return np.ascontiguousarray(self.right[items].T)
            panels = aligned(shape, np.float64)
            pack_panels(self.right, items, panels)
        return panels
