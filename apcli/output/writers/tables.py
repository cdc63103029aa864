"""CSV, TSV and Parquet."""

import csv
import io
import json
from collections.abc import Iterable
from typing import IO

from apcli.base.monitor import Monitor
from apcli.base.settings.records import Json
from apcli.input.readers.cells import FORMULA, NUMBER, has_outer_blanks
from apcli.results.tables import TableColumns

DELIMITERS = {"csv": ",", "tsv": "\t"}


class TextCells:
    """Turns values into cells, keeping users' text from being run or trimmed."""

    def __init__(self, raw: bool, monitor: Monitor) -> None:
        self.raw = raw
        self.monitor = monitor
        self._explained: set[str] = set()

    def __call__(self, value: object) -> str:
        if not isinstance(value, str):
            return "" if value is None else str(value).lower()
        if self.raw:
            return value
        if has_outer_blanks(value):
            self._explain(value, "apostrophes around them, so that their outer blanks are kept")
            return f"'{value}'"
        if FORMULA.match(value) and not NUMBER.fullmatch(value):
            self._explain(value, "a leading apostrophe, so that a spreadsheet will not run them")
            return "'" + value
        return value

    def _explain(self, value: str, guard: str) -> None:
        if guard not in self._explained:
            self._explained.add(guard)
            self.monitor.warn(
                f"ids and cells such as {value!r} get {guard} (--raw-ids turns this off)"
            )


def text_lines(rows: Iterable[Iterable[object]], delimiter: str, cells: TextCells) -> list[str]:
    """Each row as a line, without its line end."""
    text = io.StringIO()
    # The writer quotes the characters of its own line end, and both kinds need it.
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\r\n")
    lines = []
    for row in rows:
        writer.writerow(map(cells, row))
        lines.append(text.getvalue()[:-2])
        text.seek(0)
        text.truncate()
    return lines


def write_text(
    file: IO[bytes], rows: Iterable[Iterable[object]], delimiter: str, cells: TextCells
) -> None:
    file.write(
        "".join(line + "\n" for line in text_lines(rows, delimiter, cells)).encode(errors="replace")
    )


def write_parquet(file: IO[bytes], columns: TableColumns, summary: Json) -> None:
    import pyarrow as pa
    import pyarrow.parquet

    # A column with nothing in it, such as the similarities of singletons, is still one of numbers.
    arrays = {
        k: pa.array(v, None if any(x is not None for x in v) else pa.float64())
        for k, v in columns.items()
    }
    pyarrow.parquet.write_table(pa.table(arrays, metadata={"apcluster": json.dumps(summary)}), file)
