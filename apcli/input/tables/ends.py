"""The two columns of a frame that may be the ids of pairs, and the signs that they are."""

import itertools
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from apcli.base.arrays import Stored
from apcli.input.readers.aligners import Aligner, Side, aligner_of, place_of
from apcli.input.readers.cells import MISSING, is_code, is_whole, names_two_ends
from apcli.input.readers.content import Wants
from apcli.input.readers.frame import Coded, Frame
from apcli.input.tables.request import LoadRequest

ASK = (
    "may be a list of pairs (id, id, value) or a table of features. "
    "Say which with --kind pairs or --kind features"
)
#: In a table, this many columns are tried as the ids of pairs, if it has this many rows.
MOST_LABELS = 12
LEAST_PAIRS = 4
COORDINATE = re.compile(r"[xyz]\d?|(pos|grid|array|coord)[._]?(x|y|row|col)", re.IGNORECASE)


@dataclass
class Shape:
    """A frame, seen as a list of pairs."""

    frame: Frame
    request: LoadRequest

    @cached_property
    def skip(self) -> int:
        """1 if the first column is the row numbers that R and pandas put before a saved list."""
        frame = self.frame
        unnamed = frame.names is not None and not frame.heading(0)
        has_room = frame.width > 3 or (frame.width == 3 and not any(frame.numeric[1:]))
        return int(unnamed and has_room and all(map(is_whole, frame.sample[0])))

    @cached_property
    def aligner(self) -> Aligner | None:
        return self.frame.roles.aligner or aligner_of(self.frame.names)

    @cached_property
    def sides_of_hits(self) -> list[Side]:
        """The aligner's description of each of the two ends; none if the pairs are not hits."""
        sides = self.aligner.sides if self.aligner else ()
        by_column = {place_of(side.id, self.frame.names): side for side in sides}
        return [by_column[end] for end in self.ends] if by_column.keys() == set(self.ends) else []

    @cached_property
    def ends(self) -> list[int]:
        """The two columns of ids: the first two, unless the headings or values point to others."""
        frame, request = self.frame, self.request
        if request.reading.pair_columns:
            found = frame.find(request.reading.pair_columns, "--pair-columns", request)
            if len(found) != 2:
                request.fail(f"--pair-columns names {len(found)} columns. Give two, as in A,B")
            return found
        if frame.roles.ends:
            return list(frame.roles.ends)
        if self.aligner:
            return sorted(place_of(side.id, frame.names) or 0 for side in self.aligner.sides)
        texts = [c for c in range(self.skip, frame.width) if not frame.numeric[c]]
        return texts if len(texts) == 2 and frame.roles.kind is None else [self.skip, self.skip + 1]

    @cached_property
    def values(self) -> list[int]:
        """The other numeric columns."""
        others = (c for c in range(self.skip, self.frame.width) if c not in self.ends)
        return [c for c in others if self.frame.numeric[c] and any(self.frame.sample[c])]

    @cached_property
    def sides(self) -> tuple[Coded, Coded]:
        first, second = (Coded.of(self.frame.sample[end]) for end in self.ends)
        return first, second

    @cached_property
    def whole_sides(self) -> tuple[Coded, Coded]:
        """The same over all the rows. In a sorted list, the first rows may share no id."""
        first, second = self.sides if self.frame.complete else self.frame.load([], self.ends)[1]
        return first, second

    @property
    def width(self) -> int:
        return sum(map(any, self.frame.sample)) - self.skip

    @property
    def is_headed(self) -> bool:
        """Two columns with no headings are a frame's index: a pair, unless the first is ids."""
        frame = self.frame
        if not frame.names or not names_two_ends([frame.title(c) for c in self.ends]):
            return False
        if any(map(frame.heading, self.ends)):
            return True
        first = self.whole_sides[0]
        return len(first.names) < len(first.codes)

    @property
    def has_worded_ends(self) -> bool:
        return not any(self.frame.numeric[end] for end in self.ends)

    @property
    def is_open(self) -> bool:
        """Whether no option says that this is a plain table."""
        return self.request.wants is Wants.ANY and self.request.reading.id_column is None


#: Numbered headings such as x1 and x2 are as likely to be coordinates.
GRAPH_HEADINGS = (
    "source",
    "from",
    "query",
    "node",
    "id",
    "gene",
    "protein",
    "item",
    "sample",
    "var",
)


def ask_if_pairs(frame: Frame, request: LoadRequest) -> None:
    """Stop if two columns of a table, wherever they stand, may be the ids of pairs.

    Small whole numbers are as often a grid or doses, so those only get a warning.
    """
    texts = [c for c in range(frame.width) if not frame.numeric[c]][:MOST_LABELS]
    numbered = [c for c in range(min(frame.width, MOST_LABELS)) if _has_labels(frame, c)]
    labels = {c: Coded.of(frame.sample[c]) for c in sorted({*texts, *numbered})}
    for a, b in itertools.combinations(labels, 2):
        titles = [frame.title(a), frame.title(b)]
        ends = shlex.quote(f"{frame.as_typed(a)},{frame.as_typed(b)}")
        remedy = f"If it lists pairs, give --pair-columns {ends}; if not, --kind features"
        are_words = not frame.numeric[a] and not frame.numeric[b]
        is_headed = names_two_ends(titles) and titles[0].lower().startswith(GRAPH_HEADINGS)
        if (are_words or is_headed) and _could_be_ends(labels[a], labels[b], is_headed):
            request.fail(f"has ids that repeat, in {' and '.join(titles)}. {remedy}")
        if are_words and (a, b) == (0, 1) and not frame.names and _are_hits(labels[a], labels[b]):
            request.warn(f"is taken as features, but looks like queries and their hits. {remedy}")
            return
        # All pairings with no values would carry no information, so these are grid coordinates.
        has_values = any(frame.numeric[c] for c in range(frame.width) if c not in (a, b))
        if not has_values or are_coordinates(titles):
            continue
        if items := _items_in_all_pairings(frame, (a, b), labels[a], labels[b]):
            request.warn(
                f"is taken as features, but {' and '.join(titles)} pair {items} ids. {remedy}"
            )
            return


def are_coordinates(headings: Sequence[str]) -> bool:
    return len(headings) == 2 and all(map(COORDINATE.fullmatch, headings))


def _could_be_ends(first: Coded, second: Coded, is_headed: bool) -> bool:
    """Ids repeat, but their pairs seldom do; and they are shared, or the headings say so."""
    pairs = [
        pair for pair in zip(first.texts(), second.texts(), strict=True) if MISSING.isdisjoint(pair)
    ]
    firsts, seconds = {a for a, _ in pairs}, {b for _, b in pairs}
    repeat = min(len(firsts), len(seconds)) < len(pairs) and len(pairs) >= LEAST_PAIRS
    # An id beside its own synonym, which is often the id again, links no two items.
    shared = {b for a, b in pairs if a != b and b in firsts} | {
        a for a, b in pairs if a != b and a in seconds
    }
    is_one_sort = len(shared) >= 2 or (
        not firsts.isdisjoint(seconds) and len(firsts) < len(seconds) / 4
    )
    is_mostly_copies = 2 * sum(a == b for a, b in pairs) > len(pairs) and len(firsts) > 0.9 * len(
        pairs
    )
    varied = len(set(pairs)) >= 0.8 * len(pairs)
    return repeat and varied and not is_mostly_copies and (is_one_sort or is_headed)


def _are_hits(queries: Coded, targets: Coded) -> bool:
    """Each query has a run of rows, with another target in each; and targets come again."""
    rows = len(queries.codes)
    are_in_runs = bool((np.diff(queries.codes) >= 0).all()) and 2 * len(queries.names) <= rows
    recur = len(queries.names) < len(targets.names) < rows
    return are_in_runs and recur and _distinct_pairs(queries, targets) >= 0.8 * rows


def _items_in_all_pairings(
    frame: Frame, columns: tuple[int, int], first: Coded, second: Coded
) -> int:
    """The number of ids, if the columns have about every pairing of them once; else 0."""
    count = len(first.codes)
    repeats = 2 * min(len(first.names), len(second.names)) <= count
    shared = set(first.names) & set(second.names)
    if not repeats or not shared or _distinct_pairs(first, second) < count:
        return 0
    if not frame.complete:
        first, second = frame.load([], list(columns))[1]
    items = len({*first.names, *second.names})
    same_items = min(len(first.names), len(second.names)) >= items - 1 >= 3
    is_full = 0.4 * items * (items - 1) <= len(first.codes) <= items * items
    return items if same_items and is_full else 0


def _has_labels(frame: Frame, column: int) -> bool:
    cells = frame.sample[column]
    return not frame.numeric[column] or all(map(is_whole, cells))


def _distinct_pairs(first: Coded, second: Coded) -> int:
    keys = first.codes[:100_000].astype(np.int64) * len(second.names) + second.codes[:100_000]
    return len(np.unique(keys))


def are_varied(first: Coded, second: Coded) -> bool:
    """Pairs seldom repeat, as the combinations of two categories do."""
    return 4 * _distinct_pairs(first, second) >= min(len(first.codes), 100_000)


def same_sort(first: Coded, second: Coded, one_value: bool) -> bool:
    """Whether two columns name the same things, unlike an id and its symbol."""
    numbers = {name: number for number, name in enumerate(first.names)}
    others = np.array([numbers.get(name, -1) for name in second.names])[second.codes]
    itself = others == first.codes
    crossing = ((others >= 0) & ~itself).any() and (one_value or len(numbers) < len(others))
    grouped = itself.any() and 2 * len(numbers) <= len(others)
    return bool(crossing or grouped) and are_varied(first, second)


def has_numbered_ids(frame: Frame) -> bool:
    """Whether a column such as CustomerID numbers the rows, which are then items and not pairs."""
    return any(
        frame.heading(c).lower().endswith("id")
        and is_code(frame.heading(c), cells)
        and len(set(cells)) == len(cells)
        for c, cells in enumerate(frame.sample)
    )


def refuse_numeric_triples(numbers: Stored, request: LoadRequest) -> None:
    """Stop if an all-numeric table may really be pairs of numbered items."""
    if numbers.shape[1] != 3 or numbers.shape[0] < 3:
        return
    ends = np.asarray(numbers[:, :2], dtype=float)
    if not (np.isfinite(ends).all() and (ends >= 0).all() and (ends == np.floor(ends)).all()):
        return
    first = np.unique(ends[:, 0])
    second = np.unique(ends[:, 1])
    shared = len(np.intersect1d(first, second, assume_unique=True))
    items = len(first) + len(second) - shared
    distinct = len(np.unique(ends[:, 0] + 1j * ends[:, 1]))
    # Numbered items leave few gaps, each turns up on both sides, and pairs seldom repeat.
    numbered = min(first[0], second[0]) <= 1 and ends.max() <= 2 * items
    linked = 2 * shared >= min(len(first), len(second)) and items <= len(ends) + 1
    if distinct >= 0.9 * len(ends) and linked and (numbered or len(ends) >= 2 * items):
        request.fail(ASK)
