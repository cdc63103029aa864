"""From what a reader gave to features, a matrix or pairs."""

from dataclasses import replace

from apcli.base.arrays import is_sparse
from apcli.base.errors import UsageError
from apcli.base.settings.checks import changed, have_no_effect
from apcli.input.readers.cells import CODE_HEADING, COUNTER_HEADING, margins_of, names_two_ends
from apcli.input.readers.containers.typed import frame_of_array
from apcli.input.readers.content import Content, Pairs, Phylogeny, Sequences, Table
from apcli.input.readers.frame import Frame, Parsed
from apcli.input.readers.text.dialects import annotations_among
from apcli.input.tables.hints import settle_direction, with_hints
from apcli.input.tables.kind import KIND, PAIRS, Evidence
from apcli.input.tables.pairs import pairs_of
from apcli.input.tables.request import LoadRequest
from apcli.input.tables.set_column import warn_of_an_enrichment_table

#: The options for splitting the lines of a text table.
SYNTAX = ("header", "delimiter", "decimal")
COLUMNS = ("columns", "exclude", "id_column")
#: Those that are refused elsewhere, since ignoring them would mislead, are not listed.
IDLE: dict[type, tuple[str, tuple[str, ...]]] = {
    Sequences: ("sequences", (*COLUMNS, "ids", "missing", "transpose")),
    Phylogeny: (
        "a tree",
        (
            *COLUMNS,
            "ids",
            "missing",
            "transpose",
            "symmetrize",
            "directed",
            "value_column",
            "pair_columns",
        ),
    ),
    Pairs: ("a list of pairs", COLUMNS),
}
#: The kind that each of these always is.
KINDS: dict[type, str] = {Sequences: "features", Phylogeny: "matrix"}


def interpret(parsed: Parsed, request: LoadRequest) -> Content:
    """A table comes back with its `kind` set, and with an item in each row."""
    has_fields = isinstance(parsed, Frame) and parsed.has_fields
    if request.reading.set_column and not isinstance(parsed, Frame):
        raise UsageError(
            f"--set-column is for a table with a column of members, which {request.name} is not. "
            "Leave it out"
        )
    content: Content
    if isinstance(parsed, Table | Frame):
        request = with_hints(parsed, request)
        content = _by_kind(parsed, request)
    else:
        content = parsed
    if request.saved is None:
        _warn_of_idle_options(content, has_fields, request)
    if "where" in request.findings.hints_taken and not isinstance(content, Pairs):
        request.fail(
            f"is not a list of pairs, so the result's --where {request.reading.where[0]!r} "
            "cannot be checked. Give pairs that have that column"
        )
    if request.reading.where and not isinstance(content, Pairs):
        raise UsageError(
            f"--where is for a list of pairs, and {request.name} is not taken as one. "
            "Leave it out, or see --pair-columns"
        )
    return content


def _by_kind(content: Table | Frame, request: LoadRequest) -> Table | Pairs:
    may_be_turned = isinstance(content, Table) and content.may_be_turned
    if isinstance(content, Table):
        content = _as_frame_if_needed(content, request)
    else:
        warn_of_an_enrichment_table(content, request)
    evidence = Evidence(content, request)
    kind = KIND.decide(evidence, request.findings)
    if kind != PAIRS:
        return replace(evidence.table, kind=kind, may_be_turned=may_be_turned)
    if isinstance(content, Table):
        request.fail("is a sparse matrix, not a list of pairs. Leave out --kind")
    pairs = pairs_of(content, request)
    settle_direction(pairs, request)
    return pairs


def _as_frame_if_needed(array: Table, request: LoadRequest) -> Table | Frame:
    """An array is all data, unless an option or one of its headings says otherwise."""
    reading, (height, width) = request.reading, array.numbers.shape
    if is_sparse(array.numbers):
        return array
    has_id_column = reading.id_column is not None and str(reading.id_column).lower() != "none"
    if has_id_column or reading.kind == PAIRS or reading.pair_columns:
        return frame_of_array(array, request, with_ids=False)
    headings = array.column_names or []
    margins = margins_of(headings)
    has_codes = any(CODE_HEADING.fullmatch(h) or COUNTER_HEADING.fullmatch(h) for h in margins)
    has_other_columns = has_codes or annotations_among(headings) or names_two_ends(headings[:2])
    if array.kind is None and height != width and has_other_columns:
        return frame_of_array(array, request, with_ids=True)
    return array


def _warn_of_idle_options(content: Content, has_fields: bool, request: LoadRequest) -> None:
    """`has_fields` says that the content came from a text table or a sheet."""
    reading = request.reading
    for kind, (what, names) in IDLE.items():
        idle = changed(reading, *names)
        if kind in KINDS and reading.kind not in (None, KINDS[kind]):
            idle.append("kind")
        if isinstance(content, kind) and idle:
            request.warn(f"is taken as {what}, on which {have_no_effect(idle)}")
    is_word_list = isinstance(content, Table) and content.numbers.dtype == object
    if not has_fields and not is_word_list and (idle := changed(reading, *SYNTAX)):
        request.warn(f"is not read as a text table, so {have_no_effect(idle)}")
