"""Stored similarities, as a source of rows."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from apcli.base import machine
from apcli.base.arrays import (
    AnySparse,
    Array,
    Flags,
    Floats,
    Ints,
    Sparse,
    Stored,
    is_sparse,
    spread,
)
from apcli.base.monitor import counted
from apcli.base.settings import Measure
from apcli.input.loading.checks import tell_direction, warn_of_odd_values
from apcli.input.loading.hits import Directions
from apcli.input.loading.values import decide_meaning
from apcli.input.readers.content import Pairs, Request, Table
from apcli.input.tables.kind import column_order
from apcli.input.tables.request import LoadRequest
from apcli.similarity.rows.links import Links
from apcli.similarity.rows.matrix import Matrix
from apcli.similarity.rows.meaning import Meaning, joined
from apcli.similarity.rows.source import BLOCK_CELLS, Similarity

if TYPE_CHECKING:
    from scipy.sparse import coo_array

#: Larger matrices on disk are not read just to count their gaps; the quantile's pass does it.
COUNTED_CELLS = 1 << 25
COMPARED_PAIRS = 30

#: The values that are looked at for signs of a misreading.
CHECKED = 1 << 18
FEWER = "Keep fewer pairs"


def source_of(
    content: Table | Pairs, request: LoadRequest, measure: Measure, directions: Directions | None
) -> tuple[Similarity, list[str] | None, str]:
    """The similarities, the items' names, and what the numbers were taken for."""
    source: Similarity
    if isinstance(content, Pairs):
        names: list[str] | None = content.names
        source, values = from_pairs(content, request, measure, directions)
    else:
        rows, columns = content.numbers.shape
        if rows != columns:
            request.fail(
                f"has {rows} rows and {columns} numeric columns, so it is not a square matrix. "
                "See --header, --id-column and --exclude"
            )
        names = content.row_names or content.column_names
        order = column_order(content) if content.row_names and content.column_names else None
        if order is not None and (np.diff(order) == 1).all():
            order = None
        if order is not None:
            content.how.append("columns put in row order")
        build = from_matrix if is_sparse(content.numbers) else _from_dense
        source, values = build(content, order, request, measure)
    return source, names, values


def _from_dense(
    table: Table, order: Ints | None, request: LoadRequest, measure: Measure
) -> tuple[Similarity, str]:
    assert not is_sparse(table.numbers)
    numbers, n = table.numbers, table.numbers.shape[0]
    machine.require(400 * n, f"{n} items", "Allow more memory")
    items = spread(n, 200)
    places = items if order is None else order[items]
    sample = np.array(numbers[items[:, None], places], dtype=np.float64)
    sample[~(sample > -np.inf)] = np.nan
    symmetrize = request.reading.symmetrize
    if order is None and not request.reading.directed and _is_triangle(numbers, sample, request):
        table.how.append("mirrored")
        sample = np.fmax(sample, sample.T)
        symmetrize = "max"
    off = sample[~np.eye(len(items), dtype=bool)]
    symmetric = np.allclose(sample, sample.T, rtol=1e-3, atol=1e-6, equal_nan=True)
    evidence = symmetric or symmetrize is not None
    meaning = decide_meaning(table.values, off, sample.diagonal(), evidence, request, measure)
    source = Matrix(
        numbers=numbers, name=request.name, meaning=meaning, symmetrize=symmetrize, order=order
    )
    if not evidence:
        tell_direction(table, request)
    if meaning.values == "distance" and table.values != "distance":
        _warn_of_a_network(numbers, items, sample, request)
    how = f" ({', '.join(table.how)})" if table.how else ""
    request.note(f"{n} x {n} {meaning.values} matrix{how}")
    if n * n <= COUNTED_CELLS:
        links = sum(np.count_nonzero(b.values > -np.inf) for b in source.blocks(np.arange(n)))
        if links < n * (n - 1):
            request.note(f"{counted(n * (n - 1) - links, 'pair')} with no link")
    return source, meaning.values


def _warn_of_a_network(numbers: Stored, items: Ints, sample: Floats, request: Request) -> None:
    """Items that are 0 apart are copies, with equal rows. In a network, 0 is no link."""
    is_zero = (sample == 0) & ~np.eye(len(items), dtype=bool)
    if np.count_nonzero(is_zero) <= len(items) * (len(items) - 1) / 2:
        return
    pairs = items[np.argwhere(is_zero)[spread(int(is_zero.sum()), COMPARED_PAIRS)]]
    first, second = (np.asarray(numbers[side, :]) for side in pairs.T)
    if np.mean(((first == 0) != (second == 0)).any(axis=1)) > 0.5:
        request.warn(
            "is taken as distances, but most are 0, between items that are not alike. "
            "If it is a network in which 0 is no link, give --values similarity --lower 0"
        )


def _is_triangle(numbers: Stored, sample: Floats, request: LoadRequest) -> bool:
    """Whether one side of the diagonal is blank. If it is all zeros, that is not guessed at."""
    above = np.triu(np.ones(sample.shape, dtype=bool), 1)
    sides = sample[above], sample.T[above]
    for upper, (side, other) in zip((True, False), (sides, sides[::-1]), strict=True):
        # Written as -inf, a missing half is a deliberate "no link", as `sim` writes it.
        if (
            np.isnan(side).all()
            and not np.isnan(other).all()
            and _side_is(numbers, upper, np.isnan)
        ):
            return True
        unsaid = request.reading.kind is None and request.reading.symmetrize is None
        full = len(other) > 5 and np.count_nonzero(other) > len(other) / 2
        if unsaid and full and not side.any() and _side_is(numbers, upper, np.logical_not):
            request.fail(
                "has only zeros on one side of its diagonal. If that half was left out, "
                "give --symmetrize sum; if the zeros are real, give --kind matrix"
            )
    return False


def _side_is(numbers: Stored, upper: bool, test: Callable[[Floats], Flags]) -> bool:
    n = numbers.shape[0]
    height = max(1, BLOCK_CELLS // n)
    for start in range(0, n, height):
        failing = ~test(np.asarray(numbers[start : start + height, :], dtype=np.float64))
        if (np.triu(failing, start + 1) if upper else np.tril(failing, start - 1)).any():
            return False
    return True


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
    machine.require(48 * sum(len(p[0]) for p in parts), f"the links of {request.name}", FEWER)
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
    machine.require(400 * n, f"the {n} items of {request.name}", "Check that its size is right")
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
    """Judged on a sample of the pairs."""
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
    machine.require(48 * len(numbers), f"sorting the links of {request.name}", FEWER)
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
