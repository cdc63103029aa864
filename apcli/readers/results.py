"""Saved results."""

import json

from apcli import documents
from apcli.errors import DataError, UsageError
from apcli.monitor import Monitor
from apcli.readers.content import Request
from apcli.readers.decoding import as_utf8
from apcli.readers.opener import Opened, display_name, opened
from apcli.readers.side import read_labels
from apcli.result import Result
from apcli.settings import Measure, PathLike, Reading, restored


def read_result(path: PathLike) -> Result:
    """A result of any command, from the JSON file that it wrote."""
    with opened(path) as source:
        return _parsed(source, display_name(path))


def read_result_or_labels(
    path: PathLike, column: str | None, monitor: Monitor
) -> Result | tuple[list[str] | None, list[str]]:
    with opened(path) as source:
        if _is_json(source):
            return _parsed(source, display_name(path))
        return read_labels(source, display_name(path), column, monitor)


def _is_json(source: Opened) -> bool:
    return source.head(64).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def _parsed(source: Opened, name: str) -> Result:
    document = {}
    if _is_json(source):
        with as_utf8(source, Request(name)) as file:
            document = json.load(file)
    if document.get("format") not in documents.FORMATS.values():
        raise DataError(
            f"{name}: is not a saved result. Make one with `apcluster run INPUT -o result.json`"
        )
    if document["version"] > documents.VERSION:
        raise DataError(
            f"{name}: has format version {document['version']}, and this release reads up to "
            f"{documents.VERSION}. Upgrade apcli"
        )
    result = documents.from_document(document)
    try:  # parts that are used only later must fail now, while the file can be blamed
        for group in (Reading, Measure):
            restored(group, result.settings)
    except UsageError as error:
        raise ValueError(f"its settings say that {error}") from None
    return result
