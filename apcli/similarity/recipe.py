"""A measure as a recipe: some terms for each pair, and a formula that joins them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from apcli.arrays import Flags, Floats, Ints, is_sparse
from apcli.similarity import folds
from apcli.similarity.folds import Fold, Term
from apcli.similarity.rows import Fill


@dataclass(frozen=True)
class Recipe:
    """`formula` takes an array for each term, may overwrite them, and gives NaN for "undefined"."""

    terms: Sequence[Term]
    formula: Callable[..., Floats] | None = None
    #: Items for which the measure is undefined.
    undefined: Flags | None = None

    def then(self, step: Callable[[Floats], Floats]) -> "Recipe":
        first = self.formula
        return replace(self, formula=(lambda *terms: step(first(*terms))) if first else step)


class Pairwise:
    """A term that a function gives for some rows of the data against some others."""

    def __init__(self, data: Any, function: Callable[[Any, Any], Floats]) -> None:
        self.data, self.function = data, function

    def against(self, columns: Ints | None) -> Fill:
        others = self.data if columns is None else self.data[columns]

        def fill(rows: Ints, out: Floats) -> None:
            out[...] = self.function(self.data[rows], others)

        return fill


class SparseProducts:
    """x.y for the rows of a sparse matrix, at a cost that follows its non-zero entries."""

    def __init__(self, x: Any) -> None:
        self.x = x
        self.transposed = x.T.tocsr()

    def against(self, columns: Ints | None) -> Fill:
        others = self.transposed if columns is None else self.x[columns].T.tocsr()

        def fill(rows: Ints, out: Floats) -> None:
            (self.x[rows] @ others).toarray(out=out)

        return fill


def products(x: Any, y: Floats | None = None) -> Term:
    return SparseProducts(x) if is_sparse(x) else Fold(folds.product, x, y)


def row_sums(x: Any) -> Floats:
    return np.asarray(x.sum(axis=1), dtype=np.float64).ravel()


def presence(x: Floats) -> tuple[Floats, Floats] | None:
    """If values are missing: 1 where there is one, and the values with 0 where there is none."""
    missing = np.isnan(x)
    return (1.0 - missing, np.where(missing, 0.0, x)) if missing.any() else None


def cosine(x: Any) -> Recipe:
    """The cosine over the columns that both rows have."""
    gaps = None if is_sparse(x) else presence(x)
    if gaps:
        present, x = gaps
        terms = [products(x), products(x * x, present), products(present, x * x)]
        return Recipe(terms, lambda xy, xx, yy: xy / np.sqrt(xx * yy), row_sums(x * x) == 0)
    squares = row_sums(x * x)
    if is_sparse(x) or not squares.all():
        scales = Pairwise(squares, lambda a, b: np.sqrt(np.multiply.outer(a, b)))
        return Recipe(
            [products(x), scales], lambda xy, scale: np.divide(xy, scale, out=xy), squares == 0
        )
    return Recipe([products(x / np.sqrt(squares)[:, None])])
