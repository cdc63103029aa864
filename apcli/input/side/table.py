"""The one reader of side files. Each comes as a frame, by the same rules as an input."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from apcli.base.arrays import is_sparse
from apcli.base.monitor import Monitor
from apcli.base.settings import PathLike, Reading
from apcli.input.readers.access.opener import display_name
from apcli.input.readers.containers.typed import Column, TypedFrame, index_of
from apcli.input.readers.content import Table
from apcli.input.readers.formats import open_content
from apcli.input.readers.frame import Frame, Parsed
from apcli.input.tables.request import LoadRequest


@dataclass
class SideTable:
    frame: Frame
    request: LoadRequest

    def __post_init__(self) -> None:
        self._texts: dict[int, list[str]] = {}

    def load(self, columns: list[int]) -> None:
        """In one reading of the file, for `texts` to give later."""
        if wanted := [c for c in dict.fromkeys(columns) if c not in self._texts]:
            loaded = self.frame.load([], wanted)[1]
            self._texts |= {c: coded.texts() for c, coded in zip(wanted, loaded, strict=True)}

    def texts(self, column: int) -> list[str]:
        self.load([column])
        return self._texts[column]

    @property
    def height(self) -> int:
        return len(self.texts(next(iter(self._texts), 0)))

    @cached_property
    def filled(self) -> list[int]:
        """The columns, without the empty ones that trailing delimiters make."""
        frame = self.frame
        return [c for c in range(frame.width) if any(frame.sample[c]) or frame.heading(c)]

    def counts_the_rows(self, column: int) -> bool:
        """Whether it is only the row numbers that R and pandas write."""
        if column not in self.frame.index or self.frame.heading(column):
            return False
        cells = self.texts(column)
        first = int(cells[0] == "1")
        return cells == list(map(str, range(first, first + len(cells))))


@contextmanager
def side_table(path: PathLike, monitor: Monitor, header: bool | None = None) -> Iterator[SideTable]:
    """It can be loaded only while this is open."""
    request = LoadRequest(
        name=display_name(path),
        reading=Reading(kind="features", header=header),
        monitor=monitor,
        path=None if path == "-" else Path(path),
        is_side_file=True,
    )
    with open_content(path, request) as content:
        yield SideTable(_as_frame(content, request), request)


def header_for(column: str | None) -> bool | None:
    """A table has a header if one of its columns is asked for by name."""
    return True if column is not None and not column.isdecimal() else None


def _as_frame(content: Parsed, request: LoadRequest) -> Frame:
    if isinstance(content, Frame):
        return content
    if not isinstance(content, Table) or is_sparse(content.numbers):
        request.fail("is not a list or a table. Give one entry a line, alone or beside its id")
    numbers, names, headings = content.array(), content.row_names, content.column_names
    if len(numbers) == 1:
        numbers, names, headings = numbers.T, headings, names
    columns = list(zip(headings or [""] * numbers.shape[1], map(Column, numbers.T), strict=True))
    index = index_of([(None, Column(np.array(names, dtype=object)))]) if names else []
    frame = TypedFrame("an array", request, columns, index)
    frame.roles.uncounted = len(index)
    if not names and not headings:
        frame.names = None
    return frame
