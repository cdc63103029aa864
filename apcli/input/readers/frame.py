"""Columns of mixed type, from text, Parquet or a spreadsheet, before they are given a meaning."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from apcli.base.arrays import Array, Floats
from apcli.base.errors import UsageError
from apcli.base.monitor import listed
from apcli.input.readers.aligners import Aligner
from apcli.input.readers.cells import vector_name
from apcli.input.readers.content import Phylogeny, Request, Sequences, Table

if TYPE_CHECKING:
    from pyarrow import ChunkedArray


class Coded(NamedTuple):
    """A text column, as positions in a list of its distinct values."""

    codes: Array
    names: list[str]

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Coded":
        numbers: dict[str, int] = {}
        codes = [numbers.setdefault(cell, len(numbers)) for cell in cells]
        return cls(np.array(codes, dtype=np.int32), list(numbers))

    def texts(self) -> list[str]:
        return [self.names[code] for code in self.codes.tolist()]


@dataclass
class ColumnRoles:
    """What a format says about its columns. Positions count from 0."""

    label: str = ""
    kind: str | None = None
    values: str | None = None
    id_column: int | None = None
    #: A data frame's index. Its columns name the rows, and are never data.
    index: Sequence[int] = ()
    #: The first columns that have no position for options, as they are not among the file's own.
    uncounted: int = 0
    #: Columns before this one are annotations.
    first_data: int = 0
    #: If only some columns are data.
    data_columns: Sequence[int] | None = None
    #: Columns that hold categories, even if those are numbers.
    categories: Sequence[int] = ()
    #: The two columns of ids in a list of pairs.
    ends: tuple[int, int] | None = None
    #: PLINK's: for a column of ids, the column of the families within which they are unique.
    families: dict[int, int] = field(default_factory=dict)
    #: The format's own words for a missing value, and what it puts before a value to mark it.
    missing: Sequence[str] = ()
    marker: str = ""
    value_column: int | None = None
    #: What other value columns mean, where the format has several.
    meanings: dict[int, str] = field(default_factory=dict)
    directed: bool = False
    #: For hits whose columns' names do not tell the tool.
    aligner: Aligner | None = None
    #: Why the names that were supplied for hits with no header cannot be right.
    doubt: str | None = None


class Frame(ABC):
    """`sample` has each column's first cells as text; `complete` says if that is all of them."""

    names: list[str] | None
    numeric: list[bool]
    sample: Sequence[Sequence[str]]
    complete: bool
    roles: ColumnRoles
    decimal = "."
    #: Whether its columns were split from lines of text.
    has_fields = False

    @abstractmethod
    def load(self, numbers: list[int], texts: list[int]) -> tuple[Floats, list[Coded]]:
        """Some columns as one array of numbers, and others as text."""

    @property
    def width(self) -> int:
        return len(self.numeric)

    @property
    def index(self) -> Sequence[int]:
        """The columns of a data frame's index. In text, they come first and have no headings."""
        if self.roles.index or not self.names:
            return self.roles.index
        unnamed = next((c for c, name in enumerate(self.names) if name), 1)
        return range(min(unnamed, self.width - 1))

    def heading(self, column: int) -> str:
        """Empty if it has none, as for an index that pandas names by its level."""
        name = self.names[column] if self.names else ""
        return "" if name.startswith("__index_level_") else name

    def float_bits(self, columns: Sequence[int]) -> int:
        """The fewest bits in which any of these columns has its floats."""
        return 64

    def as_stored(self, number: float, column: int) -> float:
        """The number as this column would hold it."""
        with np.errstate(over="ignore"):
            return float(np.dtype(f"float{self.float_bits([column])}").type(number))

    def title(self, column: int) -> str:
        """A column's name for a message."""
        nameless = "its index" if column in self.roles.index else f"column {column + 1}"
        return self.heading(column) or nameless

    def as_typed(self, column: int) -> str:
        """A column as an option would name it."""
        name = self.names[column] if self.names else ""
        position = column + 1 - self.roles.uncounted
        is_clear = name and "," not in name and (self.names or []).count(name) == 1
        return name if is_clear else f"{position}-{position}"

    def chosen(self, request: Request) -> list[int]:
        return chosen_columns(self.names, self.width, request, self.roles.uncounted)

    def find_one(self, wanted: str, option: str, request: Request) -> int:
        """Of several columns with one heading, the first."""
        first, *others = self.find([wanted], option, request)
        if others and wanted not in (self.names or ()):
            raise UsageError(f"{option} takes one column, not {wanted}. Give one at a time")
        return first

    def find(self, wanted: Sequence[str], option: str, request: Request) -> list[int]:
        return find_columns(wanted, self.names, self.width, option, request, self.roles.uncounted)


def find_columns(
    wanted: Sequence[str],
    names: list[str] | None,
    width: int,
    option: str,
    request: Request,
    uncounted: int = 0,
) -> list[int]:
    """Columns by name, position from 1, range of positions or pattern, perhaps joined by commas."""
    if not wanted:
        return []
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names or ()):
        places.setdefault(name, []).append(place)
        if (vector := vector_name(name)) != name:
            places.setdefault(vector, []).append(place)
    found: list[int] = []
    numbered = range(uncounted, width)
    for entry in wanted:
        for word in [entry] if entry in places else map(str.strip, entry.split(",")):
            first, _, last = word.partition("-")
            last = last or first
            if word in places:
                found += places[word]
                if (
                    word.isdecimal()
                    and int(word) <= len(numbered)
                    and places[word] != [int(word) - 1 + uncounted]
                ):
                    request.note(
                        f"{option} {word} is taken as the column with that name; "
                        f"for the one at that position, write {word}-{word}"
                    )
            elif (
                first.isdecimal()
                and last.isdecimal()
                and 1 <= int(first) <= int(last) <= len(numbered)
            ):
                found += numbered[int(first) - 1 : int(last)]
            elif matching := _matching(word, names):
                found += matching
            else:
                known = f"a name ({listed(names, 12)}) or " if names else ""
                request.fail(
                    f"{option} {word!r} is not a column. "
                    f"Give {known}a position, 1 to {len(numbered)}"
                )
    return list(dict.fromkeys(found))


def _matching(pattern: str, names: list[str] | None) -> list[int]:
    """As a shell matches the names of files, but for brackets, which headings often have."""
    if "*" not in pattern and "?" not in pattern:
        return []
    pattern = pattern.replace("[", "[[]")
    return [place for place, name in enumerate(names or ()) if name and fnmatchcase(name, pattern)]


def chosen_columns(
    names: list[str] | None, width: int, request: Request, uncounted: int = 0
) -> list[int]:
    """What --columns and --exclude leave."""
    reading = request.reading
    chosen = find_columns(reading.columns, names, width, "--columns", request, uncounted)
    excluded = set(find_columns(reading.exclude, names, width, "--exclude", request, uncounted))
    return [column for column in chosen or range(width) if column not in excluded]


def coded(column: "ChunkedArray", as_text: Callable[[str], str]) -> Coded:
    """From a chunked Arrow dictionary array without nulls."""
    column = column.unify_dictionaries()
    if not column.num_chunks:
        return Coded(np.empty(0, dtype=np.int32), [])
    # Arrow's own conversions to NumPy import pandas, which takes longer than most files.
    codes: Array = np.concatenate([np.from_dlpack(chunk.indices) for chunk in column.chunks])
    tidy = Coded.of([as_text(value) for value in column.chunk(0).dictionary.to_pylist()])
    return Coded(tidy.codes[codes] if len(tidy.names) < len(tidy.codes) else codes, tidy.names)


#: What a reader gives. Only `tables` tells features from a matrix, and finds pairs.
Parsed = Table | Frame | Sequences | Phylogeny
