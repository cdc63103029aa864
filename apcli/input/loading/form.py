"""Whether a table is a matrix or features, and how a matrix's columns line up with its rows."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from apcli.base import limits
from apcli.base.arrays import Ints, is_sparse
from apcli.base.monitor import listed
from apcli.input.readers.content import Table, Wants
from apcli.input.readers.rules import Question
from apcli.input.tables.kind import refuse_numeric_triples
from apcli.input.tables.request import LoadRequest


def uncondense(table: Table, request: LoadRequest) -> Table:
    """SciPy's vector of the pairs above the diagonal, which `--values` tells from one feature."""
    size, columns = table.numbers.shape
    n = round((1 + (1 + 8 * size) ** 0.5) / 2)
    is_vector = columns == 1 < size and not table.row_names and not is_sparse(table.numbers)
    if not is_vector or not request.reading.values or n * (n - 1) != 2 * size:
        return table
    from scipy.spatial.distance import squareform

    limits.require(32 * size, f"reading {request.name}", "Save it as a square NPY matrix")
    numbers = squareform(np.asarray(table.numbers[:, :], dtype=np.float64).ravel())
    if request.reading.values != "distance":
        np.fill_diagonal(numbers, np.nan)
    return Table(numbers, kind="matrix", how=[*table.how[:1], "condensed"])


def is_matrix(table: Table, request: LoadRequest) -> bool:
    kind = FORM.decide(_Form(table, request), request.findings)
    rows, columns = table.numbers.shape
    if kind == "matrix" and rows != columns:
        request.fail(
            f"has {rows} rows and {columns} numeric columns, so it is not a square matrix. "
            "See --header, --id-column and --exclude"
        )
    if kind == "pairs":
        request.fail("is a sparse matrix, not a list of pairs. Leave out --kind")
    return kind == "matrix"


class _Form(NamedTuple):
    table: Table
    request: LoadRequest


def given(form: _Form) -> str | None:
    """It was given."""
    return form.request.reading.kind


def measure_given(form: _Form) -> str | None:
    """A measure was given."""
    return None if form.request.wants is Wants.ANY else "features"


def known_format(form: _Form) -> str | None:
    """The format says so."""
    return form.table.kind


def squareness(form: _Form) -> str | None:
    """Without names on both sides, a table is a matrix if it is square."""
    table = form.table
    (rows, columns) = form.table.numbers.shape
    if rows != columns and not is_sparse(table.numbers) and not table.row_names:
        refuse_numeric_triples(table.numbers, form.request)
    if table.row_names and table.column_names:
        return None
    return "matrix" if rows == columns else "features"


def same_names(form: _Form) -> str | None:
    """Its rows and columns have the same names."""
    rows, columns = form.table.numbers.shape
    return "matrix" if rows == columns and column_order(form.table) is not None else None


def other_names(form: _Form) -> str:
    """Its rows and columns have unrelated names."""
    table, request = form
    (rows, columns), sides = table.numbers.shape, (table.row_names, table.column_names)
    ours, theirs = (set(names or ()) for names in sides)
    shared = {name for name in ours & theirs if not name.isdigit()}
    if 2 * len(shared) >= max(rows, columns, 3):
        odd = sorted(ours ^ theirs)
        request.fail(
            f"looks like a matrix, but its {rows} rows and {columns} columns do not match"
            f"{f' (on one side only: {listed(odd)})' if odd else ''}. "
            "If it is none, give --kind features; --kind matrix matches a square one by position"
        )
    if rows == columns:
        request.warn(
            "is square, but its rows and columns have unrelated names, "
            "so it is taken as features. If it is a matrix, give --kind matrix"
        )
    return "features"


FORM = Question(
    "kind", "--kind", (given, measure_given, known_format, squareness, same_names, other_names)
)


def column_order(table: Table) -> Ints | None:
    """Each row's column, if the names match as they are, or but for case and what R rewrites."""
    if table.row_names == table.column_names:
        return np.arange(table.numbers.shape[0])
    for spelling in (str, _plain):
        rows, columns = (
            list(map(spelling, n or ())) for n in (table.row_names, table.column_names)
        )
        places = {name: place for place, name in enumerate(columns)}
        if len(set(rows)) == len(columns) and places.keys() == set(rows):
            return np.array([places[name] for name in rows])
    return None


def _plain(name: str) -> str:
    return re.sub(r"^X(?=[\d.])|\W|_", "", unicodedata.normalize("NFC", name)).casefold()
