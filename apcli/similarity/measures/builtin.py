"""The built-in measures, and their defaults."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from apcli.base.arrays import Array, DenseOrSparse, Floats, is_sparse
from apcli.base.choices import CORRELATION_NAMES, MEASURES, SET_MEASURES
from apcli.base.errors import UsageError
from apcli.base.settings import Measure
from apcli.base.settings.checks import flag
from apcli.similarity.measures import reductions
from apcli.similarity.measures.correlation import CORRELATIONS
from apcli.similarity.measures.distances import DISTANCES, minus_squared_euclidean
from apcli.similarity.measures.formula import (
    Formula,
    cosine,
    presence,
    products,
    row_sums,
    single_term,
)
from apcli.similarity.measures.reductions import Reduction
from apcli.similarity.measures.rmsd import rmsd
from apcli.similarity.measures.sets import jaccard, overlap
from apcli.similarity.measures.texts.kmers import kmer_counts

OPTIONS = {option for defaults in MEASURES.values() for option in defaults}


def complete_measure(measure: Measure) -> Measure:
    """The measure with its defaults filled in. Options that it would ignore are refused."""
    if measure.sim == "diffusion":  # its options are those of the measure before the walks
        return measure
    defaults = MEASURES.get(str(measure.sim), {})
    given = {f.name for f in fields(measure) if getattr(measure, f.name) is not None} & OPTIONS
    if foreign := sorted(given - defaults.keys()):
        owners = [name for name, options in MEASURES.items() if foreign[0] in options]
        raise UsageError(
            f"{flag(foreign[0])} does not apply to --sim {measure.sim}; "
            f"it goes with --sim {' or '.join(owners)}"
        )
    is_prepared = measure.reshapes or measure.standardize or measure.top_items
    if measure.sim in (*SET_MEASURES, "rmsd") and is_prepared:
        raise UsageError(
            f"--sim {measure.sim} takes the items as they are; leave out --transform, --top-items, "
            "--top-variable, --standardize and --pca"
        )
    lacking: dict[str, Any] = {name: v for name, v in defaults.items() if name not in given}
    measure = replace(measure, **lacking)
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


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """A completed measure's options. Those that it does not take have values that it ignores."""

    method: str = ""
    r: float = 1.0
    w: float = 1.0
    minkowski_p: float = 2.0
    unsigned: bool = False
    normalize: bool = False
    kmer: int = 1
    strand: str = "plus"


def formula_of(data: DenseOrSparse, measure: Measure) -> Formula:
    options = {name: getattr(measure, name) for name in OPTIONS}
    given = {name: value for name, value in options.items() if value is not None}
    return FORMULAS[str(measure.sim)](data, Parameters(**given))


def _distance(x: DenseOrSparse, options: Parameters) -> Formula:
    return DISTANCES[options.method](x, options.minkowski_p)


def _negative_distance(x: DenseOrSparse, options: Parameters) -> Formula:
    if options.method == "euclidean" and options.r == 2:
        return minus_squared_euclidean(x)
    return _minus_power(_distance(x, options), options.r)


def _minus_power(distance: Formula, r: float) -> Formula:
    return distance.then(lambda d: np.subtract(0.0, d if r == 1 else d**r, out=d))


def _exponential(x: DenseOrSparse, options: Parameters) -> Formula:
    return _distance(x, options).then(lambda d: np.exp(-((d / options.w) ** options.r), out=d))


def _linear(x: DenseOrSparse, options: Parameters) -> Formula:
    return _distance(x, options).then(lambda d: np.maximum(1 - d / options.w, 0, out=d))


def _correlation(x: Floats, options: Parameters) -> Formula:
    def power(c: Floats) -> Floats:
        np.clip(c, -1, 1, out=c)
        size = np.abs(c) ** options.r if options.r != 1 or options.unsigned else None
        return c if size is None else size if options.unsigned else np.copysign(size, c)

    return CORRELATIONS[options.method](x).then(power)


def _cosine_or_zero(x: DenseOrSparse) -> Formula:
    formula = cosine(x)
    return formula.then(lambda c: np.nan_to_num(c, copy=False)) if formula.combine else formula


def _linear_kernel(x: DenseOrSparse, options: Parameters) -> Formula:
    if options.normalize:
        return replace(_cosine_or_zero(x), undefined=None)
    if gaps := None if is_sparse(x) else presence(x):
        terms = [products(gaps[1]), products(gaps[0])]
        return Formula(terms, lambda xy, count: xy * (x.shape[1] / count), row_sums(gaps[0]) == 0)
    return Formula([products(x)]) if is_sparse(x) else single_term(x, is_distance=False)


def _matching(x: Array, options: Parameters) -> Formula:
    if x.dtype == object:
        codes: dict[object, float] = {None: np.nan}
        numbered = [codes.setdefault(cell, len(codes)) for cell in x.ravel().tolist()]
        x = np.array(numbered, dtype=np.float64).reshape(x.shape)
    return Formula([Reduction(reductions.agreement, x)])


def _ratings(x: Floats, options: Parameters) -> Formula:
    """Equation 4.2 of Dueck's thesis: fewer than five shared ratings are padded with gaps of 2."""

    def combine(count: Floats, total: Floats) -> Floats:
        padding = np.maximum(5 - count, 0)
        return np.where(count > 0, 0.0 - (total + 4 * padding) / (count + padding), np.nan)

    present = 1.0 - np.isnan(x)
    return Formula(
        [products(present), Reduction(reductions.square, x)], combine, row_sums(present) == 0
    )


def _spectrum(sequences: Array, options: Parameters) -> Formula:
    return cosine(kmer_counts(sequences.tolist(), options.kmer))


#: Each takes the form of data that `loading.features` gives it, which differs between them.
FORMULAS: dict[str, Callable[[Any, Parameters], Formula]] = {
    "negDistMat": _negative_distance,
    "expSimMat": _exponential,
    "linSimMat": _linear,
    "corSimMat": _correlation,
    "linKernel": _linear_kernel,
    "matching": _matching,
    "ratings": _ratings,
    "jaccard": lambda sets, options: jaccard(sets),
    "overlap": lambda sets, options: overlap(sets),
    "rmsd": lambda frames, options: _minus_power(rmsd(frames), options.r),
    "spectrum": _spectrum,
}
