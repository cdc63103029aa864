"""Pair lists and sparse matrices, as links. They are never made dense."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from apcli.base import limits
from apcli.base.arrays import AnySparse, Array, Floats, Ints, Sparse, is_sparse, spread
from apcli.base.monitor import counted
from apcli.base.settings import Measure
from apcli.input.loading.checks import tell_direction, warn_of_odd_values
from apcli.input.loading.hits import Directions
from apcli.input.loading.values import decide_meaning
from apcli.input.readers.content import Pairs, Request, Table
from apcli.input.tables.request import LoadRequest
from apcli.similarity.rows.links import Links
from apcli.similarity.rows.meaning import Meaning, joined

if TYPE_CHECKING:
    from scipy.sparse import coo_array

#: The values that are looked at for signs of a misreading.
CHECKED = 1 << 18
FEWER = "Keep fewer pairs"


def from_pairs(
    pairs: Pairs, request: LoadRequest, measure: Measure, directions: Directions | None
) -> tuple[Links, str]:
    two_way = not (pairs.directed or request.reading.directed)
    as_read = replace(pairs, numbers=pairs.numbers[:CHECKED].copy())  # they are converted in place
    rows, columns = pairs.first, pairs.second
    if request.reading.transpose:
        rows, columns = columns, rows
    meaning = _convert(pairs, pairs.names, rows, columns, pairs.numbers, request, measure)
    if directions is None:
        links = Links.of(len(pairs.names), rows, columns, pairs.numbers)
        links = _with_reverses(links, two_way, request.reading.symmetrize)
    else:
        links = _links_of_hits(pairs, directions, two_way, request)
    _announce(links, meaning, pairs, request)
    warn_of_odd_values(as_read, meaning.values, request)
    return links, meaning.values


def _links_of_hits(
    hits: Pairs, directions: Directions, two_way: bool, request: LoadRequest
) -> Links:
    """Each link has the best value of the hits that allow it."""
    n = len(hits.names)
    ways = [
        (hits.first, hits.second, directions.forward),
        (hits.second, hits.first, directions.backward),
    ]
    if request.reading.transpose:
        ways.reverse()
    used = ways if two_way else ways[:1]
    parts = [(rows[kept], columns[kept], hits.numbers[kept]) for rows, columns, kept in used]
    limits.require(48 * sum(len(p[0]) for p in parts), f"the links of {request.name}", FEWER)
    links = Links.of(n, *map(np.concatenate, zip(*parts, strict=True)))
    if not request.reading.symmetrize:
        return links
    # Joining the two directions changes a link's value, but not whether it is allowed.
    rows, columns, _ = ways[0]
    serves = directions.forward | directions.backward
    given = Links.of(n, rows[serves], columns[serves], hits.numbers[serves])
    joined_links = _with_reverses(given, two_way, request.reading.symmetrize)
    keys, allowed = (
        side[0].astype(np.int64) * n + side[1] for side in (joined_links.entries(), links.entries())
    )
    return joined_links.only(np.isin(keys, allowed))


def from_matrix(
    table: Table, order: Ints | None, request: LoadRequest, measure: Measure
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
    meaning = _convert(table, names, rows, columns, numbers, request, measure)
    links = Links.of(n, rows, columns, numbers)
    links = _with_reverses(links, triangle, request.reading.symmetrize)
    if not triangle and not request.reading.symmetrize and not _is_symmetric(links):
        tell_direction(table, request)
    _announce(links, meaning, table, request)
    return links, meaning.values


def _is_symmetric(links: Links) -> bool:
    """Judged by some of them."""
    chosen = spread(links.pairs(), 200)
    rows = np.searchsorted(links.starts, chosen, side="right") - 1
    reverses = links.values_at(links.columns[chosen].astype(np.int64), rows)
    return bool(np.allclose(links.values[chosen], reverses, rtol=1e-3, atol=1e-6))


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


def _convert(
    content: Pairs | Table,
    names: Sequence[object],
    rows: Array,
    columns: Array,
    numbers: Floats,
    request: LoadRequest,
    measure: Measure,
) -> Meaning:
    """Decide what the numbers mean, and make similarities of them in place."""
    limits.require(48 * len(numbers), f"sorting the links of {request.name}", FEWER)
    itself = rows == columns
    # Where each direction has its own value, as in E-values, distances need not be symmetric.
    meaning = decide_meaning(content.values, numbers, numbers[itself], True, request, measure)
    numbers[itself & (numbers == np.inf)] = np.nan
    checked(meaning, numbers, rows, columns, names, request)
    missing = np.count_nonzero(numbers[~itself] == -np.inf)
    if missing and not request.reading.where:
        request.note(f"{counted(missing, 'pair')} with no value, taken as no link")
    return meaning


def _announce(links: Links, meaning: Meaning, content: Pairs | Table, request: LoadRequest) -> None:
    details = f" ({', '.join(content.how)})" if content.how else ""
    request.note(
        f"{counted(links.n, 'item')}, {counted(links.pairs(), meaning.values + ' link')}{details}"
    )


def _with_reverses(links: Links, two_way: bool, how: str | None) -> Links:
    """Let a pair given one way hold both ways, and join the two directions."""
    if not two_way and not how:
        return links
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
