"""Lists of id, id, value: telling them from tables, and reading them."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from apcli.monitor import listed
from apcli.readers.content import Pairs, Request, Wants
from apcli.readers.tables.cells import is_whole
from apcli.readers.tables.frame import Coded, Frame, chosen_columns

ENDS = {
    ("source", "target"), ("from", "to"), ("query", "subject"), ("query", "target"),
    ("query", "reference"), ("qseqid", "sseqid"),
}  # fmt: skip
NUMBERED_ENDS = re.compile(r"(.{2,})(1,\1[2]|[_.]a,\1[_.]b)")
NOT_SIMILARITY = re.compile(r"(.*[\s_.-])?(dist(ances?)?|dissimilarity|e[._-]?val(ue)?)", re.I)
ASK = (
    "may be a list of pairs (id, id, value) or a table of features. "
    "Say which with --kind pairs or --kind features"
)


def as_pairs(frame: Frame, request: Request) -> Pairs | None:
    """The frame's pairs, or None if it is a table."""
    verdict = _holds_pairs(frame, request)
    if verdict is False:
        return None
    pairs = _pairs_of(frame, request)
    if verdict is None:
        seen = np.zeros(len(pairs.names), dtype=bool)
        seen[pairs.first] = True
        if not seen[pairs.second].any():
            request.fail(ASK)
    return pairs


def _holds_pairs(frame: Frame, request: Request) -> bool | None:
    """None means yes, provided that some id turns out to be in both columns."""
    kind = request.reading.kind or frame.roles.kind
    if kind is not None:
        return kind == "pairs"
    ends = _ends(frame)
    values = len(_numeric_columns(frame, range(frame.width), ends))
    if frame.width < 3 or any(frame.numeric[end] for end in ends) or not values:
        return False
    if request.reading.value_column is not None:
        return True
    bare = sum(map(any, frame.sample)) - _has_row_numbers(frame) == 3
    if request.wants is Wants.BIPARTITE:
        return bare
    if request.wants is not Wants.ANY or request.reading.id_column is not None:
        return False
    headings = tuple(frame.title(end).lower() for end in ends) if frame.names else ()
    if headings in ENDS or NUMBERED_ENDS.fullmatch(",".join(headings)):
        return True
    first, second = (Coded.of(frame.sample[end]) for end in ends)
    if _same_sort(first, second, values == 1):
        return True
    unexplained = not frame.names or len(first.names) < len(first.codes)
    if bare and unexplained and ends == [0, 1] and _varied(first, second):
        return None
    if frame.complete:
        return False
    first, second = frame.load([], ends)[1]
    return _same_sort(first, second, values == 1)


def _has_row_numbers(frame: Frame) -> bool:
    """Whether the first column is what R and pandas put before a saved list of pairs."""
    unnamed = frame.names is not None and frame.names[0] in ("", "__index_level_0__")
    return unnamed and frame.width > 3 and all(map(is_whole, frame.sample[0]))


def _ends(frame: Frame) -> list[int]:
    """The two columns of ids: the first two, unless the only two text columns are elsewhere."""
    skip = int(_has_row_numbers(frame))
    texts = [c for c in range(skip, frame.width) if not frame.numeric[c]]
    return texts if len(texts) == 2 and frame.roles.kind is None else [skip, skip + 1]


def _numeric_columns(frame: Frame, columns: Iterable[int], ends: list[int]) -> list[int]:
    others = (c for c in columns if c not in ends and c >= _has_row_numbers(frame))
    return [c for c in others if frame.numeric[c] and any(frame.sample[c])]


def _varied(first: Coded, second: Coded) -> bool:
    """Pairs seldom repeat, as the combinations of two categories do."""
    keys = first.codes[:100_000].astype(np.int64) * len(second.names) + second.codes[:100_000]
    return 4 * len(np.unique(keys)) >= len(keys)


def _same_sort(first: Coded, second: Coded, one_value: bool) -> bool:
    """Whether two columns name the same things, unlike an id and its symbol."""
    numbers = {name: number for number, name in enumerate(first.names)}
    others = np.array([numbers.get(name, -1) for name in second.names])[second.codes]
    itself = others == first.codes
    crossing = ((others >= 0) & ~itself).any() and (one_value or len(numbers) < len(others))
    grouped = itself.any() and 2 * len(numbers) <= len(others)
    return bool(crossing or grouped) and _varied(first, second)


def refuse_numeric_triples(numbers: Any, request: Request) -> None:
    """Stop if an all-numeric table may really be pairs of numbered items."""
    if numbers.shape[1] != 3 or numbers.shape[0] < 3:
        return
    ends = np.asarray(numbers[:, :2], dtype=float)
    if not (np.isfinite(ends).all() and (ends >= 0).all() and (ends == np.floor(ends)).all()):
        return
    first, second = np.unique(ends[:, 0]), np.unique(ends[:, 1])
    shared = len(np.intersect1d(first, second, assume_unique=True))
    items = len(first) + len(second) - shared
    distinct = len(np.unique(ends[:, 0] + 1j * ends[:, 1]))
    # Numbered items leave few gaps, each turns up on both sides, and pairs seldom repeat.
    numbered = min(first[0], second[0]) <= 1 and ends.max() <= 2 * items
    linked = 2 * shared >= min(len(first), len(second)) and items <= len(ends) + 1
    if distinct >= 0.9 * len(ends) and linked and (numbered or len(ends) >= 2 * items):
        request.fail(ASK)


def _pairs_of(frame: Frame, request: Request) -> Pairs:
    if frame.width < 3:
        request.fail(
            f"a list of pairs needs three columns (id, id, value), and this has {frame.width}"
        )
    column, roles = _value_column(frame, request), frame.roles
    numbers, (first, second) = frame.load([column], _ends(frame))
    for side, ends in zip(_ends(frame), (first, second), strict=True):
        if "" in ends.names:
            row = int(np.argmax(ends.codes == ends.names.index("")))
            request.fail(
                f"pair {row + 1} has no id in column {side + 1}. Fill it in, or remove the pair"
            )
    values = roles.values if column == roles.value_column else roles.meanings.get(column)
    if values is None and NOT_SIMILARITY.fullmatch(frame.title(column)):
        values = "unknown"
    how = [roles.label] if roles.label else []
    how.append(f"values from {frame.title(column)}")
    return Pairs(*_numbered(first, second), numbers[:, 0], values, roles.directed, how)


def _value_column(frame: Frame, request: Request) -> int:
    if request.reading.value_column is not None:
        column = frame.find([str(request.reading.value_column)], "--value-column", request)[0]
        if column in _ends(frame):
            request.fail(f"{frame.title(column)} holds ids. Give another column as --value-column")
        return column
    if frame.roles.value_column is not None:
        return frame.roles.value_column
    ends, chosen = _ends(frame), chosen_columns(frame.names, frame.width, request)
    numeric = _numeric_columns(frame, chosen, ends) or [c for c in chosen if c > ends[1]][:1]
    if len(numeric) != 1:
        request.fail(
            f"is a list of pairs with several numeric columns "
            f"({listed(map(frame.title, numeric), 12)}). "
            "Pick one with --value-column, or give --kind features"
        )
    return numeric[0]


def _numbered(first: Coded, second: Coded) -> tuple[list[str], Any, Any]:
    """Both columns in one numbering, by first appearance."""
    seen: dict[str, int] = {}
    for side, column in enumerate((first, second)):
        rows = np.full(len(column.names), len(column.codes))
        np.minimum.at(rows, column.codes, np.arange(len(column.codes)))
        for name, place in zip(column.names, (2 * rows + side).tolist(), strict=True):
            seen[name] = min(place, seen.get(name, place))
    names = sorted(seen, key=seen.__getitem__)
    numbers = {name: number for number, name in enumerate(names)}
    a, b = (np.array([numbers[n] for n in c.names], np.uint32)[c.codes] for c in (first, second))
    return names, a, b
