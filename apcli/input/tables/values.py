"""Which column of a list of pairs has the values, and what they are."""

import re
from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Floats
from apcli.base.errors import ReadingError, UsageError, message_of
from apcli.base.monitor import listed
from apcli.base.settings.checks import flag
from apcli.input.readers.aligners import place_of, usual_name
from apcli.input.readers.content import FRACTIONAL_IDENTITY, PERCENT_IDENTITY
from apcli.input.readers.rules import Question
from apcli.input.tables.ends import Shape

NOT_SIMILARITY = re.compile(r"(.*[\s_.-])?(dist(ances?)?|dissimilarity|e[._-]?val(ue)?)", re.I)
RMSD = re.compile(r"(.*[\s_.-])?[cdil]?rmsd([\s_.(\[-].*)?", re.IGNORECASE)
IDENTITY = re.compile(r"[pf]ident|[gt]?ani|aai|((percent|perc|pct|seq)[\s_.]?)?identity")


class ValueColumn(NamedTuple):
    #: None if every link is 1.
    place: int | None


def find_number_column(shape: Shape, wanted: str, option: str) -> int:
    """One column that is not of ids. An aligner's may go by any tool's name for it."""
    frame = shape.frame
    found = None
    if shape.aligner and wanted not in (frame.names or ()):
        found = place_of([usual_name(wanted)], frame.names)
    if found is None:
        found, *others = _find(shape, wanted, option)
        if others and wanted not in (frame.names or ()):
            raise UsageError(
                f"{option} takes one column, not {wanted}. "
                "For a condition on another, give --where or --coverage"
            )
    if found in shape.ends:
        shape.request.fail(f"{frame.title(found)} holds ids. Give another column as {option}")
    return found


def _find(shape: Shape, wanted: str, option: str) -> list[int]:
    request = shape.request
    try:
        return shape.frame.find([wanted], option, request)
    except ReadingError as error:
        if any(flag(name) == option for name in request.findings.hints_taken):
            request.fail(
                f"lacks the column {wanted!r}, which the result's {option} needs. "
                f"Add it, or give {option} again with its name here"
            )
        raise UsageError(message_of(error)) if option == "--where" else error from None


def _identity_column(shape: Shape) -> int | None:
    return place_of(shape.aligner.identity, shape.frame.names) if shape.aligner else None


def _offered(shape: Shape) -> list[int]:
    """The numeric columns that --columns and --exclude leave."""
    chosen = shape.frame.chosen(shape.request)
    return [column for column in shape.values if column in chosen]


def given(shape: Shape) -> ValueColumn | None:
    """It was given."""
    wanted = shape.request.reading.value_column
    if wanted is None:
        return None
    # Without a header, nothing but the numbers tells one of these from the other.
    is_other_scale = wanted in ("pident", "fident") and wanted not in (shape.frame.names or ())
    if is_other_scale and _identity_column(shape) is not None:
        return ValueColumn(_identity_column(shape))
    return ValueColumn(find_number_column(shape, str(wanted), "--value-column"))


def identity_for_a_threshold(shape: Shape) -> ValueColumn | None:
    """A threshold on an aligner's hits is an identity."""
    place = _identity_column(shape)
    return ValueColumn(place) if shape.request.wants_identity and place in _offered(shape) else None


def known_format(shape: Shape) -> ValueColumn | None:
    """It is the format's usual one."""
    place = shape.frame.roles.value_column
    if place is None and shape.aligner:
        usual = place_of([*shape.aligner.score, *shape.aligner.identity], shape.frame.names)
        place = usual if usual in _offered(shape) else None
    return None if place is None else ValueColumn(place)


def only_number(shape: Shape) -> ValueColumn | None:
    """It is the only column that could be."""
    frame, request = shape.frame, shape.request
    numeric = _offered(shape)
    if len(numeric) > 1:
        request.fail(
            "is a list of pairs "
            f"with several numeric columns ({listed(map(frame.title, numeric), 12)}). "
            "Pick one with --value-column, or give --kind features"
        )
    # Words where the values should be are reported when they are read.
    chosen = frame.chosen(request)
    following = [c for c in chosen if c > max(shape.ends) and any(frame.sample[c])]
    others = [] if request.reading.pair_columns else following
    return ValueColumn((numeric or others)[0]) if numeric or others else None


def no_weights(shape: Shape) -> ValueColumn:
    """There is no value, so each link is 1."""
    return ValueColumn(None)


VALUE = Question(
    "value column",
    "--value-column",
    (given, identity_for_a_threshold, known_format, only_number, no_weights),
)


def find_value_column(shape: Shape) -> int | None:
    def show(found: ValueColumn) -> str:
        return "none" if found.place is None else shape.frame.title(found.place)

    return VALUE.decide(shape, shape.request.findings, show).place


def meaning_of(shape: Shape, column: int) -> str | None:
    """What the format says of a column, as in `Table.values`."""
    roles = shape.frame.roles
    title = shape.frame.title(column)
    if stated := roles.values if column == roles.value_column else roles.meanings.get(column):
        return stated
    if shape.aligner and usual_name(title) == "evalue":
        return "evalue"
    if shape.aligner and usual_name(title) in (*shape.aligner.identity, *shape.aligner.score):
        return "similarity"
    if RMSD.fullmatch(title) and not shape.request.reads_as_before:
        return "distance"
    return "unknown" if NOT_SIMILARITY.fullmatch(title) else None


def quantity_of(shape: Shape, column: int, numbers: Floats) -> str | None:
    """What a summary calls the column's numbers."""
    heading = shape.frame.names[column] if shape.frame.names else ""
    top = np.fmax.reduce(numbers, initial=0)
    if IDENTITY.fullmatch(usual_name(heading)) and top <= 100:
        return PERCENT_IDENTITY if top > 1 else FRACTIONAL_IDENTITY
    return heading or None
