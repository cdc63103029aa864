"""CSV, TSV and Parquet."""

import csv
import io
import json
from collections.abc import Iterable
from typing import IO, Any

from apcli.monitor import Monitor
from apcli.readers.cells import FORMULA, NUMBER
from apcli.writers.reports import Columns

DELIMITERS = {"csv": ",", "tsv": "\t"}


class TextCells:
    """Turns values into cells, keeping users' text from being run by a spreadsheet."""

    def __init__(self, raw: bool, monitor: Monitor) -> None:
        self.raw, self.monitor, self.warned = raw, monitor, False

    def __call__(self, value: Any) -> str:
        if not isinstance(value, str):
            return "" if value is None else str(value).lower()
        if self.raw or not FORMULA.match(value) or NUMBER.fullmatch(value):
            return value
        if not self.warned:
            self.warned = True
            self.monitor.warn(
                f"ids such as {value!r} get a leading apostrophe, so that a spreadsheet will not "
                "run them as formulas (--raw-ids turns this off)"
            )
        return "'" + value


def text_lines(rows: Iterable[Iterable[Any]], delimiter: str, cells: TextCells) -> list[str]:
    """Each row as a line, without its line end."""
    text = io.StringIO()
    # The writer quotes the characters of its own line end, and both kinds need it.
    writer, lines = csv.writer(text, delimiter=delimiter, lineterminator="\r\n"), []
    for row in rows:
        writer.writerow(map(cells, row))
        lines.append(text.getvalue()[:-2])
        text.seek(0)
        text.truncate()
    return lines


def write_text(
    file: IO[bytes], rows: Iterable[Iterable[Any]], delimiter: str, cells: TextCells
) -> None:
    file.write(
        "".join(line + "\n" for line in text_lines(rows, delimiter, cells)).encode(errors="replace")
    )


def write_parquet(file: IO[bytes], columns: Columns, summary: dict[str, Any]) -> None:
    import pyarrow as pa
    import pyarrow.parquet

    # A column with nothing in it, such as the similarities of singletons, is still one of numbers.
    arrays = {
        k: pa.array(v, None if any(x is not None for x in v) else pa.float64())
        for k, v in columns.items()
    }
    pyarrow.parquet.write_table(pa.table(arrays, metadata={"apcluster": json.dumps(summary)}), file)
