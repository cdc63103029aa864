"""A file for each cluster, as `-o 'bins/{cluster}.fa'` asks for."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from apcli.base.errors import DataError, UsageError
from apcli.base.monitor import Monitor, counted, listed
from apcli.base.settings import PathLike
from apcli.output.writers.files import check_writable, suffix_of, together, written
from apcli.output.writers.formats import ALIASES

if TYPE_CHECKING:
    from apcli.output.writers.sequences import Records
    from apcli.results.classes import Clustering

CLUSTER = "{cluster}"
#: The format of a list of ids, which only these files have.
IDS = "ids"


def is_pattern(path: PathLike | None) -> bool:
    return path is not None and CLUSTER in os.fspath(path)


def format_of(pattern: PathLike, given: str | None = None) -> str:
    suffix = suffix_of(pattern)
    format = given or {"txt": IDS}.get(suffix) or ALIASES.get(suffix, suffix)
    if format not in ("fasta", IDS):
        raise UsageError(
            f"{pattern}: a file for each cluster holds its records or its ids. "
            "End the name in .fa or .txt, with no other --format"
        )
    return format


def check_pattern(pattern: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """As `check_writable`, for every file that the pattern could name."""
    folder = Path(pattern).parent
    if is_pattern(folder):
        raise UsageError(f"{pattern}: {CLUSTER} goes in the file's name, and not in a folder's")
    if not folder.exists():
        check_writable(folder)
        return
    sources = list(inputs)
    for path in {_path_of(pattern, 1), *_files_fitting(pattern)}:
        check_writable(path, sources)


def write_bins(
    result: "Clustering", pattern: PathLike, records: "Records | None", monitor: Monitor
) -> None:
    """Each cluster's records, or without those its ids, in the input's order."""
    from apcli.output.writers.sequences import require_records
    from apcli.results.documents import ids_of

    ids = ids_of(result)
    members: list[list[int]] = [[] for _ in range(result.K)]
    for item, label in enumerate(result.labels.tolist()):
        if label >= 0:
            members[label].append(item)
    if records:
        require_records(records, ids, [item for items in members for item in items])
        entries = [record and ">{}\n{}\n".format(*record) for record in records.records]
    else:
        entries = [f"{name}\n" for name in ids]
    first = 0 if result.settings.get("zero_based") else 1
    paths = [_path_of(pattern, first + label) for label in range(result.K)]
    earlier = _files_fitting(pattern)
    with folder_for(pattern), together():
        for path, items in zip(paths, members, strict=True):
            with written(path) as file:
                file.writelines(str(entries[item]).encode(errors="replace") for item in items)
    if left := sorted(set(earlier) - set(paths), key=lambda path: (len(path.name), path)):
        monitor.warn(
            f"{counted(len(left), 'file')} from an earlier run will be taken for clusters of this "
            f"one, unless you remove them: {listed(map(str, left))}"
        )


@contextmanager
def folder_for(pattern: PathLike) -> Iterator[None]:
    """The last folder is made if it is missing, and removed again if writing fails."""
    folder = Path(pattern).parent
    is_new = not folder.exists()
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise DataError(
            f"{folder}: cannot be made ({error.strerror}). Check that its own folder exists"
        ) from error
    try:
        yield
    except BaseException:
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        raise


def _path_of(pattern: PathLike, number: int) -> Path:
    return Path(os.fspath(pattern).replace(CLUSTER, str(number)))


def fits(path: PathLike, pattern: PathLike) -> bool:
    pieces = os.path.realpath(pattern).split(CLUSTER)
    place = Path(path).parent.resolve() / Path(path).name
    return re.fullmatch(r"\d+".join(map(re.escape, pieces)), str(place)) is not None


def _files_fitting(pattern: PathLike) -> list[Path]:
    return [path for path in Path(pattern).parent.glob("*") if fits(path, pattern)]
