"""Reading options that cannot apply to what a file turned out to hold."""

from apcli.base.settings.checks import changed, have_no_effect
from apcli.input.readers.content import Content, Pairs, Phylogeny, Request, Sequences, Table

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


def warn_of_idle_options(content: Content, has_fields: bool, request: Request) -> None:
    """`has_fields` says that the content came from a text table or a sheet."""
    if request.is_replay:
        return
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
