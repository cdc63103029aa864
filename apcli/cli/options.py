"""The options that commands share. Most are made from the groups of settings."""

import re
from collections.abc import Callable, Sequence
from dataclasses import Field
from typing import TYPE_CHECKING, Any

import click

from apcli.base import choices
from apcli.base.settings import (
    Constraints,
    Iteration,
    Measure,
    Polishing,
    Preference,
    Reading,
    Resources,
)
from apcli.base.settings.checks import flag
from apcli.base.settings.declaring import Declaration, declared_fields
from apcli.base.settings.tasks import Resampling, Scoring, Sizes
from apcli.cli.headings import Heading, Option, only, without
from apcli.output.writers.formats import CLUSTERING_FORMATS

if TYPE_CHECKING:
    from _typeshed import DataclassInstance


def _size(text: str) -> int:
    if not (
        match := re.fullmatch(r"(\d+\.?\d*(?:e\d+)?|\.\d+)\s*([kmgt]?)(i?)b?", text.strip().lower())
    ):
        raise click.BadParameter(f"{text!r} is not a size such as 500M, 16G or 2GiB")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " "))


def _delimiter(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}.get(text, text)


def _numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(word) for word in text.split(","))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers such as 0,0.1,0.5") from None


def _inches(text: str) -> tuple[float, float]:
    try:
        width, height = map(float, re.split("[xX\u00d7]", text))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a width and a height such as 7x5") from None
    return width, height


def _measures(context: click.Context, parameter: click.Parameter, typed: str) -> list[str]:
    return [name for name in choices.MEASURES if name.lower().startswith(typed.lower())]


#: A file that is read, and one that is written.
PATH = click.Path(allow_dash=True, readable=False)
OUTPUT_PATH = click.Path(allow_dash=True, readable=False)
INPUT = click.Argument(["input"], type=PATH, required=False)
RESULT = click.Argument(["result"], type=PATH)
OWN = Heading("Options")

#: The options whose text is more than a number or a word.
PARSERS: dict[str, Callable[[str], object]] = {
    "delimiter": _delimiter,
    "max_memory": _size,
    "size": _inches,
}


def options_of(group: type["DataclassInstance"], heading: Heading) -> list[Option]:
    return [_option_of(setting, declared, heading) for setting, declared in declared_fields(group)]


def _option_of(setting: Field[Any], declared: Declaration, heading: Heading) -> Option:
    name = flag(setting.name)
    default: Any = setting.default
    if setting.type in (bool, bool | None):
        names = f"{name}/--no-{name[2:]}" if declared.negatable else name
        return heading.flag(names, declared.help, default, brief=declared.brief)
    if declared.choices:
        return heading.choice(name, declared.choices, declared.help, default, brief=declared.brief)
    kind, metavar = _kind_of(setting, declared)
    is_list = default == ()
    is_repeated = is_list and kind is not _numbers
    return heading.value(
        f"{name} {declared.alias} {setting.name}",
        PARSERS.get(setting.name, kind),
        declared.metavar or metavar,
        declared.help,
        default=None if is_list else default,
        multiple=is_repeated,
        shell_complete=_measures if setting.name == "sim" else None,
        brief=declared.brief,
    )


def _kind_of(setting: Field[Any], declared: Declaration) -> tuple[Callable[[str], object], str]:
    """How the text is converted, and the usual word for it in the help."""
    if setting.type in (int, int | None):
        return int, "N"
    if setting.type in (float, float | None):
        return float, "X"
    if setting.type == Sequence[float]:
        return _numbers, "LIST"
    return (PATH if declared.metavar.startswith("FILE") else str), "TEXT"


PREFERENCE_HEADING = Heading("Preference (higher gives more clusters)")
READING = options_of(Reading, Heading("Reading the input"))
MEASURE = options_of(Measure, Heading("Similarities"))
PREFERENCE = options_of(Preference, PREFERENCE_HEADING)
CONSTRAINTS = options_of(Constraints, Heading("Chosen exemplars, weights and groups"))
POLISHING = options_of(Polishing, Heading("Polishing"))

_h = Heading("Iteration")
ITERATION = [
    *options_of(Iteration, _h),
    _h.flag("--strict", "Exit with status 3 if not converged. The result is still written."),
]

_RESOURCES = options_of(Resources, Heading("Resources"))
DASK = only(_RESOURCES, "workers", "scheduler")
RESOURCES = without(_RESOURCES, "workers", "scheduler")

SIZES = options_of(Sizes, Heading("Cluster sizes"))
_h = Heading("How good the clusters are")
VALIDATION = [*options_of(Resampling, _h), *options_of(Scoring, _h)]

OUTPUT_HEADING = _h = Heading("Output")
TO_FILE = _h.value(
    "-o --output",
    OUTPUT_PATH,
    "FILE",
    "Write to FILE, whose suffix sets the format. A further .gz compresses. With {cluster} in the "
    "name, each cluster gets a file. May be repeated.",
    multiple=True,
    brief="Write to FILE, whose suffix sets the format.",
)
NAMING = [
    _h.flag("--zero-based", "Number clusters and unnamed items from 0."),
    _h.flag("--raw-ids", "Do not guard ids that a spreadsheet would run as formulas."),
]
REPORT = _h.choice(
    "--report",
    choices.REPORTS,
    "The table for CSV, TSV and Parquet (default labels). rows has the exemplars' rows of the "
    "input, and methods is a paragraph for a paper.",
    brief="What to write: labels, exemplars, rows, methods, ...",
)
JOIN = _h.value(
    "--join",
    PATH,
    "FILE",
    "Add a sample sheet's columns to the table, matched by id. The page can colour by them.",
    brief="Add a sample sheet's columns to the labels.",
)
PALETTE = _h.value(
    "--palette", str, "NAME", "The colours of clusters and labels, by Matplotlib's name, as tab20."
)


def output(formats: Sequence[str], default: str = "table on a terminal, else json") -> list[Option]:
    chosen = OUTPUT_HEADING.choice(
        "--format",
        formats,
        f"The format (default: by suffix, else {default}).",
        brief="The format, if no suffix tells it.",
    )
    return [TO_FILE, chosen]


CLUSTERING_OUTPUT = [*output(CLUSTERING_FORMATS), REPORT, JOIN, PALETTE, *NAMING]

_h = Heading("Messages")
MESSAGES = [
    _h.flag("--quiet", "Show only warnings and errors."),
    _h.flag("--debug", "Show the traceback of an error."),
]

DATA = OWN.value(
    "--data", PATH, "INPUT", "The input that the result was made from. It is read as it was then."
)
COLUMN = OWN.value("--column", str, "NAME|N", "The column of the table that has the labels.")
