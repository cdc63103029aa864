"""R's own files, RDS and RData: a matrix, a data frame, a `dist` or a sparse matrix.

The `rdata` library parses them. Its conversions are not used, since they turn an object of any
class into plain arrays, and a class that we do not know must be refused.
"""

import re
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Array
from apcli.input.readers.access.opener import Opened
from apcli.input.readers.containers import stored
from apcli.input.readers.containers.typed import (
    Column,
    Named,
    TypedFrame,
    categories,
    index_of,
    text_of,
)
from apcli.input.readers.content import Request, Table
from apcli.input.readers.frame import Frame

if TYPE_CHECKING:
    from rdata.parser import RObject

#: What `class()` says of an object that has no class of its own, by the parser's name of its type.
PLAIN_CLASSES = {
    "REAL": "numeric",
    "INT": "integer",
    "LGL": "logical",
    "STR": "character",
    "CPLX": "complex",
    "VEC": "list",
    "CLO": "function",
    "ENV": "environment",
}
NUMBERS = ("REAL", "INT", "LGL")
#: Of the Matrix package: the type of the entries, the structure, and the layout.
SPARSE_CLASS = re.compile(r"([dln])([gst])([CRT])Matrix")
AS_A_TABLE = "In R, take the table from it with as.matrix or as.data.frame, and saveRDS that"
#: The bit that marks a string as Latin-1.
LATIN_1 = 1 << 2


class Value:
    """An R object, with its attributes. The slots of an S4 object are attributes too."""

    def __init__(self, parsed: "RObject") -> None:
        parsed = parsed.referenced_object or parsed
        self.type = parsed.info.type.name
        self.content = parsed.value
        self.attributes = dict(_entries_of(parsed.attributes))

    @property
    def classes(self) -> list[str]:
        if "class" in self.attributes:
            return self.attributes["class"].texts()
        if len(self.shape) > 2:
            return ["array"]
        plain = PLAIN_CLASSES.get(self.type, self.type.lower())
        return [("matrix" if self.type in NUMBERS else f"{plain} matrix") if self.shape else plain]

    @property
    def shape(self) -> tuple[int, ...]:
        sides = self.attributes.get("dim") or self.attributes.get("Dim")
        return tuple(map(int, sides.content)) if sides else ()

    def parts(self) -> list["Value"]:
        return list(map(Value, self.content))

    def numbers(self) -> Array:
        """With a quiet NaN for NA."""
        if np.ma.is_masked(self.content):
            return np.asarray(self.content.astype(np.float64).filled(np.nan))
        numbers = np.asarray(self.content)
        return np.where(np.isnan(numbers), np.nan, numbers) if self.type == "REAL" else numbers

    def texts(self) -> list[str]:
        """With "" for NA."""
        if self.type in NUMBERS:
            return list(map(text_of, self.numbers().tolist()))
        return list(map(_text, self.content)) if self.type == "STR" else []


def _text(string: "RObject") -> str:
    letters: bytes = string.value or b""
    try:
        return letters.decode("latin-1" if string.info.gp & LATIN_1 else "utf-8")
    except UnicodeDecodeError:  # from Windows, before R 4.2
        return letters.decode("cp1252", errors="replace")


def _entries_of(pairs: "RObject | None") -> Iterator[tuple[str, Value]]:
    """A pair list's names and values."""
    while pairs is not None and pairs.info.type.name == "LIST" and pairs.tag is not None:
        symbol = pairs.tag.referenced_object or pairs.tag
        yield _text(symbol.value), Value(pairs.value[0])
        pairs = pairs.value[1]


class Readable(NamedTuple):
    shape: tuple[int, ...]
    read: Callable[[Value, Request], Table | Frame]


def read_r(source: Opened, request: Request) -> Table | Frame:
    objects = _objects_in(source, request)
    readable = {name: found for name, value in objects.items() if (found := _readable(value))}
    unread = {
        name: stored.Passed(f"of R's class {value.classes[0]}", 0 if readable else np.inf)
        for name, value in objects.items()
        if name not in readable
    }
    if "" in objects and request.reading.dataset:
        request.fail("holds one object only. Leave out --dataset")
    if "" in unread:
        request.fail(f"holds an object {unread[''].what}. {AS_A_TABLE}")
    shapes = {name: found.shape for name, found in readable.items()}
    name = "" if "" in objects else stored.choose(shapes, request, unread=unread, remedy=AS_A_TABLE)
    content = readable[name].read(objects[name], request)
    label = f"R's {objects[name].classes[0]} {name}".strip()
    if isinstance(content, Table):
        content.how = [label]
    else:
        content.roles.label = label
    return content


def _objects_in(source: Opened, request: Request) -> dict[str, Value]:
    """The one object of an RDS file has no name."""
    try:
        from rdata.parser import parse_data
    except ModuleNotFoundError:
        request.fail(
            "is a file of R's, which needs the rdata library. "
            "Install it with `pip install rdata`, or with apcli's extra, r"
        )
    machine.require(4 * source.size, f"reading {request.name}", "Save the matrix as HDF5")
    is_workspace = source.head(2) == b"RD"
    try:
        parsed = parse_data(source.file.read(), extension=".rda" if is_workspace else ".rds").object
    except (RecursionError, NotImplementedError, KeyError, ValueError) as error:
        request.fail(
            f"is damaged, or holds something that the rdata library cannot parse ({error!s:.80}), "
            "such as a function. In R, saveRDS just the table that you need"
        )
    return dict(_entries_of(parsed)) if is_workspace else {"": Value(parsed)}


def _readable(value: Value) -> Readable | None:
    classes = set(value.classes)
    if "data.frame" in classes and value.type == "VEC":
        first = value.parts()[:1]
        height = len(first[0].content) if first and first[0].type != "S4" else 0
        return Readable((height, len(value.content)), _data_frame)
    if classes <= {"dist", "dissimilarity", "simil"} and "Size" in value.attributes:
        return Readable((int(value.attributes["Size"].content[0]),) * 2, _dist)
    if value.type == "S4" and SPARSE_CLASS.fullmatch(value.classes[0]):
        return Readable(value.shape, _sparse)
    is_plain = classes <= {"matrix", "array", "table", "xtabs"} and value.type in NUMBERS
    return Readable(value.shape, _matrix) if is_plain and len(value.shape) == 2 else None


def _names_of_sides(value: Value) -> list[list[str] | None]:
    names = value.attributes.get("dimnames") or value.attributes.get("Dimnames")
    return [side.texts() or None for side in names.parts()] if names else [None, None]


def _matrix(value: Value, request: Request) -> Table:
    numbers = value.numbers()
    shape = stored.table_shape(value.shape, numbers.dtype, request)
    rows, columns = _names_of_sides(value)
    return Table(numbers.reshape(shape, order="F"), rows, columns)


def _dist(value: Value, request: Request) -> Table:
    from scipy.spatial.distance import squareform

    machine.require(24 * len(value.content), f"reading {request.name}", "Allow more memory")
    square = squareform(value.numbers().astype(np.float64))
    names = value.attributes["Labels"].texts() if "Labels" in value.attributes else None
    values = "distance"
    if "simil" in value.classes:  # the proxy package's similarities
        values = "similarity"
        np.fill_diagonal(square, np.nan)
    return Table(square, names, names, kind="matrix", values=values)


def _sparse(value: Value, request: Request) -> Table:
    from scipy import sparse

    slots = {name: slot.numbers() for name, slot in value.attributes.items() if name in "ijpx"}
    structure, layout = value.classes[0][1], value.classes[0][2]
    indices = slots["j" if layout == "R" else "i"]
    entries = slots.get("x", np.ones(len(indices))).astype(np.float64)
    shape = stored.table_shape(value.shape, entries.dtype, request)
    if layout == "T":
        cells = sparse.coo_array((entries, (indices, slots["j"])), shape)
    else:
        parts = entries, indices, slots["p"]
        cells = sparse.coo_array(stored.compressed("csc" if layout == "C" else "csr", parts, shape))
    # Not by adding matrices, which would drop the zeros that are stored.
    rows, columns, entries = cells.row, cells.col, cells.data
    if structure == "s":  # one triangle is stored
        is_off = rows != columns
        rows, columns = np.append(rows, columns[is_off]), np.append(columns, rows[is_off])
        entries = np.append(entries, entries[is_off])
    elif structure == "t" and value.attributes["diag"].texts() == ["U"]:  # and here, not its ones
        own = np.arange(shape[0])
        rows, columns = np.append(rows, own), np.append(columns, own)
        entries = np.append(entries, np.ones(len(own)))
    row_names, column_names = _names_of_sides(value)
    if structure == "s":
        row_names = column_names = column_names or row_names
    return Table(sparse.csr_array((entries, (rows, columns)), shape), row_names, column_names)


def _data_frame(value: Value, request: Request) -> Frame:
    names = value.attributes["row.names"]
    # R writes the row names 1 to n as NA and -n.
    is_counted = names.type == "INT" and np.ma.is_masked(names.content)
    index = [] if is_counted else index_of([(None, Column(np.array(names.texts(), dtype=object)))])
    frame = TypedFrame("", request, _columns_of("", value, request), index)
    frame.roles.uncounted = len(index)
    return frame


def _columns_of(name: str, value: Value, request: Request) -> list[Named]:
    """A column may itself be a matrix or a data frame."""
    classes = set(value.classes) - {"AsIs"}
    if "data.frame" in classes:
        parts = zip(value.attributes["names"].texts(), value.parts(), strict=True)
        prefix = f"{name}." if name else ""
        return [each for key, part in parts for each in _columns_of(prefix + key, part, request)]
    if len(value.shape) == 2 and value.type in NUMBERS:
        headings = _names_of_sides(value)[1] or map(str, range(1, value.shape[1] + 1))
        columns = zip(headings, value.numbers().reshape(value.shape[::-1]), strict=True)
        return [(name if value.shape[1] == 1 else f"{name}.{h}", Column(c)) for h, c in columns]
    return [(name, _column(name, value, classes, request))]


def _column(name: str, value: Value, classes: set[str], request: Request) -> Column:
    if "factor" in classes:
        codes = np.nan_to_num(value.numbers()).astype(int) - 1
        return categories(codes, value.attributes["levels"].texts())
    if value.type == "STR":
        return Column(np.array(value.texts(), dtype=object))
    if classes <= {"list"} and value.type == "VEC":  # as fgsea has each pathway's genes
        return Column(np.array([";".join(part.texts()) for part in value.parts()], dtype=object))
    if classes & {"Date", "POSIXct"}:
        return Column(value.numbers().astype(f"datetime64[{'D' if 'Date' in classes else 's'}]"))
    if "integer64" in classes:  # whose bits are stored as doubles
        whole = np.asarray(value.content, dtype=np.float64).view(np.int64)
        is_missing = whole == np.iinfo(np.int64).min
        return Column(np.where(is_missing, np.nan, whole) if is_missing.any() else whole)
    if value.type in NUMBERS and classes <= {"numeric", "integer", "logical", "difftime"}:
        return Column(value.numbers())
    request.fail(
        f"its column {name} is of R's class {value.classes[0]}, which is not read. "
        "In R, drop it, or convert it with as.numeric or as.character"
    )
