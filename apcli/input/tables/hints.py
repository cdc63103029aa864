"""Which of a saved result's options hold for another file.

An option holds where the file has what it refers to. Those that give the numbers their meaning
always hold, so a file that lacks their columns is refused. The readers apply the same rule to the
options of syntax, through `Request.option`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from apcli.base.errors import ReadingError
from apcli.base.monitor import Monitor
from apcli.base.settings import Reading
from apcli.input.readers.cells import vector_name
from apcli.input.readers.content import Pairs, Table, Wants
from apcli.input.readers.frame import Frame, find_columns
from apcli.input.tables.request import LoadRequest, SavedData

GIVING_MEANING = ("values", "value_column", "where", "missing", "symmetrize", "directed")


def with_hints(content: Table | Frame, request: LoadRequest) -> LoadRequest:
    """The request, with every hint that holds. The direction is settled once the names are read."""
    hints, saved = request.hints, request.saved
    if hints is None or saved is None:
        return request
    columns = _Columns(content, request)
    held = {name: getattr(hints, name) for name in GIVING_MEANING}
    if hints.kind == "features" or (hints.kind == "matrix") == (columns.width >= len(saved.ids)):
        held["kind"] = hints.kind
    if columns.has(hints.pair_columns):
        held["pair_columns"] = hints.pair_columns
    held |= _choice_of_columns(columns, hints, saved)
    is_chosen_anew = request.reading.columns or request.reading.pair_columns or request.reading.kind
    if hints.set_column and isinstance(content, Frame) and not is_chosen_anew:
        held["set_column"] = hints.set_column if columns.has([hints.set_column]) else None
    for name, value in held.items():
        if value and not getattr(request.reading, name):
            request.findings.hints_taken[name] = value
    return request.settled()


class _Columns:
    """A file's columns, for asking what options would pick."""

    def __init__(self, content: Table | Frame, request: LoadRequest) -> None:
        self.request = replace(request, monitor=Monitor())
        self.uncounted = 0
        if isinstance(content, Frame):
            self.names, self.width = content.names, content.width
            self.uncounted = content.roles.uncounted
            takes_text = request.wants in (Wants.TEXT, Wants.WORDS)
            self.usable = {c for c in range(self.width) if content.numeric[c] or takes_text}
        else:
            self.names, self.width = content.column_names, content.numbers.shape[1]
            self.usable = set(range(self.width))

    def find(self, entries: Sequence[str]) -> set[int]:
        """Empty unless the file has them all."""
        try:
            return set(
                find_columns(entries, self.names, self.width, "", self.request, self.uncounted)
            )
        except ReadingError:
            return set()

    def has(self, entries: Sequence[str]) -> bool:
        return bool(self.find(entries))

    def one_by_one(self, entries: Sequence[str]) -> list[str]:
        """The entries that the file has, with lists such as "a,b" taken apart if need be."""
        parts = [[entry] if self.has([entry]) else entry.split(",") for entry in entries]
        return [word for words in parts for word in words if self.has([word])]


def _choice_of_columns(columns: _Columns, hints: Reading, saved: SavedData) -> dict[str, Any]:
    """A file may have just the columns that were chosen. Choosing again would lose some."""
    headings = list(map(vector_name, columns.names or ()))
    features = {c for c, heading in enumerate(headings) if heading in saved.headings}
    has_all_features = bool(saved.headings) and saved.headings.issubset(headings)

    def leaves_enough(left: set[int]) -> bool:
        if has_all_features:
            return features <= left
        return len(left & columns.usable) >= min(saved.used_columns, len(columns.usable))

    held: dict[str, Any] = {}
    left = set(range(columns.width))
    if (chosen := columns.find(hints.columns)) and leaves_enough(chosen):
        held["columns"], left = hints.columns, chosen
    excluded = columns.one_by_one(hints.exclude)
    if leaves_enough(rest := left - columns.find(excluded)):
        held["exclude"], left = excluded, rest
    ids = columns.find([str(hints.id_column)])
    if str(hints.id_column).lower() == "none" or (ids and leaves_enough(left - ids)):
        held["id_column"] = hints.id_column
    # Columns that were not data then are not now, though the rules or the file have changed.
    has_others = (left & columns.usable) - features - ids
    is_chosen_anew = columns.request.reading.columns or columns.request.reading.exclude
    if saved.has_same_items and has_all_features and has_others and not is_chosen_anew:
        held["columns"] = list(dict.fromkeys((columns.names or [])[c] for c in sorted(features)))
    return held


def settle_direction(content: Table | Pairs, request: LoadRequest) -> LoadRequest:
    """The request, with the saved `--transpose` unless the file is plainly the other way round."""
    if request.hints is None or request.saved is None or request.reading.transpose:
        return request
    if _is_transposed(content, request.hints.transpose, request.saved):
        request.findings.hints_taken["transpose"] = True
    return request.settled()


def _is_transposed(content: Table | Pairs, was_transposed: bool, saved: SavedData) -> bool:
    wanted = set(saved.columns)
    if isinstance(content, Pairs):
        is_exemplar = np.array([name in wanted for name in content.names])
        return was_transposed and (saved.has_same_items or bool(is_exemplar[content.first].any()))
    in_rows = bool(wanted) and wanted.issubset(content.row_names or ())
    in_columns = bool(wanted) and wanted.issubset(content.column_names or ())
    if in_rows != in_columns:
        # Similarities have a direction, so they are never turned unless they were then.
        return in_rows and (was_transposed or saved.width is not None)
    rows, columns = content.numbers.shape
    widths = [saved.width] if saved.width else [saved.K, len(saved.ids)]
    return was_transposed and (rows in widths or columns not in widths)
