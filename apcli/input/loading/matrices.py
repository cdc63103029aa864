"""Stored similarities, as a source of rows."""

from collections.abc import Callable

import numpy as np

from apcli.base import limits
from apcli.base.arrays import Flags, Floats, Ints, Stored, is_sparse, spread
from apcli.base.monitor import counted
from apcli.base.settings import Measure
from apcli.input.loading import sparse
from apcli.input.loading.checks import tell_direction
from apcli.input.loading.hits import Directions
from apcli.input.loading.values import decide_meaning
from apcli.input.readers.content import Pairs, Request, Table
from apcli.input.tables.kind import column_order
from apcli.input.tables.request import LoadRequest
from apcli.similarity.rows.matrix import Matrix
from apcli.similarity.rows.source import BLOCK_CELLS, Similarity

#: Larger matrices on disk are not read just to count their gaps; the quantile's pass does it.
COUNTED_CELLS = 1 << 25
COMPARED_PAIRS = 30


def source_of(
    content: Table | Pairs, request: LoadRequest, measure: Measure, directions: Directions | None
) -> tuple[Similarity, list[str] | None, str]:
    """The similarities, the items' names, and what the numbers were taken for."""
    source: Similarity
    if isinstance(content, Pairs):
        names: list[str] | None = content.names
        source, values = sparse.from_pairs(content, request, measure, directions)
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
        build = sparse.from_matrix if is_sparse(content.numbers) else _from_dense
        source, values = build(content, order, request, measure)
    return source, names, values


def _from_dense(
    table: Table, order: Ints | None, request: LoadRequest, measure: Measure
) -> tuple[Similarity, str]:
    assert not is_sparse(table.numbers)
    numbers, n = table.numbers, table.numbers.shape[0]
    limits.require(400 * n, f"{n} items", "Allow more memory")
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
