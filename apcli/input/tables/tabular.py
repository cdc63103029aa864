"""From an array or a frame to a table that has an item in each row."""

import math
from dataclasses import replace

import numpy as np

from apcli.base import machine
from apcli.base.arrays import is_sparse
from apcli.base.errors import UsageError
from apcli.base.monitor import counted
from apcli.input.readers.cells import missing_numbers
from apcli.input.readers.content import ItemsAre, Request, Table
from apcli.input.readers.frame import Frame, chosen_columns
from apcli.input.readers.names import outside_ids
from apcli.input.tables.columns import data_of
from apcli.input.tables.hints import settle_direction
from apcli.input.tables.packed import as_square
from apcli.input.tables.request import LoadRequest
from apcli.input.tables.set_column import sets_of


def table_of(content: Table | Frame, request: LoadRequest) -> Table:
    if isinstance(content, Table):
        table = _chosen(content, request)
    else:
        table = (sets_of if request.reading.set_column else data_of)(content, request)
    if table.numbers.dtype.kind == "f":
        table.float_bits = table.float_bits or min(64, 8 * table.numbers.dtype.itemsize)
    _blank_out(table, request)
    table = as_square(table, request)
    request = settle_direction(table, request)
    if request.reading.transpose:
        rows, columns = table.column_names, table.row_names
        table = replace(table, numbers=table.numbers.T, row_names=rows, column_names=columns)
        table = replace(table, id_column=None, others=())
    return _with_outside_ids(table, request)


def _chosen(array: Table, request: LoadRequest) -> Table:
    """What the options leave of an array's columns and names."""
    reading, names, numbers = request.reading, array.column_names, array.numbers
    height, width = numbers.shape
    if is_sparse(numbers):
        purpose = f"the {height:,} x {width:,} matrix of {request.name}"
        machine.require(64 * (height + width), purpose, "Check that its size is right")
    if array.items_are is ItemsAre.FRAMES and (
        reading.transpose or reading.columns or reading.exclude
    ):
        raise UsageError(
            f"{request.name} holds frames of atoms, which are compared whole. Leave out "
            "--transpose, --columns and --exclude, and choose the atoms when the array is saved"
        )
    if reading.id_column is not None:
        array = replace(array, row_names=None)
    if not reading.columns and not reading.exclude:
        return array
    chosen = np.array(chosen_columns(names, width, request), dtype=int)
    if not len(chosen):
        request.fail("no column is left. Check --columns and --exclude")
    if names:
        request.findings.skipped += [names[c] for c in np.setdiff1d(range(width), chosen)]
    return replace(
        array,
        numbers=(numbers.tocsr() if is_sparse(numbers) else numbers)[:, chosen],
        places=chosen.tolist(),
        column_names=[names[column] for column in chosen] if names else None,
    )


def _blank_out(table: Table, request: LoadRequest) -> None:
    """The words of `--missing` are gone by now, but not its numbers."""
    codes = missing_numbers(request.reading.missing)
    numbers = table.numbers
    if not codes or numbers.dtype == object:
        return
    if is_sparse(numbers):
        table.numbers = numbers.tocsr().astype(np.float64)
        values = table.numbers.data
    else:
        machine.require(10 * math.prod(numbers.shape), "--missing", "Write NaN for missing values")
        values = table.numbers = np.array(numbers[:, :], dtype=np.float64)
    values[np.isin(values, codes)] = np.nan


def _with_outside_ids(table: Table, request: Request) -> Table:
    """The table, whose rows are the items by now, with ids from outside if there are any."""
    is_asked = request.reading.ids is not None
    (rows, columns) = table.numbers.shape
    fits_saved = request.known_ids is not None and len(request.known_ids) == rows
    if not fits_saved:
        request = replace(request, known_ids=None)
    if table.row_names or (rows != columns and not (is_asked or fits_saved)):
        if is_asked:
            request.fail("has ids of its own. Leave out --ids, or give --id-column none too")
        return table
    found = outside_ids(request)
    if found is None:
        return table
    ids, where = found
    if len(ids) != rows:
        request.fail(
            f"has {counted(rows, 'item')}, but {where} has {counted(len(ids), 'id')}. "
            "Give --ids a file with one for each item, in order"
        )
    request.findings.record(
        "ids", f"from {where}", "side file", "It has an id for each item.", "--ids"
    )
    # In a square table, the ids name the columns too.
    names_both = rows == columns and table.kind != "features" and not request.reading.kind
    headings = None if names_both else table.column_names
    how = [step for step in table.how if step != "no ids"] + [f"ids from {where}"]
    return replace(table, row_names=ids, column_names=headings, how=how)
