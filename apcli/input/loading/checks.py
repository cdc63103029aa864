"""A look at what was read, for the signs of a misreading."""

import shlex

import numpy as np

from apcli.base.arrays import is_sparse, spread, stored_values
from apcli.base.settings import Measure
from apcli.input.loading.features import Features
from apcli.input.readers.cells import looks_like_evalues
from apcli.input.readers.content import PERCENT_IDENTITY, Pairs, Request, Table

#: The checks look at a sample of this size, and say nothing about a table of fewer rows.
SAMPLED_CELLS = 1 << 19
LEAST_ROWS = 6
#: A column dominates with the first share of the variance, or the second if it looks like ids.
DOMINANT, DOMINANT_IF_LIKE_IDS = 0.995, 0.9
#: The measures in which a column counts by its spread.
BY_SPREAD = ("euclidean", "manhattan", "maximum", "minkowski", "cosine", "pearson", "braycurtis")
BY_TOTALS = ("euclidean", "manhattan", "maximum", "minkowski", "braycurtis")
#: Raw counts have at least this many columns, row totals whose 95th percentile is this many
#: times their 5th, and a largest cell of this many times the mean.
LEAST_COUNTED = 20
UNEQUAL = 3
SKEWED = 40
#: A total has at least this many rows and columns, and is this near to the sum.
LEAST_SUMMED, SUM_TOLERANCE = 3, 1e-3


def warn_of_a_dominant_column(features: Features, measure: Measure, request: Request) -> None:
    x = features.values
    if (
        not isinstance(x, np.ndarray)
        or x.dtype == object
        or min(len(x) - LEAST_ROWS, x.shape[1] - 2) < 0
    ):
        return
    if (
        measure.standardize
        or measure.reshapes
        or not (measure.method in BY_SPREAD or measure.sim == "linKernel")
    ):
        return
    x = x[spread(len(x), max(2 * LEAST_ROWS, SAMPLED_CELLS // x.shape[1]))]
    counts = np.maximum(np.count_nonzero(~np.isnan(x), axis=0), 1)
    spreads = np.nansum((x - np.nansum(x, axis=0) / counts) ** 2, axis=0)
    place = int(spreads.argmax())
    if np.count_nonzero(spreads) < 2:
        return
    share = spreads[place] / spreads.sum()
    column = x[:, place]
    like_ids = (column == np.rint(column)).all() and len(np.unique(column)) == len(column)
    # If other columns are whole numbers too, distinct values are weaker evidence of ids.
    stands_out = like_ids and not (x == np.rint(x)).all()
    if share >= (DOMINANT_IF_LIKE_IDS if stands_out else DOMINANT):
        title = features.title(place)
        remedy = "If that is not meant, give --standardize, or leave it out with --exclude"
        if request.reading.transpose:  # it is a row of the file, which no option leaves out
            remedy = "If that is not meant, give --standardize, or remove its row"
        elif like_ids:
            remedy = "If those are ids, give --id-column or --exclude; if not, --standardize"
        request.warn(
            f"{title} has {min(share, 0.999):.1%} of the variance, "
            f"so it alone decides the clusters. {remedy}"
        )


def warn_of_raw_counts(features: Features, measure: Measure, request: Request) -> None:
    """Between raw counts, a distance is mostly the difference of their totals."""
    x = features.values
    if measure.transform or x.dtype == object or measure.method not in BY_TOTALS:
        return
    if x.shape[0] < LEAST_ROWS or x.shape[1] < LEAST_COUNTED:
        return
    first = stored_values(x[:1])
    if (first != np.rint(first)).any():
        return
    least = min(100, max(2 * LEAST_ROWS, 4 * SAMPLED_CELLS * x.shape[0] // max(x.size, 1)))
    x = x[spread(x.shape[0], max(least, SAMPLED_CELLS // x.shape[1]))]
    cells = stored_values(x)
    # Up to 100, whole numbers are as likely percentages.
    if not cells.size or cells.max() <= 100 or (cells < 0).any() or (cells != np.rint(cells)).any():
        return
    low, high = np.quantile(x.sum(axis=1, dtype=np.float64), [0.05, 0.95])
    # Pixels and scores have a ceiling not far above their mean, and counts do not.
    mean = cells.sum(dtype=np.float64) / np.prod(x.shape)
    if high > UNEQUAL * low and cells.max() > SKEWED * mean:
        request.warn(
            f"looks like raw counts with very unequal totals (most are {low:,.0f} to {high:,.0f}), "
            "which would decide the clusters. "
            "Give --transform log-counts, or --transform proportions"
        )


def warn_of_a_total(features: Features, ids: list[str] | None, request: Request) -> None:
    """Say if one of the file's columns is the sum of its others."""
    x = features.values.T if request.reading.transpose else features.values
    if not isinstance(x, np.ndarray) or x.dtype == object or min(x.shape) < LEAST_SUMMED:
        return
    x = np.nan_to_num(x[spread(len(x), max(LEAST_ROWS, SAMPLED_CELLS // x.shape[1]))])
    is_filled = x.any(axis=0)
    rounding = SUM_TOLERANCE * np.abs(x).sum(axis=1, keepdims=True)
    is_sum = (np.abs(2 * x - x.sum(axis=1, keepdims=True)) <= rounding).all(axis=0) & is_filled
    if is_sum.sum() != 1 or is_filled.sum() < LEAST_SUMMED or np.ptp(x[:, is_sum]) == 0:
        return
    place = int(is_sum.argmax())
    title = features.title(place)
    if request.reading.transpose:
        title = ids[place] if ids else f"column {place + 1}"
    request.warn(
        f"{title} is the sum of the other columns, but is taken as data. "
        f"Leave it out with --exclude {shlex.quote(title.removeprefix('column '))}"
    )


def warn_of_nested_names(names: list[str] | None, request: Request) -> None:
    """A table of taxa may have every rank in it, each a sum of the next."""
    lineages = [name for name in names or () if "|" in name or ";" in name]
    known = set(names or ()) if lineages else set()
    nested = [(parent, name) for name in lineages if (parent := _parent(name)) in known]
    if len(nested) >= max(2, len(known) / 4):
        parent, child = nested[0]
        request.warn(
            f"has names that nest, such as {parent[:60]!r} and {child[:90]!r}, so the same "
            "counts are used at several ranks. Keep one rank only"
        )


def _parent(lineage: str) -> str:
    return lineage[: max(lineage.rfind("|"), lineage.rfind(";"))]


def warn_of_odd_values(pairs: Pairs, values: str, request: Request) -> None:
    """Say if a column of values is constant, or does not behave as what it was taken for."""
    chosen = spread(len(pairs.numbers), SAMPLED_CELLS)
    numbers = pairs.numbers[chosen][pairs.first[chosen] != pairs.second[chosen]]
    numbers = numbers[~np.isnan(numbers)]
    if pairs.title is None or len(numbers) < 4:
        return
    is_of_copies = pairs.quantity == PERCENT_IDENTITY and numbers[0] == 100
    if (numbers == numbers[0]).all() and numbers[0] != 1 and not is_of_copies:
        request.warn(f"{pairs.title} is {numbers[0]:g} throughout. See --value-column")
    elif (
        values == "similarity"
        and not request.reading.values
        and not pairs.directed
        and looks_like_evalues(numbers)
    ):
        request.warn(
            f"{pairs.title} is taken as similarities, but behaves like E-values. "
            "If it has those, give --values evalue; or see --value-column"
        )
    elif values == "evalue" and np.nanmedian(numbers) > 10:
        request.warn(
            f"{pairs.title} is taken as E-values, but most are above 10. "
            "See --values and --value-column"
        )


def warn_of_alleles(content: Table, measure: Measure, request: Request) -> None:
    if not content.has_alleles or measure.sim == "differences":
        return
    if measure.sim == "matching":
        problem = "--sim matching counts a missing locus as a difference"
    elif measure.method == "hamming":
        problem = "--method hamming takes 0 for an allele"
    else:
        problem = "this measure takes their numbers for amounts"
    request.warn(f"looks like allele calls, but {problem}. Give --sim differences")


def neighbors_listed(content: Table | Pairs) -> int:
    """The number of links that nearly every item has, if that is few; else 0."""
    if isinstance(content, Pairs):
        counts = np.bincount(content.first, minlength=len(content.names))
    elif is_sparse(content.numbers) and content.numbers.format == "csr":
        counts = np.diff(content.numbers.tocsr().indptr)
    else:
        return 0
    usual = int(np.median(counts))
    return usual if 2 <= usual <= len(counts) / 4 and np.mean(counts == usual) >= 0.9 else 0


def tell_direction(matrix: Table, request: Request) -> None:
    """Say which way an asymmetric matrix is read, since its transpose gives other exemplars."""
    exemplar, member = ("row", "column") if request.reading.transpose else ("column", "row")
    matrix.how.append(f"not symmetric: a {exemplar} stands for a {member}; see --transpose")
    if matrix.may_be_turned and not request.reading.transpose and request.hints is None:
        request.warn(
            "was written by R, which stores a matrix's transpose, and it is not symmetric. "
            "For the matrix as R had it, give --transpose"
        )
