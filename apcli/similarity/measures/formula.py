"""A measure as a formula: some terms for each pair, and a function that combines them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Array, DenseOrSparse, Flags, Floats, Ints, Sparse, dense, is_sparse
from apcli.similarity.measures import reductions
from apcli.similarity.measures.reductions import Reduction, Term
from apcli.similarity.measures.screening.approximation import SHORTEST, Form
from apcli.similarity.rows.source import Fill

#: A step of SciPy's sparse product takes as long as about this many of a screened dense one.
#: With AVX2, k-mer counts break even near 35; a close call goes to the one with less memory.
SPARSE_STEP_COST = 25
#: A cosine multiplies four features, and for smaller ones than this the product underflows.
SMALLEST_SAFE = 1e-70
#: The cells that are squared at a time, so that no copy of a large table is made.
BAND_CELLS = 1 << 17


@dataclass(frozen=True)
class Formula:
    """`combine` takes an array for each term, may overwrite them, and gives NaN for "undefined"."""

    terms: Sequence[Term]
    combine: Callable[..., Floats] | None = None
    #: Items for which the measure is undefined.
    undefined: Flags | None = None
    #: The same measure as a function of one distance or product, if it is one. Its terms can then
    #: be had for single pairs too.
    form: Form | None = None
    #: Whether a pair takes so long that the matrix is worth keeping, whatever the table's shape.
    is_slow: bool = False

    def then(self, step: Callable[[Floats], Floats]) -> "Formula":
        form = self.form and replace(self.form, combine=_chained(self.form.combine, step))
        return replace(self, combine=_chained(self.combine, step), form=form)


def _chained(
    first: Callable[..., Floats] | None, second: Callable[[Floats], Floats]
) -> Callable[..., Floats]:
    return (lambda *terms: second(first(*terms))) if first else second


def single_term(x: Floats, is_distance: bool) -> Formula:
    """-|x - y|^2 or x . y, for complete rows."""
    reduction = Reduction(reductions.minus_square if is_distance else reductions.product, x)
    return Formula(
        [reduction], form=Form(reduction.left, is_distance) if reduction.compiled else None
    )


class RootOfProduct:
    """The square root of the product of a number for each of two items."""

    def __init__(self, numbers: Floats) -> None:
        self.numbers = numbers

    def against(self, columns: Ints | None) -> Fill:
        others = self.numbers if columns is None else self.numbers[columns]

        def fill(rows: Ints, out: Floats) -> None:
            np.sqrt(np.multiply.outer(self.numbers[rows], others, out=out), out=out)

        return fill

    def pairs(self, rows: Ints, columns: Ints) -> Floats:
        return np.sqrt(self.numbers[rows] * self.numbers[columns])


class Pairwise:
    """A term that a function gives for some rows of the data against some others."""

    def __init__(self, data: Array, function: Callable[[Array, Array], Floats]) -> None:
        self.data = data
        self.function = function

    def against(self, columns: Ints | None) -> Fill:
        others = self.data if columns is None else self.data[columns]

        def fill(rows: Ints, out: Floats) -> None:
            out[...] = self.function(self.data[rows], others)

        return fill


class SparseProducts:
    """x.y for the rows of a sparse matrix, at a cost that follows its non-zero entries."""

    def __init__(self, x: Sparse) -> None:
        self.x = x
        self.transposed = x.T.tocsr()

    def against(self, columns: Ints | None) -> Fill:
        others = self.transposed if columns is None else self.x[columns].T.tocsr()

        def fill(rows: Ints, out: Floats) -> None:
            (self.x[rows] @ others).toarray(out=out)

        return fill


def products(x: DenseOrSparse, y: Floats | None = None) -> Term:
    return SparseProducts(x) if is_sparse(x) else Reduction(reductions.product, x, y)


def row_sums(x: DenseOrSparse) -> Floats:
    return np.asarray(x.sum(axis=1), dtype=np.float64).ravel()


def presence(x: Floats) -> tuple[Floats, Floats] | None:
    """If values are missing: 1 where there is one, and the values with 0 where there is none."""
    missing = np.isnan(x)
    return (1.0 - missing, np.where(missing, 0.0, x)) if missing.any() else None


def without_tiny_rows(x: DenseOrSparse) -> DenseOrSparse:
    """Tiny rows, such as p-values, scaled up by a power of two. That changes no angle."""
    if is_sparse(x):
        largest = abs(x).max(axis=1).toarray().ravel()
    else:
        largest = np.fmax(np.fmax.reduce(x, axis=1), -np.fmin.reduce(x, axis=1))
    powers = np.where(largest < SMALLEST_SAFE, -np.frexp(largest)[1], 0)
    if not powers.any():
        return x
    if not is_sparse(x):
        return np.ldexp(x, powers[:, None])
    scaled = x.copy()
    scaled.data = np.ldexp(x.data, np.repeat(powers, np.diff(x.indptr)))
    return scaled


def cosine(x: DenseOrSparse, may_overwrite: bool = False) -> Formula:
    """The cosine over the columns that both rows have."""
    x = without_tiny_rows(x)
    if not is_sparse(x) and (gaps := presence(x)):
        return _cosine_with_gaps(*gaps)
    squares = row_squares(x)
    if not is_sparse(x) and squares.all():
        unit_rows = np.divide(x, np.sqrt(squares)[:, None], out=x if may_overwrite else None)
        return single_term(unit_rows, is_distance=False)
    if is_sparse(x) and _is_quicker_dense(x):
        x = x.toarray()
    term, form = products(x), None
    if isinstance(term, Reduction) and term.compiled and (squares[squares > 0] > SHORTEST).all():
        lengths = np.sqrt(np.where(squares > 0, squares, 1))
        form = Form(dense(x) / lengths[:, None], is_distance=False)
    return Formula(
        terms=[term, RootOfProduct(squares)],
        combine=lambda xy, scale: np.divide(xy, scale, out=xy),
        undefined=squares == 0,
        form=form,
    )


def _cosine_with_gaps(present: Floats, x: Floats) -> Formula:
    return Formula(
        terms=[products(x), products(x * x, present), products(present, x * x)],
        combine=lambda xy, xx, yy: xy / np.sqrt(xx * yy),
        undefined=row_squares(x) == 0,
    )


def row_squares(x: DenseOrSparse) -> Floats:
    if is_sparse(x):
        return row_sums(x.multiply(x))
    bands = np.array_split(x, min(x.size // BAND_CELLS + 1, max(len(x) // 2, 1)))
    return np.concatenate([row_sums(band * band) for band in bands])


def _is_quicker_dense(x: Sparse) -> bool:
    """For counts, whose sums have the same bits either way."""
    cells = x.shape[0] * x.shape[1]
    sparse_steps = float((np.bincount(x.indices).astype(float) ** 2).sum())
    quicker = SPARSE_STEP_COST * sparse_steps > x.shape[0] * cells
    return quicker and 32 * cells < machine.room() / 2 and not (x.data % 1).any()
