"""The built-in measures, and the source that computes their rows from features."""

from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from apcli.arrays import Array, Floats, Ints, is_sparse
from apcli.errors import UsageError
from apcli.settings import CORRELATIONS as CORRELATION_NAMES
from apcli.settings import MEASURES, Measure, flag
from apcli.similarity import folds
from apcli.similarity.census import Census
from apcli.similarity.correlation import CORRELATIONS
from apcli.similarity.distances import DISTANCES, minus_squared_euclidean
from apcli.similarity.excess import can_estimate, estimated_excess
from apcli.similarity.folds import Fold
from apcli.similarity.kmers import kmer_counts
from apcli.similarity.meaning import without_holes
from apcli.similarity.outline import Outline
from apcli.similarity.recipe import Recipe, cosine, folded, presence, products, row_sums
from apcli.similarity.rows import Block, Dense, Fill, Need
from apcli.similarity.screen import Screening

OPTIONS = {option for defaults in MEASURES.values() for option in defaults}
#: Shorter rows, in columns or in columns times features, are quicker to compute in full.
SCREENED_COLUMNS = 128
SCREENED_STEPS = 30_000


def completed(measure: Measure) -> Measure:
    """The measure with its defaults filled in. Options that it would ignore are refused."""
    defaults = MEASURES.get(str(measure.sim), {})
    given = {f.name for f in fields(measure) if getattr(measure, f.name) is not None} & OPTIONS
    if foreign := sorted(given - defaults.keys()):
        owners = [name for name, options in MEASURES.items() if foreign[0] in options]
        raise UsageError(
            f"{flag(foreign[0])} does not apply to --sim {measure.sim}; "
            f"it goes with --sim {' or '.join(owners)}"
        )
    measure = replace(measure, **{k: v for k, v in defaults.items() if k not in given})
    if measure.method and (measure.method in CORRELATION_NAMES) != (measure.sim == "corSimMat"):
        right = "negDistMat" if measure.sim == "corSimMat" else "corSimMat"
        raise UsageError(f"--method {measure.method} goes with --sim {right}, not {measure.sim}")
    if measure.method != "minkowski":
        if "minkowski_p" in given:
            raise UsageError("--minkowski-p goes with --method minkowski")
        measure = replace(measure, minkowski_p=None)
    return measure


def takes_sparse(measure: Measure) -> bool:
    """Whether the measure can be had from products of rows, so that sparse features stay sparse."""
    by_products = measure.sim == "linKernel" or measure.method in ("euclidean", "cosine")
    return by_products and not measure.standardize


def _distance(x: Any, m: Any) -> Recipe:
    return DISTANCES[m.method](x, m.minkowski_p)


def _negative_distance(x: Any, m: Any) -> Recipe:
    if m.method == "euclidean" and m.r == 2:
        return minus_squared_euclidean(x)
    return _distance(x, m).then(lambda d: np.subtract(0.0, d if m.r == 1 else d**m.r, out=d))


def _exponential(x: Any, m: Any) -> Recipe:
    return _distance(x, m).then(lambda d: np.exp(-((d / m.w) ** m.r), out=d))


def _linear(x: Any, m: Any) -> Recipe:
    return _distance(x, m).then(lambda d: np.maximum(1 - d / m.w, 0, out=d))


def _correlation(x: Floats, m: Any) -> Recipe:
    def power(c: Floats) -> Floats:
        np.clip(c, -1, 1, out=c)
        size = np.abs(c) ** m.r if m.r != 1 or m.unsigned else None
        return c if size is None else size if m.unsigned else np.copysign(size, c)

    return CORRELATIONS[m.method](x).then(power)


def _cosine_or_zero(x: Any) -> Recipe:
    recipe = cosine(x)
    return recipe.then(lambda c: np.nan_to_num(c, copy=False)) if recipe.formula else recipe


def _linear_kernel(x: Any, m: Any) -> Recipe:
    if m.normalize:
        return replace(_cosine_or_zero(x), undefined=None)
    if gaps := None if is_sparse(x) else presence(x):
        terms = [products(gaps[1]), products(gaps[0])]
        return Recipe(terms, lambda xy, count: xy * (x.shape[1] / count), row_sums(gaps[0]) == 0)
    return Recipe([products(x)]) if is_sparse(x) else folded(x, is_distance=False)


def _matching(x: Array, m: Any) -> Recipe:
    if x.dtype == object:
        codes: dict[Any, float] = {None: np.nan}
        numbered = [codes.setdefault(cell, len(codes)) for cell in x.ravel().tolist()]
        x = np.array(numbered, dtype=np.float64).reshape(x.shape)
    return Recipe([Fold(folds.agreement, x)])


def _ratings(x: Any, m: Any) -> Recipe:
    """Equation 4.2 of Dueck's thesis: fewer than five shared ratings are padded with gaps of 2."""

    def formula(count: Floats, total: Floats) -> Floats:
        padding = np.maximum(5 - count, 0)
        return np.where(count > 0, 0.0 - (total + 4 * padding) / (count + padding), np.nan)

    present = 1.0 - np.isnan(x)
    return Recipe([products(present), Fold(folds.square, x)], formula, row_sums(present) == 0)


def _spectrum(sequences: Array, m: Any) -> Recipe:
    return cosine(kmer_counts(sequences.tolist(), m.kmer))


RECIPES: dict[str, Callable[[Any, Any], Recipe]] = {
    "negDistMat": _negative_distance,
    "expSimMat": _exponential,
    "linSimMat": _linear,
    "corSimMat": _correlation,
    "linKernel": _linear_kernel,
    "matching": _matching,
    "ratings": _ratings,
    "spectrum": _spectrum,
}


class Computed(Dense):
    """Similarities worked out from the items' data as they are needed."""

    symmetric = portable = True

    def __init__(self, data: Any, measure: Measure) -> None:
        self.data, self.measure = data, measure
        self.n = data.shape[0]
        self.recipe = RECIPES[str(measure.sim)](data, measure)

    def __reduce__(self) -> tuple[Any, ...]:
        return Computed, (self.data, self.measure)

    def against(self, columns: Ints | None) -> Fill:
        fills, formula = [term.against(columns) for term in self.recipe.terms], self.recipe.formula

        def fill(rows: Ints, out: Floats) -> None:
            terms = [out] + [np.empty_like(out) for _ in fills[1:]]
            for fill_term, term in zip(fills, terms, strict=True):
                fill_term(rows, term)
            if formula:
                with np.errstate(all="ignore"):
                    out[...] = formula(*terms)
            if formula or self.recipe.undefined is not None:
                without_holes(out)

        return fill

    def screens(self, columns: Ints | None = None) -> bool:
        if self.recipe.form is None:
            return False
        count = self.n if columns is None else len(columns)
        steps = count * self.recipe.form.vectors.shape[1]
        return count >= SCREENED_COLUMNS and steps >= SCREENED_STEPS and self.outline.is_sound

    def sifted(
        self, rows: Ints, columns: Ints | None, need: Need | None, census: Census | None = None
    ) -> Iterator[Block]:
        if not len(rows) or not self.screens(columns):
            return super().sifted(rows, columns, need, census)
        columns = None if columns is None or len(columns) == self.n else columns
        return Screening(self, self.outline, self._pairs, columns).blocks(rows, need, census)

    def excess(self, rows: Ints, columns: Ints | None, levels: Floats, rough: bool) -> Floats:
        if rough and self.recipe.form and can_estimate(self.measure) and self.outline.is_sound:
            return estimated_excess(self.outline, self.measure, rows, columns, levels)
        return super().excess(rows, columns, levels, rough)

    @cached_property
    def outline(self) -> Outline:
        assert self.recipe.form is not None
        return Outline(self.recipe.form, self.recipe.undefined)

    def _pairs(self, rows: Ints, columns: Ints) -> Floats:
        terms = [term.pairs(rows, columns) for term in self.recipe.terms]  # type: ignore[attr-defined]
        if self.recipe.formula is None:
            return terms[0]
        with np.errstate(all="ignore"):
            return without_holes(self.recipe.formula(*terms))
