"""Telling that a file has changed while it was in use."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from apcli.base.errors import DataError


class Stamp(NamedTuple):
    path: Path
    inode: int
    size: int
    modified: int

    @classmethod
    def of(cls, path: Path) -> "Stamp":
        found = path.stat()
        return cls(path, found.st_ino, found.st_size, found.st_mtime_ns)

    def fits(self, other: "Stamp") -> bool:
        return (self.size, self.modified) == (other.size, other.modified)

    def check(self) -> None:
        """A file that was deleted or replaced is still whole for whoever has it open."""
        with suppress(OSError):
            now = Stamp.of(self.path)
            if now.inode == self.inode and not now.fits(self):
                raise DataError(
                    f"{self.path}: was changed while it was in use, so no result is given. "
                    "Run again once it is complete, and leave it as it is until the end"
                )


# Process-wide, since a command's inputs are opened in one place and its outputs in another.
_watched: list[Stamp] = []


@contextmanager
def watching(paths: Iterable[Path]) -> Iterator[None]:
    """Meanwhile, `check_watched` fails if one of these files has changed."""
    stamps = [Stamp.of(path) for path in paths if os.path.isfile(path)]  # noqa: PTH113
    _watched.extend(stamps)
    try:
        yield
    except Exception:
        check_watched()
        raise
    finally:
        del _watched[len(_watched) - len(stamps) :]


@contextmanager
def unchanged(stamp: Stamp | None) -> Iterator[None]:
    """Fail if the file changes meanwhile. That is then the cause of any other failure, too."""
    try:
        yield
    finally:
        if stamp:
            stamp.check()


def check_watched() -> None:
    for stamp in _watched:
        stamp.check()
