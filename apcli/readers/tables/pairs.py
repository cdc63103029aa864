"""Reading a list of pairs: its two ids, and its value."""

import re
from typing import NamedTuple

import numpy as np

from apcli.arrays import Array, Floats
from apcli.monitor import listed
from apcli.readers.content import Pairs, Request
from apcli.readers.names import individuals
from apcli.readers.rules import Question
from apcli.readers.tables.frame import Coded, Frame, chosen_columns
from apcli.readers.tables.kind import ASK, KIND, PERHAPS, TABLE, Shape

NOT_SIMILARITY = re.compile(r"(.*[\s_.-])?(dist(ances?)?|dissimilarity|e[._-]?val(ue)?)", re.I)
#: What vsearch writes for the target of a query with no hit.
NO_HIT = "*"


class ValueColumn(NamedTuple):
    #: None if every link is 1.
    place: int | None


def given(shape: Shape) -> ValueColumn | None:
    """It was given."""
    frame, request = shape.frame, shape.request
    if request.reading.value_column is None:
        return None
    column = frame.find([str(request.reading.value_column)], "--value-column", request)[0]
    if column in shape.ends:
        request.fail(f"{frame.title(column)} holds ids. Give another column as --value-column")
    return ValueColumn(column)


def known_format(shape: Shape) -> ValueColumn | None:
    """It is the format's usual one."""
    place = shape.frame.roles.value_column
    return None if place is None else ValueColumn(place)


def only_number(shape: Shape) -> ValueColumn | None:
    """It is the only column that could be."""
    frame, request = shape.frame, shape.request
    chosen = chosen_columns(frame.names, frame.width, request)
    numeric = [c for c in shape.values if c in chosen]
    if len(numeric) > 1:
        request.fail(
            "is a list of pairs "
            f"with several numeric columns ({listed(map(frame.title, numeric), 12)}). "
            "Pick one with --value-column, or give --kind features"
        )
    # Words where the values should be are reported when they are read.
    following = [c for c in chosen if c > max(shape.ends) and any(frame.sample[c])]
    others = [] if request.reading.pair_columns else following
    return ValueColumn((numeric or others)[0]) if numeric or others else None


def no_weights(shape: Shape) -> ValueColumn:
    """There is no value, so each link is 1."""
    return ValueColumn(None)


VALUE = Question("value column", "--value-column", (given, known_format, only_number, no_weights))


def as_pairs(frame: Frame, request: Request) -> Pairs | None:
    """The frame's pairs, or None if it is a table."""
    shape = Shape(frame, request)
    verdict = KIND.decide(shape, request.findings)
    if verdict == TABLE:
        return None
    if frame.width < 2:
        request.fail("has one column, and a list of pairs needs two ids. See --delimiter")
    pairs = _pairs_of(shape)
    if verdict == PERHAPS:
        seen = np.zeros(len(pairs.names), dtype=bool)
        seen[pairs.first] = True
        if not seen[pairs.second].any():
            request.fail(ASK)
    return pairs


def _pairs_of(shape: Shape) -> Pairs:
    frame = shape.frame
    request = shape.request
    roles = shape.frame.roles
    (column,) = VALUE.decide(
        shape,
        request.findings,
        lambda found: "none" if found.place is None else frame.title(found.place),
    )
    families = [roles.families[end] for end in shape.ends if end in roles.families]
    numbers, (first, second, *kin) = frame.load(
        [] if column is None else [column], shape.ends + families
    )
    for side, ends in zip(shape.ends, (first, second), strict=True):
        if "" in ends.names:
            row = int(np.argmax(ends.codes == ends.names.index("")))
            request.fail(
                f"pair {row + 1} has no id in column {side + 1}. Fill it in, or remove the pair"
            )
    if len(kin) == 2:
        first, second = _within_families(first, second, *kin)
    used = {column, *shape.ends}
    request.findings.skipped += [frame.title(c) for c in range(frame.width) if c not in used]
    how = [roles.label] if roles.label else []
    if column is None:
        ones = np.ones(len(first.codes))
        return Pairs(*_numbered(first, second), ones, "similarity", how=[*how, "each link is 1"])
    if roles.kind == "pairs" and NO_HIT in second.names:
        second = _without_misses(first, second, numbers[:, 0])
    values = roles.values if column == roles.value_column else roles.meanings.get(column)
    if values is None and NOT_SIMILARITY.fullmatch(frame.title(column)):
        values = "unknown"
    how.append(f"values from {frame.title(column)}")
    title = frame.title(column)
    return Pairs(*_numbered(first, second), numbers[:, 0], values, roles.directed, how, title)


def _within_families(
    first: Coded, second: Coded, ours: Coded, theirs: Coded
) -> tuple[Coded, Coded]:
    """The two sides, with their families in their names if they need them."""
    people: list[tuple[str, str]] = []
    places = []
    for names, families in ((first, ours), (second, theirs)):
        width = len(names.names)
        keys, back = np.unique(
            families.codes.astype(np.int64) * width + names.codes, return_inverse=True
        )
        places.append(back + len(people))
        people += [
            (families.names[key // width], names.names[key % width]) for key in keys.tolist()
        ]
    everyone = Coded.of(individuals(*map(list, zip(*people, strict=True))))
    return Coded(everyone.codes[places[0]], everyone.names), Coded(
        everyone.codes[places[1]], everyone.names
    )


def _without_misses(first: Coded, second: Coded, numbers: Floats) -> Coded:
    """A query with no hit is paired with itself, with no value."""
    misses = second.codes == second.names.index(NO_HIT)
    numbers[misses] = np.nan
    targets = zip(first.texts(), second.texts(), strict=True)
    return Coded.of([query if target == NO_HIT else target for query, target in targets])


def _numbered(first: Coded, second: Coded) -> tuple[list[str], Array, Array]:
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
