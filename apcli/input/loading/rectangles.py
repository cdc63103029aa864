"""Similarities between two sets of things: for `leveraged`, `portfolio` and `predict`."""

from dataclasses import dataclass

import numpy as np

from apcli.base import limits
from apcli.base.arrays import Array, Floats, Ints, is_sparse
from apcli.input.loading.sparse import checked, entries_of
from apcli.input.readers.content import Pairs, Request, Table
from apcli.similarity.rows.links import best_of_repeats
from apcli.similarity.rows.meaning import Meaning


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
            limits.require(64 * shape[0] * shape[1], f"reading {request.name}", "Give it as pairs")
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
