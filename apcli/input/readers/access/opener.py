"""Every path goes through here, and comes out as a plain file that can be read twice."""

import errno
import os
import shutil
import stat
import sys
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from apcli.base import machine
from apcli.base.errors import ApcliError, DataError, MemoryLimitError
from apcli.base.settings import PathLike
from apcli.input.readers.access.meter import TextMeter
from apcli.input.readers.access.stamps import Stamp, unchanged

CHUNK = 1 << 22
COMPRESSIONS = {b"\x1f\x8b": "gz", b"BZh": "bz2", b"\xfd7zXZ\0": "xz", b"\x28\xb5\x2f\xfd": "zst"}


@dataclass(frozen=True)
class Opened:
    """`path` is set only if the file's own bytes are these, so that it can be opened again."""

    file: IO[bytes]
    path: Path | None

    def head(self, size: int) -> bytes:
        self.file.seek(0)
        start = self.file.read(size)
        self.file.seek(0)
        return start

    @property
    def size(self) -> int:
        return os.fstat(self.file.fileno()).st_size


class Kept(os.PathLike[str]):
    """A temporary copy of a pipe's contents, under the pipe's name."""

    def __init__(self, path: PathLike) -> None:
        self.name = display_name(path)
        with opened(path) as source:
            self.source = Opened(os.fdopen(os.dup(source.file.fileno()), "rb"), None)
        weakref.finalize(self, self.source.file.close)

    def __fspath__(self) -> str:
        return self.name


def rereadable(data: PathLike) -> PathLike:
    """The data in a form that can be read again, which a pipe cannot."""
    is_pipe = data == "-" or Path(data).is_fifo() or Path(data).is_char_device()
    return Kept(data) if is_pipe else data


def display_name(path: PathLike) -> str:
    return "standard input" if path == "-" else os.fspath(path)


def is_hdf5(source: Opened) -> bool:
    """Its signature may follow a block of the writer's own, as in MATLAB's files."""
    head = source.head(4096)
    return any(head.startswith(b"\x89HDF\r\n", at) for at in (0, 512, 1024, 2048))


@contextmanager
def opened(path: PathLike, keeps_every_column: bool = False) -> Iterator[Opened]:
    """Open a path, or "-". Pipes and compressed files are first copied to a temporary file."""
    name = display_name(path)
    if isinstance(path, Kept):
        with blamed_on(name):
            path.source.file.seek(0)
            yield path.source
        return
    with ExitStack() as stack:
        try:
            file = sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))
        except OSError as error:
            raise DataError(f"{name}: cannot be read ({error.strerror}). Check the path") from None
        is_regular = path != "-" and stat.S_ISREG(os.fstat(file.fileno()).st_mode)
        with unchanged(Stamp.of(Path(path)) if is_regular else None), blamed_on(name):
            if is_regular:
                source = Opened(file, Path(path).resolve())
            else:
                source = spool(file, name, stack, keeps_every_column)
            yield unpack(source, name, stack, keeps_every_column)


def unpack(source: Opened, name: str, stack: ExitStack, keeps_every_column: bool = False) -> Opened:
    for _ in range(3):  # files do get compressed twice
        if not (method := _compression(source.head(10))):
            break
        from xopen import xopen

        with xopen(source.file, "rb", format=method, threads=0) as stream:
            source = spool(stream, name, stack, keeps_every_column)
    if not source.size:
        raise DataError(f"{name}: is empty. Check the step that wrote it")
    return source


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """Parsers raise anything at all on damaged bytes; all of it means the same to the user."""
    try:
        yield
    except (ApcliError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a Rust panic is not an Exception
        if machine.is_exhaustion(error):
            raise MemoryLimitError(f"{name}: is too large for the memory here") from error
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise DataError(f"{name}: {_NO_ROOM}") from error
        cause = (str(error).strip().splitlines() or [type(error).__name__])[0][:200]
        if isinstance(error, NotImplementedError):
            raise DataError(
                f"{name}: uses a part of its format that is not read ({cause}). Save it as CSV"
            ) from error
        raise DataError(
            f"{name}: is damaged or cut short ({cause}). Copy it or write it again"
        ) from error


_NO_ROOM = "there is no room to unpack it in the temporary folder. Set TMPDIR to a larger one"


def _compression(head: bytes) -> str | None:
    method = next((m for start, m in COMPRESSIONS.items() if head.startswith(start)), None)
    # "BZh" is ordinary text too.
    return None if method == "bz2" and head[4:10] not in (b"1AY&SY", b"\x17rE8P\x90") else method


def spool(
    stream: IO[bytes], name: str, stack: ExitStack, keeps_every_column: bool = False
) -> Opened:
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    room = shutil.disk_usage(tempfile.gettempdir()).free * 0.9
    chunk = stream.read(CHUNK)
    # Every binary format has zeros among its first bytes, and something else too.
    is_binary = 0 in chunk[:4096] and any(chunk[:4096])
    is_text = not is_binary and not _compression(chunk)
    meter = TextMeter(name, keeps_every_column)
    while chunk:
        if is_text:
            meter.add(chunk)
        if copy.tell() > room:
            raise DataError(f"{name}: {_NO_ROOM}")
        copy.write(chunk)
        chunk = stream.read(CHUNK)
    copy.flush()
    return Opened(copy, None)
