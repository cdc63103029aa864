"""A Delta table that was only ever added to, which is just the Parquet files that its log names."""

import json
from pathlib import Path
from typing import NoReturn
from urllib.parse import unquote

from apcli.input.readers.access.opener import blamed_on
from apcli.input.readers.content import Request
from apcli.input.readers.foreign import refuse

LOG = "_delta_log"
#: The protocol's features that change nothing for a reader, while no row was deleted.
HARMLESS = {"timestampNtz", "deletionVectors", "columnMapping", "vacuumProtocolCheck"}


def committed(folder: Path, parts: list[Path], request: Request) -> list[Path]:
    """Those of the folder's files that are in the table."""
    commits = sorted((folder / LOG).glob("*.json"))
    if not commits or [path.stem for path in commits] != [f"{n:020}" for n in range(len(commits))]:
        _refuse("whose log is not whole", request)
    with blamed_on(request.name):
        lines = (line for path in commits for line in path.read_bytes().splitlines())
        added = {folder / name for line in lines if line.strip() for name in _added(line, request)}
    if lost := added.difference(parts):
        request.fail(f"lacks {min(lost).name}, which its Delta log names. Copy the folder again")
    if not added:
        request.fail("is a Delta table whose log adds no file. Check the step that wrote it")
    if request.reads_as_before:
        return parts
    if len(added) < len(parts):
        request.note(f"skipped {len(parts) - len(added)} of its files, which were never committed")
    return [path for path in parts if path in added]


def _added(line: bytes, request: Request) -> list[str]:
    action = json.loads(line)
    add = action.get("add") or {}
    if action.get("remove") is not None or add.get("deletionVector"):
        _refuse("whose files may have rows that were since overwritten or deleted", request)
    if unknown := set((action.get("protocol") or {}).get("readerFeatures") or ()) - HARMLESS:
        _refuse(f"with the feature {min(unknown)}", request)
    configuration = (action.get("metaData") or {}).get("configuration") or {}
    if configuration.get("delta.columnMapping.mode", "none") != "none":
        _refuse("whose columns are renamed by its log", request)
    return [unquote(add["path"])] if add else []


def _refuse(why: str, request: Request) -> NoReturn:
    remedy = "Save its present rows with polars.read_delta(...).write_parquet(...)"
    refuse(f"a Delta table {why}", remedy, request)
