"""Weka's ARFF, which OpenML serves. Its rows are copied out as a table, line for line.

SciPy's reader takes neither strings nor sparse rows.
"""

import re
from typing import NamedTuple

from apcli.input.readers.content import Request
from apcli.input.readers.frame import ColumnRoles, Frame
from apcli.input.readers.text.dialect import Dialect
from apcli.input.readers.text.textfile import TextFile

QUOTED = r"'(?:[^'\\]|\\.)*'|" + r'"(?:[^"\\]|\\.)*"'
ATTRIBUTE = re.compile(rf"@attribute\s+({QUOTED}|[^\s{{]+)\s*(\S.*)", re.IGNORECASE)
CELL = re.compile(rf"{QUOTED}|%.*|[^\s,]+")
NUMERIC_TYPES = ("numeric", "real", "integer")


class Attribute(NamedTuple):
    name: str
    is_numeric: bool
    #: What a sparse row means by leaving it out: 0, or the first category.
    default: str


def is_arff(head: list[str]) -> bool:
    first = next((line for line in head if line.strip() and line.lstrip()[0] != "%"), "")
    return first.lstrip()[:9].lower() == "@relation"


def read_arff(text: TextFile) -> Frame:
    request, copy = text.request, text.new_file()
    attributes: list[Attribute] = []
    has_data = False
    for number, raw in enumerate(text.file, 1):
        line = raw.decode().strip()
        if has_data and line and line[0] != "%":
            copy.write(_row(line, attributes, number, request).encode())
        elif declared := ATTRIBUTE.match(line):
            attributes.append(_attribute(declared[1], declared[2]))
        has_data = has_data or line[:5].lower() == "@data"
        copy.write(b"\n")
    if not has_data or not attributes:
        request.fail("is ARFF, but has no @attribute or no @data. Copy it again")
    categories = [place for place, column in enumerate(attributes) if not column.is_numeric]
    roles = ColumnRoles("ARFF", "features", categories=categories)
    names = [column.name for column in attributes]
    return text.as_table(Dialect(roles, 0, header=False, names=names), copy)


def _attribute(name: str, kind: str) -> Attribute:
    is_numeric = kind.lower().startswith(NUMERIC_TYPES)
    categories = CELL.findall(kind.strip("{}")) if kind.startswith("{") else []
    return Attribute(_unquote(name), is_numeric, categories[0] if categories else "0")


def _row(line: str, attributes: list[Attribute], number: int, request: Request) -> str:
    is_sparse = line.startswith("{")
    words = CELL.findall(line[1 : line.rfind("}")] if is_sparse else line)
    cells = [word for word in words if word[0] != "%"]
    if is_sparse:
        given = dict(zip(cells[::2], cells[1::2], strict=False))
        cells = [given.pop(str(j), column.default) for j, column in enumerate(attributes)]
        cells += given.values()
    if len(cells) != len(attributes):
        request.fail(
            f"line {number} has {len(cells)} values, but there are {len(attributes)} attributes. "
            "Copy the file again; a value with spaces needs quotes"
        )
    return "\t".join("NA" if cell == "?" else _as_field(_unquote(cell)) for cell in cells)


def _unquote(word: str) -> str:
    return re.sub(r"\\(.)", r"\1", word[1:-1]) if re.fullmatch(QUOTED, word) else word


def _as_field(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if '"' in text or "\t" in text else text
