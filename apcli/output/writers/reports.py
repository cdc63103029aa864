"""The tables that take more than the result: a sample sheet's columns, and the input's rows."""

from typing import Any

import numpy as np

from apcli.base.arrays import Ints, dense
from apcli.input.loading.columns import has_columns
from apcli.input.loading.dataset import Dataset
from apcli.input.loading.features import Features
from apcli.input.readers.content import ItemsAre
from apcli.input.side.sheets import Sheet
from apcli.output.writers.formats import JOINABLE
from apcli.results.classes import Clustering, Prediction, Result
from apcli.results.documents import ids_of
from apcli.results.tables import TableColumns, cells_of, table_of, with_distinct_headings


def report_of(
    result: Result, report: str | None, dataset: Dataset | None, sheet: Sheet | None
) -> TableColumns:
    if report == "rows" and isinstance(result, Clustering) and dataset and has_columns(dataset):
        table = _whole_rows(result, dataset)
    else:
        table = table_of(result, report)
    if sheet is None or report not in JOINABLE:
        return table
    assert isinstance(result, Clustering | Prediction)
    columns = sheet.columns
    if isinstance(result, Clustering) and report in ("exemplars", "rows"):
        columns = [[column[item] for item in result.exemplars] for column in columns]
    return with_distinct_headings([*table.items(), *zip(sheet.headings, columns, strict=True)])


def _whole_rows(result: Clustering, dataset: Dataset) -> TableColumns:
    """With the columns that were not data too, and all in the file's order."""
    features, exemplars = dataset.features, result.exemplars
    assert features is not None and features.width is not None
    # Sets go back as the file listed them, and not with a column for each member.
    is_listed = features.items_are is ItemsAre.SETS and features.others
    placed = [] if is_listed else _data_columns(features, exemplars, dataset.float_bits)
    for other in features.others:
        cells = [other.cells[item] or None for item in exemplars]
        placed.append((other.place, other.heading or f"column {other.place + 1}", cells))
    ids = ids_of(result)
    place, heading = features.id_column or (-1, "")
    placed.append((place, heading or "id", [ids[item] for item in exemplars]))
    placed.sort(key=lambda column: column[0])
    return with_distinct_headings([(heading, cells) for _, heading, cells in placed])


def _data_columns(
    features: Features, rows: Ints, float_bits: int
) -> list[tuple[int, str, list[Any]]]:
    """Each with its place in the file, and its heading."""
    values = dense(features.values[rows])
    if float_bits < 64 and values.dtype != object:  # so that 0.1 is not 0.10000000149
        values = values.astype(f"float{float_bits}").astype(str).astype(np.float64)
    places = features.places or range(values.shape[1])
    return [(place, features.title(c), cells_of(values[:, c])) for c, place in enumerate(places)]
