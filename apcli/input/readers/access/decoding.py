"""From text in any encoding, with any line ends, to UTF-8 with newlines."""

import codecs
import io
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from apcli.base import machine
from apcli.base.errors import UsageError
from apcli.input.readers.access.meter import TextMeter
from apcli.input.readers.access.opener import CHUNK, Opened
from apcli.input.readers.content import Request

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
DOS_END = "\x1a"
#: Parsing takes up to this many copies of a text.
TEXT_FACTOR = 4
MORE_MEMORY = "Allow more memory, or give a part of the file"


@contextmanager
def as_utf8(source: Opened, request: Request) -> Iterator[IO[bytes]]:
    """The file itself if it is clean already, else a converted copy."""
    encoding = request.reading.encoding or _marked(source.head(4096))
    if encoding is None:
        valid, clean = _inspect(source.file, request)
        if clean:
            source.file.seek(0)
            yield source.file
            return
        encoding = (
            "utf-8" if valid else request.option("encoding", lambda name: "utf" not in name.lower())
        )
        if encoding is None:
            encoding = "windows-1252"
            # Western text has accents among plain letters.
            # Runs of them are another script, or UTF-8.
            doubtful = re.search(rb"[\x80-\xff]{3}|[\xc2-\xdf][\x80-\xbf]", source.head(CHUNK))
            say = request.warn if doubtful else request.note
            say("is not UTF-8, so it is read as Windows-1252. If names look wrong, give --encoding")
    with tempfile.TemporaryFile() as copy:
        _convert(source.file, encoding, copy, request)
        copy.seek(0)
        _inspect(copy, request)
        copy.seek(0)
        yield copy


def _marked(head: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if head.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in every second byte being zero.
    for encoding, zeros, others in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[zeros::2].count(0) > 0.4 * len(head) and 0 not in head[others::2]:
            return encoding
    return None


def _inspect(file: IO[bytes], request: Request) -> tuple[bool, bool]:
    """Whether the bytes are UTF-8, and whether they can also be parsed as they are."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    valid = clean = True
    meter = TextMeter(request.name)
    while chunk := file.read(CHUNK):
        if chunk.endswith(b"\r"):
            chunk += file.read(1)
        if b"\0" in chunk:
            place = file.tell() - len(chunk) + chunk.index(b"\0")
            request.fail(
                f"is neither text nor a known binary format (byte {place} is zero). "
                "Save it as CSV, NPY, HDF5 or Parquet"
            )
        returns = b"\r" in chunk
        meter.add(chunk)
        if (returns and _ends_lines_with_returns(chunk)) or DOS_END.encode() in chunk[-3:]:
            clean = False
        if valid and (not chunk.isascii() or decoder.getstate()[0]):
            try:
                decoder.decode(chunk)
            except UnicodeDecodeError:
                valid = False
    valid = valid and not decoder.getstate()[0]
    return valid, valid and clean


def _ends_lines_with_returns(chunk: bytes) -> bool:
    """Whether a carriage return stands alone, other than in a quoted cell."""
    if chunk.count(b"\r") == chunk.count(b"\r\n"):
        return False
    return b"\n" not in chunk or b"\r" in re.sub(rb'"[^"]*"|\r\n', b"", chunk)


def _convert(file: IO[bytes], encoding: str, copy: IO[bytes], request: Request) -> None:
    file.seek(0)
    try:
        text = io.TextIOWrapper(file, encoding=encoding, newline=None)
    except LookupError:
        raise UsageError(f"--encoding {encoding} is not known; try utf-8 or latin-1") from None
    try:
        chunk = text.read(CHUNK).lstrip("\ufeff")
        while chunk:
            following = text.read(CHUNK)
            copy.write((chunk if following else chunk.rstrip(DOS_END + "\n") + "\n").encode())
            chunk = following
    except UnicodeError as error:
        reason = getattr(error, "reason", error)
        request.fail(f"is not {encoding} text ({reason}). Name its encoding with --encoding")
    finally:
        text.detach()


def lines_of(file: IO[bytes], request: Request) -> Iterator[str]:
    """For a reader that keeps what it reads, and so must stop when memory runs short."""
    lines = machine.metered(file, TEXT_FACTOR, f"reading {request.name}", MORE_MEMORY)
    return (line.decode() for line in lines)


def whole_text(file: IO[bytes], request: Request) -> str:
    size = file.seek(0, os.SEEK_END)
    machine.require(TEXT_FACTOR * size, f"reading {request.name}", MORE_MEMORY)
    file.seek(0)
    return file.read().decode()
