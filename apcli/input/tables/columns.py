"""Which columns of a frame are data."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Array, Floats
from apcli.base.monitor import counted, listed
from apcli.base.settings.checks import flag
from apcli.input.readers.cells import (
    COUNTER_HEADING,
    MARGIN,
    MISSING,
    NUMBER,
    headings_of_vector,
    holds_bits,
    holds_sequences,
    is_code,
    is_whole,
    margins_of,
)
from apcli.input.readers.content import OtherColumn, Table, Wants
from apcli.input.readers.frame import Coded, Frame
from apcli.input.readers.names import individuals
from apcli.input.readers.text.dialects import annotations_among
from apcli.input.tables.ids import IDS, IdColumn, find_id_column
from apcli.input.tables.request import LoadRequest

TOTAL = re.compile(r"((grand|sub) ?)?totals?:?|sum|mean|average", re.IGNORECASE)
ALLELE_CODE = re.compile(r"INF-\d+|P?LNF|NIPH(EM)?|PLOT[35]|LOTSC")

#: Fewer rows than this count up by chance; fewer columns than this are no block.
LEAST_COUNTED, LEAST_BLOCK = 3, 20


class Selection(NamedTuple):
    """The columns that will be data, by how their cells are taken."""

    numeric: list[int]
    #: Categories or words if `keeps_text`, and otherwise fingerprints.
    texts: list[int]
    keeps_text: bool
    #: All that might have been data, for the note on what was skipped.
    offered: list[int]


def data_of(frame: Frame, request: LoadRequest) -> Table:
    item_columns, request = take_item_columns(frame, request)
    has_codes = _has_allele_codes(frame)
    if has_codes and request.wants is Wants.ANY:
        request.fail("holds allele numbers, which are categories. Give --sim differences")
    asked = set(frame.find(request.reading.columns, "--columns", request))
    found = find_id_column(frame, request)
    if not found.is_certain and found.place in asked and request.wants is Wants.TEXT:
        found = found._replace(place=None)
    selection = _select(frame, asked, found.place, request)

    keys = _key_columns(frame, found.place)
    wanted = list(dict.fromkeys(selection.texts + keys))
    numbers, loaded = frame.load(selection.numeric, wanted)
    words = dict(zip(wanted, loaded, strict=True))

    ids = None
    if found.place is not None:
        is_alone = selection.keeps_text and not selection.texts
        ids = _ids(frame, words, found, is_alone, request)
        if ids is None and selection.keeps_text and words[found.place].names != [""]:
            selection = selection._replace(texts=_offered(frame, asked, None, request))
        if request.wants is Wants.WORDS and not selection.texts:
            selection = selection._replace(texts=[found.place])

    cells, data = _cells(frame, selection, numbers, words, request)
    _report_skipped(frame, {*data, *(keys if ids else ())}, selection.offered, request)
    _warn_of_strays(frame, selection.numeric, request)
    headings = None
    if frame.names:  # a fingerprint gives many features
        lengths = Counter(data).items()
        headings = [h for c, length in lengths for h in headings_of_vector(frame.names[c], length)]
    id_place = None if ids is None else found.place
    how = description_of(frame, id_place)
    uncounted = frame.roles.uncounted
    return Table(
        numbers=cells,
        row_names=ids,
        column_names=headings,
        kind=frame.roles.kind,
        values=frame.roles.values,
        how=how,
        has_alleles=has_codes or _is_headed_by_loci(headings),
        float_bits=frame.float_bits(selection.numeric),
        places=[column - uncounted for column in data],
        id_column=None if id_place is None else (id_place - uncounted, frame.heading(id_place)),
        others=other_columns(frame, {*data, id_place}) if request.keeps_other_columns else (),
        item_columns=item_columns,
    )


def take_item_columns(frame: Frame, request: LoadRequest) -> tuple[dict[str, Array], LoadRequest]:
    """The columns that options such as `--weights` name, and a request that leaves them out."""
    taken: dict[str, Array] = {}
    for option, heading in request.item_headings.items():
        if heading not in (frame.names or ()):
            continue
        request = request.without_column(heading)
        place = frame.find([heading], flag(option), request)[:1]
        if option == "by":
            taken[option] = np.array(frame.load([], place)[1][0].texts(), dtype=object)
        else:
            taken[option] = frame.load(place, [])[0][:, 0]
    return taken, request


def other_columns(frame: Frame, used: set[int | None]) -> list[OtherColumn]:
    places = [c for c in range(frame.width) if c not in used]
    columns = frame.load([], places)[1] if places else []
    return [
        OtherColumn(place - frame.roles.uncounted, frame.heading(place), column.texts())
        for place, column in zip(places, columns, strict=True)
    ]


def _select(
    frame: Frame, asked: set[int], id_column: int | None, request: LoadRequest
) -> Selection:
    offered = _offered(frame, asked, id_column, request)
    if request.wants is Wants.WORDS:
        offered = [c for c in offered if not frame.numeric[c] or c in asked]
    # Among categories, "3" and "more" are both just values, wherever the first word turns up.
    as_text = Selection(numeric=[], texts=offered, keeps_text=True, offered=offered)
    if request.wants in (Wants.TEXT, Wants.WORDS):
        return as_text
    bits = [c for c in offered if holds_bits(frame.sample[c])]
    saved_width = request.saved and request.saved.width
    if saved_width and sum(len(frame.sample[c][0]) for c in bits) > saved_width:
        bits = []  # release 1.0 took each fingerprint for one number
    has_numbers = bits or any(frame.numeric[c] for c in offered)
    if request.wants is Wants.NUMBERS_OR_TEXT and not has_numbers:
        return as_text
    numeric = [c for c in offered if (frame.numeric[c] or c in asked) and c not in bits]
    if not bits and (way := _way_to_sequences(frame, numeric or range(frame.width))):
        request.fail(way)
    return Selection(numeric=numeric, texts=bits, keeps_text=False, offered=offered)


def _key_columns(frame: Frame, id_column: int | None) -> list[int]:
    """The columns that name an item: its id, and in PLINK's files its family."""
    if id_column is None:
        return []
    return [id_column, frame.roles.families.get(id_column, id_column)]


def _cells(
    frame: Frame,
    selection: Selection,
    numbers: Floats,
    words: dict[int, Coded],
    request: LoadRequest,
) -> tuple[Array, list[int]]:
    """The table's cells, and the column of the frame that each of its columns came from."""
    numeric, texts = selection.numeric, selection.texts
    if not numeric and not texts:
        request.fail(
            "has no numeric column to use. Check --columns and --exclude; "
            "give --delimiter if its columns were not told apart; "
            "or use --sim matching for categories, and --sim levenshtein for words"
        )
    if selection.keeps_text:
        return _categories(texts, words, frame, request), texts
    if not texts:
        return _without_padding(numbers, numeric, frame)
    bits = [_bits(words[c], frame.title(c), request) for c in texts]
    origins = [c for c, part in zip(texts, bits, strict=True) for _ in part.T]
    return np.hstack([numbers, *bits]), numeric + origins


def description_of(frame: Frame, id_column: int | None) -> list[str]:
    how = [frame.roles.label] if frame.roles.label else []
    if frame.has_fields:
        how.append("header row" if frame.names else "no header")
    if id_column is None:
        return [*how, "no ids"]
    if id_column in frame.roles.index:
        return [*how, "ids from its index"]
    return [*how, f"ids from column {id_column + 1 - frame.roles.uncounted}"]


def _has_allele_codes(frame: Frame) -> bool:
    """Whether it is chewBBACA's table, or has its codes under another header."""
    columns = frame.sample[1:]
    if frame.roles.marker:
        return not any("." in cell for column in columns for cell in column)
    cells = {cell for column in columns for cell in column}
    return any(map(ALLELE_CODE.fullmatch, cells))


def _is_headed_by_loci(headings: list[str] | None) -> bool:
    """Allele callers name each locus by its file. In a matrix, those would be the items."""
    return bool(headings) and all(name.endswith(".fasta") for name in headings or ())


def _offered(
    frame: Frame, asked: set[int], id_column: int | None, request: LoadRequest
) -> list[int]:
    """The columns that may be data. Annotations and codes are, only if they are asked for."""
    roles = frame.roles
    data = set(
        range(roles.first_data, frame.width) if roles.data_columns is None else roles.data_columns
    )
    if frame.names and roles.kind is None and request.reading.kind != "matrix":
        items = set(frame.sample[id_column]) if id_column is not None else set()
        margins = margins_of(range(frame.width)) - {id_column}
        doubtful = [c for c in margins if frame.names[c] not in items]
        labels = {c for c in doubtful if _numbers_the_rows(frame, c, id_column)}
        if request.wants is not Wants.TEXT:
            labels |= {c for c in doubtful if is_code(frame.names[c], frame.sample[c])}
            labels |= {c for c in annotations_among(frame.names) if frame.names[c] not in items}
        if any(
            frame.numeric[c] or request.wants is Wants.TEXT for c in data - labels - {id_column}
        ):
            data -= labels
    if request.saved:
        data |= {c for c, name in enumerate(frame.names or ()) if request.was_a_feature(name)}
    chosen = frame.chosen(request)
    return [c for c in chosen if c != id_column and (c in data or c in asked)]


def _numbers_the_rows(frame: Frame, column: int, id_column: int | None) -> bool:
    """Under another heading, 1, 2, 3 may be a time or a dose, unless it repeats the row names."""
    cells = [cell.removesuffix(".0") for cell in frame.sample[column]]
    if len(cells) < LEAST_COUNTED or not all(map(is_whole, cells)):
        return False
    if column in frame.index:
        return True
    heading = frame.heading(column)
    # R calls a column that has no heading X.
    is_headed_so = COUNTER_HEADING.fullmatch(heading) or (
        heading == "X" and "Y" not in (frame.names or ())
    )
    first = int(cells[0])
    counts = first in (0, 1) and cells == list(map(str, range(first, first + len(cells))))
    twins = [
        c for c in (*frame.index[:1], id_column) if c is not None and cells == list(frame.sample[c])
    ]
    if heading.lstrip("#").lower() == "frame":  # of a simulation, which may keep every tenth
        return len(set(np.diff(list(map(int, cells))))) == 1 and int(cells[1]) > first
    if is_headed_so:  # a filtered frame's old row numbers have gaps
        return counts or bool(twins)
    if not counts or not twins or frame.complete:
        return counts and bool(twins)
    ours, theirs = frame.load([], [column, twins[0]])[1]
    return ours.texts() == theirs.texts()


def _ids(
    frame: Frame, words: dict[int, Coded], found: IdColumn, is_alone: bool, request: LoadRequest
) -> list[str] | None:
    """None if the column turns out to name no items."""
    assert found.place is not None
    column = words[found.place]
    varies = 2 * len(column.names) > len(column.codes) and not is_alone
    if column.names == [""] or not (found.is_certain or varies):
        request.findings.record(
            "ids", "none", "repeats", "No text column has mostly different values.", IDS.option
        )
        return None
    ids = column.texts()
    if found.place in frame.roles.families:
        ids = individuals(words[frame.roles.families[found.place]].texts(), ids)
    if len(ids) > 2 and TOTAL.fullmatch(ids[-1]):
        request.warn(
            f"its last row, {ids[-1]!r}, is kept as an item. If it sums up the others, remove it"
        )
    return ids


def _report_skipped(frame: Frame, used: set[int], offered: list[int], request: LoadRequest) -> None:
    unused = [c for c in range(frame.width) if c not in used and any(frame.sample[c])]
    request.findings.skipped += list(dict.fromkeys(map(frame.title, unused)))
    # A format's own annotations need no mention, and nor does what the user left out.
    mentioned = set(offered if frame.roles.kind else frame.chosen(request))
    annotations = set() if frame.roles.kind else annotations_among(frame.names or ())
    sorts: dict[tuple[str, str], list[str]] = {}
    for c in filter(mentioned.__contains__, unused):
        if c in frame.index and all(map(is_whole, frame.sample[c])):
            sort = "row-number column", ""
        elif not frame.numeric[c]:
            sort = "text column", ""
        elif c in annotations:
            sort = "annotation column", " (see --columns)"
        elif is_code(frame.heading(c), frame.sample[c]):
            sort = "code column", " (see --columns)"
        else:
            sort = "row-number column", " (see --columns)"
        sorts.setdefault(sort, []).append(frame.title(c))
    for (noun, hint), names in sorts.items():
        request.note(f"skipped {counted(len(names), noun)}: {listed(names)}{hint}")
    if way := _way_to_sequences(frame, filter(mentioned.__contains__, unused)):
        request.note(way)


def _way_to_sequences(frame: Frame, columns: Iterable[int]) -> str | None:
    for c in columns:
        if not frame.numeric[c] and holds_sequences(frame.sample[c]):
            options = f"--columns {shlex.quote(frame.as_typed(c))} --sim identity"
            return f"{frame.title(c)} holds sequences. To compare them, give {options}"
    return None


def _warn_of_strays(frame: Frame, data: list[int], request: LoadRequest) -> None:
    """A sample's age, after 1,300 taxa and some text, is not one more taxon."""
    if (
        request.reading.columns
        or request.saved
        or len(data) < LEAST_BLOCK
        or frame.roles.data_columns
    ):
        return
    texts_before = np.cumsum(np.logical_not(frame.numeric))[data]
    block = np.bincount(texts_before).argmax()
    strays = [data[place] for place in np.flatnonzero(texts_before != block)]
    if 0 < len(strays) <= min(MARGIN, len(data) / 10):
        names = [frame.as_typed(c) for c in strays]
        request.warn(
            f"text columns cut {listed(names, MARGIN)} off from the other "
            f"{len(data) - len(strays)} numeric columns, but all are taken as data. "
            f"If that is not meant, give --exclude {shlex.quote(','.join(names))}"
        )


def _bits(column: Coded, title: str, request: LoadRequest) -> Floats:
    length = len(column.names[column.codes[0]])
    if odd := [name for name in column.names if len(name) != length or name.strip("01")]:
        request.fail(f"{title} has {odd[0][:60]!r} among fingerprints of {length} bits. Correct it")
    letters = np.frombuffer("".join(column.names).encode(), dtype=np.uint8)
    return (letters.reshape(-1, length) == ord("1"))[column.codes].astype(np.float64)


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


def _categories(
    data: list[int], words: dict[int, Coded], frame: Frame, request: LoadRequest
) -> Array:
    """Numbers and text side by side, with None for what is missing; or just numbers."""
    blanks = MISSING.union(request.reading.missing, frame.roles.missing)

    def value(word: str) -> float | str | None:
        word = word.removeprefix(frame.roles.marker)
        if word in blanks:
            return None
        number = word.replace(frame.decimal, ".")
        # A whole number that is too long for a double is a name.
        is_number = NUMBER.fullmatch(number) and not (number.isdigit() and len(number) > 15)
        return float(number) if is_number and request.wants is Wants.TEXT else word

    values = {c: [value(word) for word in words[c].names] for c in data}
    has_text = any(isinstance(cell, str) for column in values.values() for cell in column)
    kind = object if has_text or request.wants is not Wants.TEXT else np.float64
    return np.column_stack([np.array(values[c], kind)[words[c].codes] for c in data])
