"""Saved results."""

import json
from pathlib import Path
from typing import NamedTuple

from apcli.base.choices import MEASURES, TEXT_MEASURES
from apcli.base.errors import DataError, UsageError, message_of
from apcli.base.monitor import Monitor
from apcli.base.settings import Measure, PathLike, Reading
from apcli.base.settings.records import restore_settings
from apcli.input.readers.access.decoding import as_utf8
from apcli.input.readers.access.opener import Opened, display_name, opened, rereadable
from apcli.input.readers.content import Request
from apcli.input.readers.names import read_ids
from apcli.input.readers.text.fasta import is_fasta
from apcli.results import documents
from apcli.results.classes import Clustering, Result
from apcli.results.documents.reading import from_document
from apcli.results.documents.shapes import UnsoundError
from apcli.results.inference import doubts_about, procedure_of
from apcli.similarity.measures.builtin import complete_measure


def read_result(path: PathLike, *, monitor: Monitor | None = None) -> Result:
    """A result of any command, from the JSON file that this release or an earlier one wrote.

    Parameters
    ----------
    path : path
        The file, which may be compressed, or "-" for standard input.
    monitor : Monitor, optional
        Is warned if an earlier release stored a claim that may not hold.

    Returns
    -------
    Clustering, Tree, Scan, PreferenceRange, Portfolio, Prediction, Comparison or Inspection
        Whichever was written.

    Raises
    ------
    DataError
        If the file is no result, contradicts itself, or is of a later format version.

    Examples
    --------
    >>> import apcli
    >>> apcli.write_result(apcli.fixed_k([[0], [7], [8], [9]], 2), "result.json")
    >>> apcli.read_result("result.json").exemplars
    array([0, 2])
    """
    with opened(path) as source:
        result = _parsed(source, display_name(path))
    for doubt in doubts_about(result):
        (monitor or Monitor()).warn(f"{display_name(path)}: {doubt}")
    return result


def result_in(path: PathLike) -> Result | None:
    """None if the file is not JSON."""
    if path != "-" and Path(path).is_dir():
        return None
    with opened(path) as source:
        return _parsed(source, display_name(path)) if _is_json(source) else None


def _is_json(source: Opened) -> bool:
    return source.head(64).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def _parsed(source: Opened, name: str) -> Result:
    document = {}
    if _is_json(source):
        with as_utf8(source, Request(name)) as file:
            document = json.load(file)
    if (
        not isinstance(kind := document.get("format"), str)
        or kind not in documents.FORMATS.values()
    ):
        raise DataError(
            f"{name}: is not a saved result. Make one with `apcluster run INPUT -o result.json`"
        )
    if isinstance(document.get("version"), int) and document["version"] > documents.VERSION:
        raise DataError(
            f"{name}: has format version {document['version']}, "
            f"and this release reads up to {documents.VERSION}. Upgrade apcli"
        )
    try:
        result = from_document(document)
        _check_settings(result)
    except UnsoundError as error:
        raise DataError(
            f"{name}: was edited or damaged: {error}. Use the file as it was written, "
            "or make it again. (`compare` takes labels of your own as a table.)"
        ) from None
    return result


def _check_settings(result: Result) -> None:
    """They are used only later, but must fail now, while the file can be blamed."""
    try:
        restore_settings(Reading, result.settings)
        if isinstance(result, Clustering):
            procedure_of(result)
        measure = restore_settings(Measure, result.settings)
        if measure.sim:
            complete_measure(measure)
    except (UsageError, TypeError) as error:
        raise UnsoundError(f"in its settings, {message_of(error)}") from None
    if features := getattr(result, "extras", {}).get("features"):
        rows = features["rows"]
        has_text = any(isinstance(cell, str) for row in rows if type(row) is list for cell in row)
        if measure.sim in ("differences", "diffusion"):  # they take sequences and tables alike
            return
        fits = isinstance(rows[0], str) == (measure.sim in TEXT_MEASURES)
        fits &= measure.sim == "matching" or measure.method == "gower" or not has_text
        if not measure.sim or (measure.sim in MEASURES and not fits):
            raise UnsoundError("`features` does not fit the measure in its settings")


class Chosen(NamedTuple):
    ids: list[str]
    #: Whether they were chosen from earlier data, and so may be gone from today's.
    is_earlier_answer: bool


def read_chosen(path: PathLike, first_number: int, monitor: Monitor) -> Chosen:
    """A result's unnamed items are numbered from `first_number`, whatever it showed."""
    file = rereadable(path)
    lines = read_ids(file, monitor)
    if is_fasta(lines):
        titles = [line[1:].split() for line in lines if line.startswith(">")]
        return Chosen([words[0] for words in titles if words], True)
    if not lines or not (lines[0] == "{" or lines[0].startswith('{"')):
        return Chosen(lines, False)
    result = read_result(file)
    if not isinstance(result, Clustering):
        raise DataError(
            f"{display_name(path)}: is a result with no exemplars. "
            "Give one from `cover`, `k` or `run`, a FASTA file, or a list of ids"
        )
    if not result.named:
        return Chosen([str(item + first_number) for item in result.exemplars], True)
    return Chosen([result.ids[item] for item in result.exemplars], True)
