"""BIOM 1.0, which is JSON."""

import json

import numpy as np

from apcli.base.arrays import StoredOrSparse
from apcli.input.readers.content import Table
from apcli.input.readers.text.textfile import TextFile


def is_json(head: list[str]) -> bool:
    return head[0][0] in "{[" and head[0][1:].strip()[:1] in '"[{'


def read_biom(text: TextFile) -> Table:
    """The only JSON that is read."""
    request = text.request
    try:
        document = json.load(text.file)
    except ValueError:
        document = None
    if not isinstance(document, dict) or not {"rows", "columns", "matrix_type"} <= document.keys():
        request.fail("is JSON, but not a whole BIOM table. Give the data file itself")
    from scipy.sparse import coo_array

    rows, columns = ([str(entry["id"]) for entry in document[side]] for side in ("rows", "columns"))
    numbers = np.array(document["data"], dtype=np.float64)
    table: StoredOrSparse
    if document["matrix_type"] == "sparse":
        i, k, counts = numbers.reshape(-1, 3).T
        table = coo_array((counts, (i.astype(int), k.astype(int))), (len(rows), len(columns)))
    else:
        table = numbers.reshape(len(rows), len(columns))
    if not request.reading.transpose:
        request.note("its columns are the samples; to cluster those, give --transpose")
    return Table(table, rows, columns, "features", how=["BIOM"])
