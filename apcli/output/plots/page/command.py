"""The command line that gives a result, made from the declarations of its options."""

import shlex
from collections.abc import Iterator

from apcli.base.choices import MEASURES
from apcli.base.settings import Constraints, Iteration, Measure, Polishing, Preference, Reading
from apcli.base.settings.checks import flag
from apcli.base.settings.declaring import Declaration, declared_fields
from apcli.base.settings.records import Json, plain
from apcli.base.settings.tasks import Quality, Resampling, Sampling, Target, Threshold
from apcli.input.loading.dataset import UNNAMED
from apcli.results.classes import Clustering

#: The groups of options that each command has, beside those for reading and measuring.
OPTIONS = {
    "run": (Preference, Constraints, Iteration, Polishing, Resampling),
    "k": (Target, Constraints, Iteration, Polishing, Resampling),
    "cover": (Threshold, Quality, Constraints, Polishing),
    "leveraged": (Sampling, Preference, Iteration),
    "agg": (),
}
#: Where the clusters that `agg` started from are put, if their file is not known.
START = "start.json"


def command_line(result: Clustering) -> str:
    settings = result.settings
    words = _words(result.command, settings)
    if not (start := settings.get("from")):
        return shlex.join(words)
    if path := settings.get("from_file"):
        return shlex.join([*words, "--from", path])
    first = shlex.join([*_words(_command_behind(start), start), "-o", START])
    return f"{first} && {shlex.join([*words, '--from', START])}"


def _command_behind(settings: Json) -> str:
    """Settings do not name their command, but each command has an option of its own."""
    marks = {"bimaxit": "k", "apart": "cover", "height": "agg", "polish": "run"}
    return next((command for key, command in marks.items() if key in settings), "leveraged")


def _words(command: str, settings: Json) -> list[str]:
    name = str(settings.get("input", UNNAMED))
    words = ["apcluster", command, {"standard input": "-", UNNAMED: "INPUT"}.get(name, name)]
    for key in {"k": ["K"], "agg": ["K", "height"]}.get(command, []):
        if settings.get(key) is not None:
            words += [flag(key), str(settings[key])]
    of_measure = MEASURES.get(settings.get("sim") or "", {})
    for group in (Reading, Measure, *OPTIONS.get(command, ())):
        for field, declared in declared_fields(group):
            value = settings.get(field.name)
            if value is not None and value != of_measure.get(field.name, plain(field.default)):
                words += _option(flag(field.name), value, declared)
    return words + (["--zero-based"] if settings.get("zero_based") else [])


def _option(name: str, value: object, declared: Declaration) -> Iterator[str]:
    if isinstance(value, bool):
        if value or declared.negatable:
            yield name if value else f"--no-{name[2:]}"
    elif not isinstance(value, list):
        yield from (name, "tab" if value == "\t" else str(value))
    elif declared.metavar.startswith("FILE"):  # Python took the values themselves
        yield from (name, "FILE")
    else:
        for entry in value:
            yield from (name, str(entry))
