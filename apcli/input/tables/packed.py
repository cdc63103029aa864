"""A matrix that was saved as the vector of one triangle, as by SciPy's `pdist` or R's `dist`."""

from dataclasses import replace

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Floats, Ints, is_sparse, spread
from apcli.input.readers.content import Table, Wants, condensed_items
from apcli.input.tables.request import LoadRequest

#: Shorter vectors have a triangle's length too often by chance.
LEAST_CONDENSED = 15
#: What R and pandas write above a vector that has no name.
DEFAULT_HEADINGS = {"x", "0", "V1"}
#: The pairs that are looked at to tell whether they are copies.
COMPARED_PAIRS = 30


def as_square(table: Table, request: LoadRequest) -> Table:
    """The matrix, if its names or `--values` show the table to be such a vector."""
    reading = request.reading
    if min(table.numbers.shape) > 1 or is_sparse(table.numbers) or request.wants is not Wants.ANY:
        return table
    vector = _without_heading(table) if reading.values else table
    n = condensed_items(vector.numbers.shape)
    if not n or not _is_nameless(table.row_names):
        return table
    if not reading.values and (reading.kind == "features" or not table.condensed_names):
        is_bare = DEFAULT_HEADINGS.issuperset(table.column_names or ())
        if n >= LEAST_CONDENSED and not reading.kind and is_bare:
            request.warn(
                f"is taken as features, but has as many values as {n} items have pairs. If it is "
                "from SciPy's pdist or R's dist, give --values distance; if not, --kind features"
            )
        return table
    machine.require(32 * n * n, f"reading {request.name}", "Save it as a square NPY matrix")
    numbers, how = _unpacked(np.asarray(vector.array(), np.float64).ravel(), n, table, request)
    names = table.condensed_names
    return Table(
        numbers,
        row_names=names if names and len(names) == len(numbers) else None,
        values="unknown",
        how=[*table.how[:1], how],
        float_bits=table.float_bits,
    )


def _is_nameless(names: list[str] | None) -> bool:
    first = int(names[0] == "1") if names else 0
    return not names or names == list(map(str, range(first, first + len(names))))


def _without_heading(table: Table) -> Table:
    """pandas heads a column 0, which in text is read as one value too many."""
    numbers = table.numbers
    is_one_over = condensed_items((numbers.shape[0] - 1, 1)) > 2 and numbers.shape[1] == 1
    if "no header" in table.how and is_one_over and table.array()[0, 0] == 0:
        return replace(table, numbers=table.array()[1:])
    return table


def _unpacked(values: Floats, n: int, table: Table, request: LoadRequest) -> tuple[Floats, str]:
    """The pairs of n items are as many as those of n - 1 with their diagonal."""
    from scipy.spatial.distance import squareform

    condensed = squareform(values)
    is_distance = request.reading.values == "distance"
    own = 0.0 if is_distance else np.fmax.reduce(values)
    known = request.saved.ids if request.saved and request.saved.has_same_items else None
    may_have_diagonal = n > 3 and len(table.condensed_names or known or ()) != n
    sides = [
        side
        for side in (("lower", "upper") if may_have_diagonal else ())
        if np.allclose(values[_diagonal_places(side, n - 1)], own, rtol=1e-6, atol=0)
        and not _are_copies(condensed, _diagonal_places(side, n - 1))
    ]
    if len(sides) > 1:
        request.fail(
            "seems to be a triangle with its diagonal, but may be the upper or the lower one. "
            "Save it as a square matrix"
        )
    if not sides:
        np.fill_diagonal(condensed, 0 if is_distance else np.nan)
        return condensed, "condensed"
    rows, columns = (np.tril_indices if sides[0] == "lower" else np.triu_indices)(n - 1)
    square = np.empty((n - 1, n - 1))
    square[rows, columns] = square[columns, rows] = values
    return square, f"a packed {sides[0]} triangle with its diagonal"


def _diagonal_places(side: str, n: int) -> Ints:
    """In a triangle that is packed row by row."""
    lengths = np.arange(1, n + 1) if side == "lower" else np.arange(n, 0, -1)
    ends = np.cumsum(lengths)
    return ends - 1 if side == "lower" else ends - lengths


def _are_copies(condensed: Floats, places: Ints) -> bool:
    """Whether the pairs at these places have equal rows, which would explain their values."""
    n = len(condensed)
    starts = _diagonal_places("upper", n - 1)
    places = places[spread(len(places), COMPARED_PAIRS)]
    firsts = np.searchsorted(starts, places, side="right") - 1
    seconds = firsts + 1 + places - starts[firsts]
    return all(
        np.allclose(
            np.delete(condensed[i], [i, k]), np.delete(condensed[k], [i, k]), equal_nan=True
        )
        for i, k in zip(firsts, seconds, strict=True)
    )
