"""From what a reader gave to features, a matrix or pairs."""

import math

import numpy as np

from apcli.base import limits
from apcli.base.arrays import is_sparse
from apcli.base.errors import UsageError
from apcli.base.settings.checks import changed, have_no_effect
from apcli.input.readers.cells import NUMBER
from apcli.input.readers.content import Content, Pairs, Phylogeny, Sequences, Table
from apcli.input.readers.frame import Frame, Parsed, chosen_columns
from apcli.input.readers.names import listed_in_full
from apcli.input.tables.request import LoadRequest
from apcli.input.tables.tabular import interpret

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


def warn_of_idle_options(content: Content, has_fields: bool, request: LoadRequest) -> None:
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


def select(parsed: Parsed, request: LoadRequest) -> Content:
    """Apply the options that pick columns, name items and mark values as missing."""
    if isinstance(parsed, Table) and is_sparse(parsed.numbers):
        height, width = parsed.numbers.shape
        purpose = f"the {height:,} x {width:,} matrix of {request.name}"
        limits.require(64 * (height + width), purpose, "Check that its size is right")
    has_fields = isinstance(parsed, Frame) and parsed.has_fields
    content = _with_columns(parsed, request)
    warn_of_idle_options(content, has_fields, request)
    if request.reading.where and not isinstance(content, Pairs):
        raise UsageError(
            f"--where is for a list of pairs, and {request.name} is not taken as one. "
            "Leave it out, or see --pair-columns"
        )
    if isinstance(content, Table) and content.numbers.dtype.kind == "f":
        content.float_bits = content.float_bits or min(64, 8 * content.numbers.dtype.itemsize)
    if isinstance(content, Table | Pairs):
        _blank_out(content, request)
    return listed_in_full(content, request) if isinstance(content, Pairs) else content


def _blank_out(content: Table | Pairs, request: LoadRequest) -> None:
    """The numbers among `--missing`, such as -999. Its words are gone by now."""
    codes = [float(word) for word in request.reading.missing if NUMBER.fullmatch(word)]
    numbers = content.numbers
    if not codes or numbers.dtype == object:
        return
    if is_sparse(numbers):
        content.numbers = numbers.tocsr().astype(np.float64)
        values = content.numbers.data
    else:
        limits.require(10 * math.prod(numbers.shape), "--missing", "Write NaN for missing values")
        whole = numbers if isinstance(numbers, np.ndarray) else numbers[:, :]
        values = content.numbers = np.array(whole, dtype=np.float64)
    values[np.isin(values, codes)] = np.nan


def _with_columns(content: Parsed, request: LoadRequest) -> Content:
    reading = request.reading
    if isinstance(content, Table) and not is_sparse(content.numbers):
        names_ids = reading.id_column is not None and str(reading.id_column).lower() != "none"
        if reading.kind == "pairs" or reading.pair_columns or names_ids:
            from apcli.input.readers.containers.arrow import frame_of

            content = frame_of(content, request)
    if isinstance(content, Frame):
        return interpret(content, request)
    if not isinstance(content, Table):
        return content
    if reading.id_column is not None:
        content.row_names = None
    names, numbers = content.column_names, content.numbers
    if reading.columns or reading.exclude:
        chosen = np.array(chosen_columns(names, numbers.shape[1], request), dtype=int)
        if names:
            request.findings.skipped += [names[c] for c in np.setdiff1d(range(len(names)), chosen)]
        if not len(chosen):
            request.fail("no column is left. Check --columns and --exclude")
        content.numbers = (numbers.tocsr() if is_sparse(numbers) else numbers)[:, chosen]
        content.places = chosen.tolist()
        content.column_names = [names[column] for column in chosen] if names else None
    return content
