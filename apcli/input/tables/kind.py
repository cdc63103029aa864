"""Whether a table is pairs, a matrix or features. Nothing else decides that."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcli.base.arrays import Ints, is_sparse, spread
from apcli.base.monitor import listed
from apcli.input.readers.cells import is_whole
from apcli.input.readers.content import Table, Wants
from apcli.input.readers.frame import Frame
from apcli.input.readers.rules import Question
from apcli.input.tables.ends import (
    ASK,
    GRAPH_HEADINGS,
    Shape,
    are_coordinates,
    are_varied,
    ask_if_pairs,
    has_numbered_ids,
    refuse_numeric_triples,
    same_sort,
)
from apcli.input.tables.request import LoadRequest
from apcli.input.tables.tabular import table_of

PAIRS, MATRIX, FEATURES = "pairs", "matrix", "features"
#: A square is judged by this many of its items, if it has at least so many.
JUDGED_ITEMS, LEAST_JUDGED = 200, 6
#: The rank correlation of a matrix with its transpose.
LEAST_SYMMETRY = 0.3


@dataclass
class Evidence:
    """The rules about pairs look at a frame's first rows. The others need the whole table."""

    content: Table | Frame
    request: LoadRequest

    @property
    def stated(self) -> str | None:
        """The kind that the format defines."""
        return self.content.roles.kind if isinstance(self.content, Frame) else self.content.kind

    @cached_property
    def shape(self) -> Shape | None:
        """None if it cannot be pairs."""
        if isinstance(self.content, Frame) and self.content.width > 1 and not self.stated:
            return Shape(self.content, self.request)
        return None

    @property
    def with_values(self) -> Shape | None:
        """The same, if it has two columns of words and one or more of numbers."""
        shape = self.shape
        return shape if shape and shape.has_worded_ends and shape.values else None

    @cached_property
    def table(self) -> Table:
        return table_of(self.content, self.request)


def given(evidence: Evidence) -> str | None:
    """It was given."""
    reading = evidence.request.reading
    if reading.set_column:
        return FEATURES
    return reading.kind or (PAIRS if reading.pair_columns else None)


def known_format(evidence: Evidence) -> str | None:
    """The format says so."""
    has_measure = evidence.request.wants is not Wants.ANY
    return None if has_measure and evidence.stated == MATRIX else evidence.stated


def headed_like_hits(evidence: Evidence) -> str | None:
    """It has the headings of an aligner's hits."""
    shape = evidence.shape
    if shape and shape.aligner and (shape.is_open or evidence.request.wants is Wants.BIPARTITE):
        return PAIRS
    return None


def numbered_ends(evidence: Evidence) -> str | None:
    """Two columns of whole numbers are headed like a pair, and share repeated values."""
    shape = evidence.shape
    if not shape or shape.has_worded_ends or not shape.is_open or not shape.is_headed:
        return None
    first, second = shape.sides
    is_graph = (
        shape.frame.title(shape.ends[0]).lower().startswith(GRAPH_HEADINGS)
        and all(map(is_whole, first.names + second.names))
        and min(len(first.names), len(second.names)) < len(first.codes)
        and not set(first.names).isdisjoint(second.names)
        and are_varied(first, second)
    )
    return PAIRS if is_graph else None


def links_without_values(evidence: Evidence) -> str | None:
    """It has just two columns, which name the same things."""
    shape = evidence.shape
    if not shape or not shape.has_worded_ends or not shape.is_open or shape.width != 2:
        return None
    return PAIRS if shape.is_headed or same_sort(*shape.sides, one_value=True) else None


def value_column_given(evidence: Evidence) -> str | None:
    """A value column or a condition was given."""
    reading = evidence.request.reading
    is_given = reading.value_column is not None or reading.where
    return PAIRS if is_given and evidence.with_values else None


def two_sides(evidence: Evidence) -> str | None:
    """Where rows and columns are different things, two ids and a value are pairs."""
    shape = evidence.with_values
    is_bipartite = evidence.request.wants is Wants.BIPARTITE
    return PAIRS if shape and is_bipartite and (shape.width == 3 or shape.is_headed) else None


def headed_like_pairs(evidence: Evidence) -> str | None:
    """Two columns are headed like a pair, such as source and target."""
    shape = evidence.with_values
    return PAIRS if shape and shape.is_open and shape.is_headed else None


def shared_ids(evidence: Evidence) -> str | None:
    """Two text columns name the same things."""
    shape = evidence.with_values
    if not shape or not shape.is_open:
        return None
    one_value = len(shape.values) == 1
    if same_sort(*shape.sides, one_value) or same_sort(*shape.whole_sides, one_value):
        return PAIRS
    return None


def two_names_and_a_number(evidence: Evidence) -> str | None:
    """It has two names and a number, and some name is in both columns."""
    shape = evidence.with_values
    if not shape or not shape.is_open or shape.width != 3 or shape.ends != [0, 1]:
        return None
    first, second = shape.sides
    has_own_ids = shape.frame.names and len(first.names) == len(first.codes)
    if has_own_ids or not are_varied(first, second):
        return None
    first, second = shape.whole_sides
    if set(first.names).isdisjoint(second.names):
        evidence.request.fail(ASK)
    return PAIRS


def measure_given(evidence: Evidence) -> str | None:
    """A measure was given."""
    return None if evidence.request.wants is Wants.ANY else FEATURES


def may_be_pairs(evidence: Evidence) -> None:
    """Columns that may or may not be the ids of pairs are asked about."""
    if evidence.shape and evidence.table:  # a table that cannot be loaded says why first
        ask_if_pairs(evidence.shape.frame, evidence.request)


def sampled_columns(evidence: Evidence) -> str | None:
    """It has a column for each sampled item."""
    table, sample = evidence.table, evidence.request.sample
    is_named_so = table.column_names is None or set(table.column_names) == set(sample)
    return MATRIX if table.numbers.shape[1] == len(sample) and is_named_so else None


def squareness(evidence: Evidence) -> str | None:
    """Without names on both sides, a table is a matrix if it is square."""
    table = evidence.table
    rows, columns = table.numbers.shape
    if table.row_names and table.column_names:
        return None
    if rows == columns:
        _warn_unless_like_a_matrix(table, evidence.request)
        return MATRIX
    is_lattice = are_coordinates((table.column_names or [])[:2])
    content = evidence.content
    has_ids = table.row_names or (isinstance(content, Frame) and has_numbered_ids(content))
    if not is_sparse(table.numbers) and not has_ids and not is_lattice:
        refuse_numeric_triples(table.numbers, evidence.request)
    return FEATURES


def same_names(evidence: Evidence) -> str | None:
    """Its rows and columns have the same names."""
    table = evidence.table
    if table.numbers.shape[0] != table.numbers.shape[1] or column_order(table) is None:
        return None
    if (table.column_names or [""])[0] == "V1":  # R's names for any columns that have none
        _warn_unless_like_a_matrix(table, evidence.request)
    return MATRIX


def other_names(evidence: Evidence) -> str:
    """Its rows and columns have unrelated names."""
    table, request = evidence.table, evidence.request
    rows, columns = table.numbers.shape
    ours, theirs = set(table.row_names or ()), set(table.column_names or ())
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
    return FEATURES


def _warn_unless_like_a_matrix(table: Table, request: LoadRequest) -> None:
    """Similarities are roughly symmetric, or have a diagonal that stands out."""
    reading, n = request.reading, table.numbers.shape[0]
    if (
        n < LEAST_JUDGED
        or is_sparse(table.numbers)
        or reading.values
        or reading.symmetrize
        or reading.directed
    ):
        return
    items = spread(n, JUDGED_ITEMS)
    cells = np.array(table.numbers[items[:, None], items], dtype=np.float64)
    own = cells.diagonal()
    if not np.isfinite(own).all() or (own == own[0]).all() or np.isinf(cells).any():
        return
    is_extreme = [own == np.nanmax(cells, axis=1), own == np.nanmin(cells, axis=1)]
    above = np.triu(~np.isnan(cells + cells.T), 1)
    if max(map(np.mean, is_extreme)) > 0.5 or np.count_nonzero(above) < len(items):
        return
    ranks = np.array([np.sort(side).searchsorted(side) for side in (cells[above], cells.T[above])])
    if ranks.any(axis=1).all() and np.corrcoef(ranks)[0, 1] < LEAST_SYMMETRY:
        request.warn(
            "is square, and so is taken as similarities, but it has no trace of symmetry or of a "
            "diagonal. If its columns are features, give --kind features; if not, --kind matrix"
        )


KIND = Question(
    "kind",
    "--kind, --pair-columns",
    (
        given,
        known_format,
        headed_like_hits,
        numbered_ends,
        links_without_values,
        value_column_given,
        two_sides,
        headed_like_pairs,
        shared_ids,
        two_names_and_a_number,
        measure_given,
        may_be_pairs,
        sampled_columns,
        squareness,
        same_names,
        other_names,
    ),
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
    return re.sub(r"^X(?=[\d.])|^V(?=\d+$)|\W|_", "", unicodedata.normalize("NFC", name)).casefold()
