"""Pair lists and sparse matrices, as links. They are never made dense."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from apcli import limits
from apcli.arrays import AnySparse, Array, Floats, Ints, Sparse, is_sparse
from apcli.loading.checks import warn_of_odd_values
from apcli.loading.values import decide_meaning
from apcli.monitor import counted
from apcli.readers.content import Pairs, Request, Table
from apcli.rows.links import Links
from apcli.rows.meaning import Meaning, joined

if TYPE_CHECKING:
    from scipy.sparse import coo_array

#: The values that are looked at for signs of a misreading.
CHECKED = 1 << 18


def from_pairs(pairs: Pairs, request: Request, r: float | None) -> tuple[Links, str]:
    rows, columns = pairs.first, pairs.second
    if request.reading.transpose:
        rows, columns = columns, rows
    two_way = not (pairs.directed or request.reading.directed)
    as_read = replace(pairs, numbers=pairs.numbers[:CHECKED].copy())  # they are converted in place
    links, values = _links(pairs, pairs.names, rows, columns, pairs.numbers, two_way, request, r)
    warn_of_odd_values(as_read, values, request)
    return links, values


def from_matrix(
    table: Table, order: Ints | None, request: Request, r: float | None
) -> tuple[Links, str]:
    assert is_sparse(table.numbers)
    entries = entries_of(table.numbers)
    n = table.numbers.shape[0]
    limits.require(400 * n, f"the {n} items of {request.name}", "Check that its size is right")
    rows = entries.row
    columns = entries.col if order is None else np.argsort(order)[entries.col]
    one_sided = (rows < columns).any() != (rows > columns).any()
    triangle = one_sided and table.values != "similarity" and not request.reading.directed
    if triangle:
        table.how.append("mirrored")
    numbers = entries.data.astype(np.float64)
    names = table.row_names or range(1, n + 1)
    return _links(table, names, rows, columns, numbers, triangle, request, r)


def entries_of(matrix: AnySparse) -> "coo_array":
    """As SciPy means them: repeats add up, and the zeros that pad a block are not stored values."""
    entries = matrix.tocoo()
    if matrix.format in ("bsr", "dia"):
        entries.eliminate_zeros()
    elif not getattr(matrix, "has_canonical_format", True):
        entries = entries.astype(np.float64).tocsr().tocoo()
    return entries


def checked(
    meaning: Meaning,
    numbers: Floats,
    rows: Array,
    columns: Array,
    names: Sequence[object],
    request: Request,
) -> Floats:
    """The numbers of some pairs as similarities, in place."""
    if fault := meaning.faults(numbers):
        (at,), reason = fault
        request.fail(
            f"the pair {names[rows[at]]}, {names[columns[at]]} has {numbers[at]:g}, {reason}. "
            "Correct the value, or say what the numbers are with --values"
        )
    return meaning.convert(numbers)


def _links(
    content: Pairs | Table,
    names: Sequence[object],
    rows: Array,
    columns: Array,
    numbers: Floats,
    two_way: bool,
    request: Request,
    r: float | None,
) -> tuple[Links, str]:
    n, how = len(names), request.reading.symmetrize
    limits.require(48 * len(numbers), f"sorting the links of {request.name}", "Keep fewer pairs")
    itself = rows == columns
    # Where each direction has its own value, as in E-values, distances need not be symmetric.
    meaning = decide_meaning(content.values, numbers, numbers[itself], True, request, r)
    numbers[itself & (numbers == np.inf)] = np.nan
    links = Links.of(n, rows, columns, checked(meaning, numbers, rows, columns, names, request))
    if missing := np.count_nonzero(numbers[~itself] == -np.inf):
        request.note(f"{counted(missing, 'pair')} with no value, taken as no link")
    if two_way or how:
        links = _with_reverses(links, two_way, how)
    details = f" ({', '.join(content.how)})" if content.how else ""
    request.note(
        f"{counted(n, 'item')}, {counted(links.pairs(), meaning.values + ' link')}{details}"
    )
    return links, meaning.values


def _with_reverses(links: Links, two_way: bool, how: str | None) -> Links:
    """Let a pair given one way hold both ways, and join the two directions."""
    from scipy import sparse

    def positions(first: int) -> Sparse:
        numbers = np.arange(1, links.pairs() + 1, dtype=np.int64) << first
        return sparse.csr_array(
            (numbers, links.columns.view(np.int32), links.starts), (links.n,) * 2
        )

    # SciPy would drop a stored 0, so it merges the links' positions, and not their values.
    union = positions(0) + positions(32).T
    values = np.append(-np.inf, links.values)
    forward = values[union.data & 0xFFFFFFFF]
    backward = values[union.data >> 32]
    if two_way:
        np.copyto(forward, backward, where=forward == -np.inf)
    own = links.own
    if how:
        if two_way:
            np.copyto(backward, forward, where=backward == -np.inf)
        forward = joined(how, forward, backward)
        own = joined(how, own, own)
    merged = Links(union.indptr.astype(np.int64), union.indices.astype(np.uint32), forward, own)
    if (forward == -np.inf).any():
        merged = Links.of(links.n, *merged.entries())
        merged.own = own
    return merged
