"""Similarities between two sets of things: for `leveraged`, `portfolio` and `predict`."""

from dataclasses import dataclass, replace

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Array, Floats, Ints, is_sparse
from apcli.input.loading.matrices import checked, entries_of
from apcli.input.readers.content import Pairs, Request, Table
from apcli.similarity.rows.links import best_of_repeats
from apcli.similarity.rows.meaning import Meaning, joined


@dataclass(frozen=True)
class Rectangle:
    """The links of a table of this shape, in row order."""

    shape: tuple[int, int]
    row_names: list[str] | None
    column_names: list[str] | None
    rows: Array
    columns: Array
    values: Floats


def rectangle_of(content: Table | Pairs, meaning: Meaning, request: Request) -> Rectangle:
    names: list[list[str] | None]
    rows: Array
    columns: Array
    if isinstance(content, Pairs):
        sides = (content.first, content.second)[:: -1 if request.reading.transpose else 1]
        (rows, row_names), (columns, column_names) = (_own_numbers(s, content.names) for s in sides)
        names = [row_names, column_names]
        numbers = content.numbers
        shape = len(row_names), len(column_names)
    else:
        names = [content.row_names, content.column_names]
        shape = content.numbers.shape[0], content.numbers.shape[1]
        if is_sparse(content.numbers):
            entries = entries_of(content.numbers)
            rows = entries.row
            columns = entries.col
            numbers = entries.data.astype(np.float64)
        else:
            machine.require(64 * shape[0] * shape[1], f"reading {request.name}", "Give it as pairs")
            rows, columns = (axis.ravel() for axis in np.indices(shape, dtype=np.uint32))
            numbers = np.array(content.numbers[:, :], dtype=np.float64).ravel()
    # One list serves to name both ends of a bad pair.
    labels = [
        n for side, size in zip(names, shape, strict=True) for n in side or range(1, size + 1)
    ]
    values = checked(meaning, numbers, rows, columns + np.int64(shape[0]), labels, request)
    kept = values > -np.inf
    links = best_of_repeats(shape[1], rows[kept], columns[kept], values[kept])
    return Rectangle(shape, names[0], names[1], *links)


def _own_numbers(codes: Array, names: list[str]) -> tuple[Ints, list[str]]:
    """One side of some pairs, numbered by itself in order of first appearance."""
    used, firsts, numbers = np.unique(codes, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return np.argsort(order)[numbers], [names[code] for code in used[order]]


def with_reverses(
    cells: Rectangle, how: str | None, is_of_pairs: bool, request: Request
) -> Rectangle:
    """Join each link with its reverse, as was done for the result's own input.

    `how` is that of `--symmetrize`. Without it, a reverse only fills in for a missing link.
    """
    height, width = cells.shape
    # For each row, the column that is the same item, or -1; and the other way round.
    column_of, row_of = np.full(height, -1), np.full(width, -1)
    if cells.row_names and cells.column_names:
        places = {name: place for place, name in enumerate(cells.column_names)}
        column_of[:] = [places.get(name, -1) for name in cells.row_names]
    elif height == width:
        column_of[:] = np.arange(height)
    row_of[column_of[column_of >= 0]] = np.flatnonzero(column_of >= 0)
    is_square = bool((column_of >= 0).all() and (row_of >= 0).all())
    sides = np.sign(column_of[cells.rows] - cells.columns)
    is_triangle = (sides < 0).any() != (sides > 0).any()
    fills_in = not request.reading.directed and (is_of_pairs or (is_square and is_triangle))
    if how and not is_of_pairs and not is_square:
        request.warn(
            f"has one direction only, so for the result's --symmetrize {how} "
            "the other is taken to be the same"
        )
        return replace(cells, values=joined(how, cells.values, cells.values))
    if not how and not fills_in:
        return cells
    has_place = (column_of[cells.rows] >= 0) & (row_of[cells.columns] >= 0)
    keys = cells.rows.astype(np.int64) * width + cells.columns
    reverse_keys = (row_of[cells.columns] * width + column_of[cells.rows])[has_place]
    union = np.union1d(keys, reverse_keys)
    forward, backward = np.full((2, len(union)), -np.inf)
    forward[union.searchsorted(keys)] = cells.values
    backward[union.searchsorted(reverse_keys)] = cells.values[has_place]
    if fills_in:
        np.copyto(forward, backward, where=forward == -np.inf)
        np.copyto(backward, forward, where=backward == -np.inf)
    values = joined(how, forward, backward) if how else forward
    rows, columns = np.divmod(union[values > -np.inf], width)
    return replace(cells, rows=rows, columns=columns, values=values[values > -np.inf])
