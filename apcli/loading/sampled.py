"""The input of leveraged AP, which may hold only the sampled columns."""

from collections.abc import Sequence
from typing import Any

from apcli.errors import DataError
from apcli.job import Job
from apcli.loading.dataset import (
    Dataset,
    assembled,
    content_of,
    dataset_of,
    numbered,
    oriented,
)
from apcli.loading.origin import SAMPLED, Origin
from apcli.loading.rectangles import rectangle_of
from apcli.monitor import counted
from apcli.readers.content import Request, Table, Wants
from apcli.readers.side import positions_of
from apcli.rows.links import Links
from apcli.rows.meaning import Meaning
from apcli.settings import Measure


def load_sampled(
    job: Job, data: Any, sel: Sequence[str], request: Request, measure: Measure
) -> Dataset:
    """Like `load`, but the input may also be every item's similarities to the sampled ones."""
    reading = request.reading
    content = content_of(data, request)
    if not isinstance(content, Table) or not _is_rectangle(
        oriented(content, request), sel, request
    ):
        return dataset_of(content, request, measure, job)
    table = oriented(content, request)
    n, ids = table.numbers.shape[0], table.row_names or numbered(table.numbers.shape[0])
    meaning = Meaning(reading.values or "similarity", measure.r or 1.0)
    request.note(f"{counted(n, 'item')} x {len(sel)} sampled ones, as a {meaning.values} matrix")
    by_name = set(table.column_names or ()) == set(sel)
    items = positions_of(table.column_names or () if by_name else sel, ids, request.name)
    if len(set(items.tolist())) < len(items):
        raise DataError(
            "--sel names an item twice, so it cannot name the columns. Remove the repeat"
        )
    cells = rectangle_of(table, meaning, request)
    source = Links.of(n, cells.rows, items[cells.columns], cells.values)
    origin = Origin(name=request.name, reading=reading, measure=measure, form=SAMPLED)
    return assembled(job, request, origin, source, table.row_names)


def _is_rectangle(table: Table, sel: Sequence[str], request: Request) -> bool:
    rows, columns = table.numbers.shape
    if columns != len(sel) or rows == columns or request.wants is not Wants.ANY:
        return False
    kind = request.reading.kind or table.kind
    return (
        kind == "matrix"
        if kind
        else table.column_names is None or set(table.column_names) == set(sel)
    )
