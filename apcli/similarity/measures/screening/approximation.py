"""A measure's approximation: single-precision vectors whose products bound its values.

Many measures are a rising function of a *term*, which is either -|x - y|^2 or x . y. With z the
centred and scaled vectors, either term is

    unit * (z(i) . z(k) + column_bias(k)) + row_bias(i)

and an estimate of the bracket is within row_error(i) + column_error(k) of the exact reduction's
value.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Flags, Floats, Ints, Singles, aligned
from apcli.base.native import always_compiled
from apcli.similarity.measures.screening.ceilings import Ceilings
from apcli.similarity.measures.screening.estimates import GROUP, TILE_COLUMNS, additions
from apcli.similarity.measures.screening.sieve import Packed

#: The unit roundoff of float32 and of float64.
SINGLE, DOUBLE = 2.0**-24, 2.0**-53
#: The longest vector is scaled to about this, so that nothing overflows, and little underflows.
LENGTH = 2.0**20
#: All that underflow can lose of an estimate, even if the processor flushes it to zero.
UNDERFLOW = 2.0**-70
#: Below this length, the exact reduction itself underflows, and its error is no longer relative.
SHORTEST = 1e-100
#: Library functions such as exp and pow rise, but not to their last bit.
WOBBLE = 1e-13
#: Values that are centred at a time.
BATCH_CELLS = 1 << 15


@dataclass(frozen=True)
class Form:
    """A measure as `combine` of a term of two rows of `vectors`."""

    vectors: Floats
    is_distance: bool
    combine: Callable[[Floats], Floats] | None = None


class Approximation:
    def __init__(self, form: Form, undefined: Flags | None) -> None:
        x, self.form = form.vectors, form
        n, depth = x.shape
        self.defined = np.ones(n, dtype=bool) if undefined is None else ~undefined
        self.centre = x.mean(axis=0)
        squares, along = np.empty((2, n))
        for span in _batches(n, depth):
            centred = x[span] - self.centre
            squares[span] = np.einsum("ij,ij->i", centred, centred)
            along[span] = np.einsum("ij,j->i", centred, self.centre)
        origin = 0.0 if form.is_distance else float((self.centre**2).sum())
        self.longest = float(np.sqrt(squares.max()))
        # The bias of a product grows with the centre, and must not overflow either.
        reach = max(self.longest, 1e-12 * np.sqrt(origin), SHORTEST)
        self.scale = float(2.0 ** np.floor(np.log2(LENGTH / reach)))
        self.unit = (2.0 if form.is_distance else 1.0) / self.scale**2
        self.row_bias = -squares if form.is_distance else along + origin
        self.column_bias = (-squares if form.is_distance else along) / self.unit
        # |z(i) . z(k)| is at most the mean of the two squared lengths.
        halves = squares * self.scale**2 / 2
        single = 1.01 * (additions(depth) + 6) * SINGLE
        double = 8 * (depth + 16) * DOUBLE * (squares + origin) / self.unit
        self.row_error = single * halves + double + UNDERFLOW
        self.column_error = single * (halves + np.abs(self.column_bias)) + double

    @cached_property
    def is_sound(self) -> bool:
        """Whether the vectors have a size to work with, and the formula rises."""
        steps = np.geomspace(1e-12, 1e12, 241)
        values = self.similarities(np.concatenate([-steps[::-1], [0], steps]))
        return self.longest > SHORTEST and bool((values[1:] >= values[:-1]).all())

    @cached_property
    def ceilings(self) -> Ceilings:
        """A pair's estimates from its two rows differ by their biases, and by their errors."""
        return Ceilings(self.column_bias - 2 * self.row_error - 2.1 * self.column_error.max())

    def rows(self, rows: Ints) -> Singles:
        """Their vectors, padded with zeros to whole groups."""
        x = np.zeros((-(-len(rows) // GROUP) * GROUP, len(self.centre)), dtype=np.float32)
        _narrow(self.form.vectors, rows, self.centre, self.scale, x[:, :, None])
        return x

    def columns(self, columns: Ints | None) -> Packed:
        return self._all_columns if columns is None else self._packed(columns)

    def similarities(self, terms: Floats) -> Floats:
        terms = np.minimum(terms, 0 if self.form.is_distance else np.inf)
        with np.errstate(all="ignore"):
            return self.form.combine(terms) if self.form.combine else terms

    def most(self, rows: Ints, estimates: Singles) -> Floats:
        """No pair whose estimate is at most this has a higher similarity."""
        terms = self.unit * (estimates + self.row_error[rows]) + self.row_bias[rows]
        values = self.similarities(terms)
        if self.form.combine:
            values = values * (1 + WOBBLE * np.sign(values))
        return np.where(estimates > -np.inf, values, -np.inf)

    def below(self, rows: Ints, similarities: Floats) -> Singles:
        """The estimates at or under which a pair is certainly less similar than these."""
        terms = self._crossing(similarities, -1)
        estimates = (terms - self.row_bias[rows]) / self.unit - 1.1 * self.row_error[rows]
        return rounded(estimates, -1)

    def beyond(self, rows: Ints, similarities: Floats) -> Singles:
        """The estimates, less their columns' slack, over which a pair is certainly more similar."""
        terms = self._crossing(similarities, 1)
        estimates = (terms - self.row_bias[rows]) / self.unit + 1.1 * self.row_error[rows]
        return rounded(estimates, 1)

    def _crossing(self, similarities: Floats, side: int) -> Floats:
        """Terms just on one side of those that give these similarities."""
        if self.form.combine is None or np.isinf(similarities).all():
            return similarities
        goals, back = np.unique(similarities, return_inverse=True)
        goals = goals[:, None] * (1 + 4 * side * WOBBLE * np.sign(goals[:, None]))
        # Doubles are in the order of their bits, so these are searched, four bits at a time.
        low = np.full(len(goals), -(1 << 43))
        steps = np.arange(1, 16)
        for shift in range(40, -1, -4):
            values = self.similarities(_from_bits(low[:, None] + (steps << shift)))
            low += (
                np.count_nonzero(values < goals if side < 0 else values <= goals, axis=1) << shift
            )
        terms = _from_bits(low + 1 if side > 0 else low)[back]
        return np.where(np.isinf(similarities), similarities, terms)

    @cached_property
    def _all_columns(self) -> Packed:
        return self._packed(np.arange(len(self.defined)))

    def _packed(self, columns: Ints) -> Packed:
        from apcli.base.native.store import has_wide_vectors

        size = -(-len(columns) // TILE_COLUMNS) * TILE_COLUMNS
        depth = len(self.centre)
        machine.require(4 * size * depth, "the features in single precision", "Allow more memory")
        width = 64 if has_wide_vectors() else 16
        panels = aligned((size // width, depth, width), np.float32)
        panels[len(columns) // width :] = 0
        _narrow(self.form.vectors, columns, self.centre, self.scale, panels)
        biases = np.full(size, -np.inf, dtype=np.float32)
        slacks = np.zeros(size, dtype=np.float32)
        raised = self.column_bias[columns] + self.column_error[columns]
        biases[: len(columns)] = np.where(self.defined[columns], raised, -np.inf)
        slacks[: len(columns)] = 2.1 * self.column_error[columns]
        return Packed(panels, biases, slacks)


@always_compiled
def _narrow(x: Floats, items: Ints, centre: Floats, scale: float, panels: Singles) -> int:
    """Centre and scale these rows, and put them side by side in (panel, feature, place)."""
    width = panels.shape[2]
    for panel in range((len(items) + width - 1) // width):
        some = items[panel * width : (panel + 1) * width]
        for f in range(len(centre)):
            for j in range(len(some)):
                panels[panel, f, j] = (x[some[j], f] - centre[f]) * scale
    return 0


def _batches(n: int, depth: int) -> list[slice]:
    height = max(1, BATCH_CELLS // depth)
    return [slice(start, min(start + height, n)) for start in range(0, n, height)]


def _from_bits(leading: Ints) -> Floats:
    """The doubles that have these leading 44 bits, taken as a signed number."""
    sizes = np.minimum(np.abs(leading), 0x7FF << 32) << 20
    return np.copysign(sizes.view(np.float64), leading)


def rounded(values: Floats, side: int) -> Singles:
    """In single precision, strictly on one side. Infinities stay."""
    with np.errstate(over="ignore"):
        nearest = values.astype(np.float32)
    return np.where(np.isinf(values), nearest, np.nextafter(nearest, np.float32(side * np.inf)))
