"""How a file is taken, and why."""

from typing import Any

import numpy as np

from apcli.base.arrays import Floats, is_sparse, spread
from apcli.base.errors import ReadingError, message_of
from apcli.base.settings import Measure, Reading
from apcli.input.loading.building import dataset_of
from apcli.input.loading.contents import content_of, request_for
from apcli.input.loading.dataset import Data, Dataset
from apcli.input.readers.content import Content, Pairs, Phylogeny, Sequences, Table
from apcli.results.classes import Inspection
from apcli.similarity.job import Job

CORNER = 5
#: Of a larger table, evenly spaced rows give the range and the missing values.
COUNTED_CELLS = 1 << 26


#: Some fields of an `Inspection`.
Facts = dict[str, Any]


def inspect(job: Job, data: Data, reading: Reading, measure: Measure) -> Inspection:
    """A file that cannot be taken gives what was settled up to its `problem`."""
    request = request_for(data, reading, job.monitor, measure)
    facts: Facts = {}
    try:
        content = content_of(data, request)
        facts |= _describe(content)
        facts |= _taken_as(dataset_of(content, request, measure, job), content)
    except ReadingError as error:
        facts["problem"] = message_of(error)
    findings = request.findings
    label = findings.decisions["format"]["outcome"] if "format" in findings.decisions else None
    facts.setdefault("corner", findings.corner)
    return Inspection(
        file_format=label,
        skipped=findings.skipped,
        decisions=list(findings.decisions.values()),
        **facts,
    )


def _describe(content: Content) -> Facts:
    """The numbers as they were read."""
    if isinstance(content, Phylogeny):
        return _extremes(content.lengths[1:])
    if isinstance(content, Sequences):
        records = zip(content.names[:CORNER], content.texts, strict=False)
        return {"corner": [[name, text[:40]] for name, text in records]}
    if isinstance(content, Pairs):
        ends = zip(content.first[:CORNER], content.second, content.numbers, strict=False)
        corner = [[content.names[a], content.names[b], _text(value)] for a, b, value in ends]
        columns = [content.title] if content.title else []
        return {"corner": corner, "columns": columns, **_extremes(content.numbers)}
    (n, width), numbers = content.numbers.shape, content.numbers
    if is_sparse(numbers):
        numbers = numbers.tocsr()
        cells = numbers[:CORNER, :CORNER].toarray()
        values = numbers.data
    else:
        cells = numbers[:CORNER, :CORNER]
        values = numbers[spread(n, max(1, COUNTED_CELLS // width)), :]
    columns = content.column_names or [str(place + 1) for place in range(width)]
    names = content.row_names or [str(place + 1) for place in range(CORNER)]
    rows = [[name, *map(_text, row)] for name, row in zip(names, cells.tolist(), strict=False)]
    return {"corner": [["", *columns[:CORNER]], *rows], "columns": columns, **_extremes(values)}


def _text(value: object) -> str:
    if isinstance(value, str):
        return value
    return "NA" if value is None or value != value else f"{value:.6g}"


def _extremes(values: Floats) -> Facts:
    if values.dtype == object:
        return {"missing": sum(cell is None for cell in values.ravel())}
    finite = values[np.isfinite(values)]
    span = [float(finite.min()), float(finite.max())] if len(finite) else None
    return {"missing": values.size - len(finite), "range": span}


def _taken_as(dataset: Dataset, content: Content) -> Facts:
    if isinstance(content, Table):
        kind = str(content.items_are or "features") if dataset.features else "matrix"
    elif isinstance(content, Pairs):
        kind = "pairs"
    else:
        kind = "sequences" if isinstance(content, Sequences) else "tree"
    return {
        "kind": kind,
        "n": dataset.n,
        "values": dataset.origin.reading.values,
        "named": dataset.named,
        "first_ids": dataset.ids[:CORNER],
    }
