"""From a frame to a table: which column has the ids, and which are data."""

import re

import numpy as np

from apcli.arrays import Array, Floats, as_cells
from apcli.monitor import counted, listed
from apcli.readers.content import Pairs, Request, Table, Wants
from apcli.readers.tables.cells import ID_HEADING, MISSING, is_whole, is_word
from apcli.readers.tables.frame import Coded, Frame, chosen_columns
from apcli.readers.tables.pairs import as_pairs

TOTAL = re.compile(r"((grand|sub) ?)?totals?:?|sum|mean|average", re.IGNORECASE)


def interpret(frame: Frame, request: Request) -> Table | Pairs:
    if pairs := as_pairs(frame, request):
        return pairs
    chosen = chosen_columns(frame.names, frame.width, request)
    id_column, certain = find_id_column(frame, request)
    asked = set(frame.find(request.reading.columns, "--columns", request))
    chosen = [c for c in chosen if c >= frame.roles.first_data or c in asked]
    if not certain and (id_column in asked and request.wants is Wants.TEXT):
        id_column = None
    numeric = [c for c in chosen if frame.numeric[c] and c != id_column]
    keeps_text = request.wants is Wants.TEXT or (
        request.wants is Wants.NUMBERS_OR_TEXT and not numeric
    )
    if request.wants is Wants.TEXT:  # among categories, "3" and "more" are both just values
        numeric = [c for c in numeric if not any(map(is_word, frame.sample[c]))]
    elif not keeps_text:
        numeric = [c for c in chosen if (frame.numeric[c] or c in asked) and c != id_column]
    taken = set(numeric)
    texts = [c for c in chosen if keeps_text and c not in taken and c != id_column]
    if id_column is not None:
        texts.append(id_column)
    numbers, loaded = frame.load(numeric, texts)
    words = dict(zip(texts, loaded, strict=True))

    ids = None
    if id_column is not None:
        column = words[id_column]
        alone = keeps_text and not numeric and len(texts) == 1
        if column.names == [""]:
            del words[id_column]
        elif certain or (2 * len(column.names) > len(column.codes) and not alone):
            ids = words.pop(id_column).texts()
        else:
            id_column = None
    if ids and len(ids) > 2 and TOTAL.fullmatch(ids[-1]):
        request.warn(
            f"its last row, {ids[-1]!r}, is kept as an item. If it sums up the others, remove it"
        )
    data = [c for c in chosen if c in taken or (keeps_text and c in words)]
    skipped = [c for c in chosen if c not in taken and c != id_column and not keeps_text]
    if not data:
        request.fail(
            "has no numeric column to use. Check --columns and --exclude; give --delimiter if "
            "its columns were not told apart; or, for categories, use --sim matching"
        )
    if skipped:
        names = listed(map(frame.title, skipped))
        request.note(f"skipped {counted(len(skipped), 'text column')}: {names}")
    if len(data) > len(numeric):
        numbers = _mixed(data, dict(zip(numeric, numbers.T, strict=True)), words)
    else:
        numbers, data = _without_padding(numbers, data, frame)

    how = [frame.roles.label] if frame.roles.label else []
    how.append("header row" if frame.names else "no header")
    how.append("no ids" if ids is None or id_column is None else f"ids from column {id_column + 1}")
    headings = [frame.names[c] for c in data] if frame.names else None
    return Table(numbers, ids, headings, frame.roles.kind, frame.roles.values, how)


def find_id_column(frame: Frame, request: Request) -> tuple[int | None, bool]:
    """The column, and whether it holds the ids even if most of its values are repeats."""
    given = request.reading.id_column
    if given is not None:
        if str(given).lower() == "none":
            return None, True
        return frame.find([str(given)], "--id-column", request)[0], True
    if frame.roles.id_column is not None:
        return frame.roles.id_column, True
    excluded = set(frame.find(request.reading.exclude, "--exclude", request))
    first, names = list(frame.sample[0]), frame.names
    distinct = len(set(first)) == len(first)
    if frame.width > 1 and 0 not in excluded:
        labels = not frame.numeric[0] or all(is_whole(c) or is_word(c) for c in first)
        if names and (names[0] == "" or names[0].lower() == "id"):
            return 0, True
        square = names is not None and len(names) > 2 and set(first) <= set(names[1:]) and distinct
        if square or (names and ID_HEADING.fullmatch(names[0]) and labels and distinct):
            return 0, True
        padded = any(is_whole(cell) and cell[0] == "0" and len(cell) > 1 for cell in first)
        if labels and distinct and (padded or sum(map(is_word, first)) > 1):
            return 0, frame.numeric[0]
    others = [c for c in range(frame.width) if c not in excluded]
    named = [c for c in others if names and names[c].lower() == "id" and frame.width > 1]
    if named:
        return named[0], True
    return next((c for c in others if not frame.numeric[c]), None), False


def _without_padding(numbers: Floats, data: list[int], frame: Frame) -> tuple[Floats, list[int]]:
    """Drop the empty, unnamed columns that trailing delimiters make."""
    width = len(data)
    while (
        width > 1
        and not (frame.names and frame.names[data[width - 1]])
        and not any(frame.sample[data[width - 1]])
        and np.isnan(numbers[:, width - 1]).all()
        # The last column of a lower triangle with no diagonal is empty too.
        and not (width == len(numbers) and np.isnan(numbers[0, :width]).all())
    ):
        width -= 1
    return numbers[:, :width], data[:width]


def _mixed(data: list[int], numbers: dict[int, Floats], words: dict[int, Coded]) -> Array:
    """Numbers and text side by side, with None for what is missing."""
    columns = [
        as_cells(numbers[c])
        if c in numbers
        else np.array([None if w in MISSING else w for w in words[c].names], object)[words[c].codes]
        for c in data
    ]
    return np.column_stack(columns)
