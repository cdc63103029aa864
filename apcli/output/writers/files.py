"""Output that is written whole or not at all."""

import errno
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO

from apcli.base.errors import DataError, UsageError
from apcli.base.settings import PathLike
from apcli.input.readers.access.folders import files_read
from apcli.input.readers.access.stamps import check_watched

COMPRESSIONS = {".gz": "gz", ".bz2": "bz2", ".xz": "xz", ".zst": "zst"}
#: The files that are being written, for a failure that cannot unwind.
UNFINISHED: set[Path] = set()
#: Within `together`: each file that is whole, and the path that it is to replace.
_waiting: ContextVar[list[tuple[Path, Path]] | None] = ContextVar("waiting", default=None)


def suffix_of(path: PathLike | None) -> str:
    """The suffix that names the format, in lower case, without its dot or a further .gz."""
    name = Path(os.fspath(path or "-").lower())
    return (name.with_suffix("") if name.suffix in COMPRESSIONS else name).suffix[1:]


def check_writable(path: PathLike | None, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before any work is done, an output that cannot be written or that is an input."""
    if path is None or path == "-":
        return
    target = Path(path)
    with _blamed_on(path):
        if target.is_dir() or os.fspath(path).endswith(os.sep):
            raise DataError(f"{path}: is a folder. Give the name of a file to write")
        if _is_stream(target):
            return
        if any(_same_file(file, target) for source in inputs if source for file in _files(source)):
            raise UsageError(
                f"{path}: is also an input, and would be destroyed. Write to another file"
            )
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(0, "it is read-only")
        with tempfile.TemporaryFile(dir=target.resolve().parent):
            pass


@contextmanager
def written(path: PathLike | None, seekable: bool = False) -> Iterator[IO[bytes]]:
    """A file to write to, which replaces `path` only once it is complete.

    None is standard output.
    """
    check_watched()
    method = COMPRESSIONS.get(Path(path or "-").suffix.lower())
    with _blamed_on(path), _destination(path) as file:
        if method:
            from xopen import xopen

            # No name and no time go into a gzip header, so the same result has the same bytes.
            with (
                xopen(file, "wb", format=method, threads=0) as packed,
                _staged(packed, seekable) as inner,
            ):
                yield inner
        else:
            # Standard output may be a file that is open for appending, where seeking has no effect.
            can_seek = path not in (None, "-") and file.seekable()
            with _staged(file, seekable and not can_seek) as inner:
                yield inner


@contextmanager
def together() -> Iterator[list[tuple[Path, Path]]]:
    """No file that is written meanwhile replaces its path until all of them are whole.

    An error in writing one must leave this block too.
    """
    if (waiting := _waiting.get()) is not None:
        yield waiting
        return
    waiting = []
    token = _waiting.set(waiting)
    try:
        yield waiting
        check_watched()
        for partial, target in waiting:
            with _blamed_on(target):
                if target.exists():
                    shutil.copymode(target, partial)
                partial.replace(target)
    finally:
        _waiting.reset(token)
        for partial, _ in waiting:
            partial.unlink(missing_ok=True)
            UNFINISHED.discard(partial)


@contextmanager
def _staged(file: IO[bytes], needed: bool) -> Iterator[IO[bytes]]:
    """For formats that go back over what they wrote."""
    if not needed:
        yield file
        return
    with tempfile.TemporaryFile() as stage:
        yield stage
        stage.seek(0)
        shutil.copyfileobj(stage, file)


@contextmanager
def _destination(path: PathLike | None) -> Iterator[IO[bytes]]:
    if path is None or path == "-":
        if not hasattr(sys.stdout, "buffer"):  # as in a notebook
            raise UsageError("standard output takes only text here. Give the name of a file")
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        check_watched()
    elif _is_stream(Path(path)):
        with Path(path).open("ab") as stream:
            yield stream
        check_watched()
    else:
        target = Path(path).resolve()
        partial = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.part")
        with together() as waiting:
            UNFINISHED.add(partial)
            waiting.append((partial, target))
            with partial.open("x+b") as file:
                yield file


def _files(source: PathLike) -> list[PathLike]:
    """The files that reading a source may open."""
    return [source] if source == "-" else [*files_read(Path(source))]


def _same_file(source: PathLike, target: Path) -> bool:
    try:
        return os.path.samestat(
            os.fstat(0) if source == "-" else Path(source).stat(), target.stat()
        )
    except OSError:
        return False


def _is_stream(path: Path) -> bool:
    """A FIFO, a device or an open descriptor, which must be written to and not replaced."""
    descriptor = str(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/"))
    return descriptor or (path.exists() and not stat.S_ISREG(path.stat().st_mode))


@contextmanager
def _blamed_on(path: PathLike | None) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        is_output = path in (None, "-")
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            remedy = "Make room on the disk that it goes to, or write to another"
        elif is_output:
            remedy = "Check where it is redirected, or give -o FILE"
        else:
            remedy = "Check that its folder exists and is writable"
        name = "standard output" if is_output else path
        raise DataError(
            f"{name}: cannot be written ({error.strerror or error}). {remedy}"
        ) from error
