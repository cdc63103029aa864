"""The input of leveraged AP, which may hold only the sampled columns."""

from collections.abc import Sequence
from dataclasses import replace

from apcli.base.errors import DataError
from apcli.base.monitor import counted
from apcli.base.settings import Measure
from apcli.input.loading.building import assemble, dataset_of
from apcli.input.loading.contents import content_of
from apcli.input.loading.dataset import Data, Dataset, numbered
from apcli.input.loading.origin import SAMPLED, Origin
from apcli.input.loading.rectangles import rectangle_of
from apcli.input.readers.content import Table
from apcli.input.side.items import positions_of
from apcli.input.tables.kind import MATRIX
from apcli.input.tables.request import LoadRequest
from apcli.similarity.job import Job
from apcli.similarity.rows.links import Links
from apcli.similarity.rows.meaning import Meaning


def load_sampled(
    job: Job,
    data: Data,
    sel: Sequence[str],
    request: LoadRequest,
    measure: Measure,
    first_number: int = 1,
) -> Dataset:
    """Like `load`, but the input may also be every item's similarities to the sampled ones."""
    table = content_of(data, replace(request, sample=() if measure.sim else sel))
    if not isinstance(table, Table) or measure.sim or not _is_rectangle(table, sel):
        return dataset_of(table, request, measure, job)
    request = request.settled()
    ids = table.row_names or numbered(table.numbers.shape[0], first_number)
    source = _links_to_sample(table, ids, sel, request, measure)
    origin = Origin(name=request.name, reading=request.reading, measure=measure, form=SAMPLED)
    return assemble(job, request, origin, source, table.row_names)


def _links_to_sample(
    table: Table, ids: list[str], sel: Sequence[str], request: LoadRequest, measure: Measure
) -> Links:
    n = table.numbers.shape[0]
    meaning = Meaning(request.reading.values or "similarity", measure.r or 1.0)
    meaning = replace(meaning, unsigned=bool(measure.unsigned))
    request.note(f"{counted(n, 'item')} x {len(sel)} sampled ones, as a {meaning.values} matrix")
    headings = table.column_names or []
    names = headings if set(headings) == set(sel) else sel
    items = positions_of(names, ids, request.name)
    if len(set(items.tolist())) < len(items):
        raise DataError(
            "--sel names an item twice, so it cannot name the columns. Remove the repeat"
        )
    cells = rectangle_of(table, meaning, request)
    return Links.of(n, cells.rows, items[cells.columns], cells.values)


def _is_rectangle(table: Table, sel: Sequence[str]) -> bool:
    rows, columns = table.numbers.shape
    return table.kind == MATRIX and rows != columns == len(sel)
