"""Matrix Market, by itself or in a 10x folder."""

import io
import re
from dataclasses import replace
from pathlib import Path

from apcli.input.readers.access.decoding import as_utf8
from apcli.input.readers.access.folders import BARCODES, GENES, MATRIX, files_named
from apcli.input.readers.access.opener import opened
from apcli.input.readers.content import Request, Table
from apcli.input.readers.text.textfile import TextFile

LARGEST_SIDE = 1 << 28


def is_market(lines: list[str]) -> bool:
    return lines[0].lower().startswith("%%matrixmarket")


def read_market(source: TextFile) -> Table:
    from scipy.io import mmread

    lines, request = source.head, source.request
    start = next(i for i, line in enumerate(lines) if line.strip() and line[0] != "%")
    sizes = [int(word) for word in lines[start].split()]
    text = source.file.read() + b"\n"
    entries = sizes[2] if len(sizes) > 2 else sizes[0] * sizes[1] // 2
    if entries > len(text) or max(sizes[:2]) > LARGEST_SIDE:
        request.fail(
            f"claims a size of {' x '.join(map(str, sizes))}, "
            f"which its {len(text)} bytes cannot hold. Copy it again, or correct the size line"
        )
    # SciPy stops reading a number at the first odd character, and would take 2l.5 for 2.
    body = text[len("".join(lines[:start]).encode()) :].lower()
    allowed = b"0123456789+- \t\r\n" + (b"" if "integer" in lines[0].lower() else b".e")
    if odd := re.sub(b"inf(inity)?|nan", b"", body.translate(None, allowed))[:1]:
        line = start + body.count(b"\n", 0, body.index(odd)) + 1
        request.fail(f"line {line} has {odd.decode('latin-1')!r} inside a number. Correct it")
    return Table(mmread(io.BytesIO(text), spmatrix=False), how=["Matrix Market"])


def matrix_in_folder(folder: Path, request: Request) -> Path:
    return _side_file(folder, MATRIX, request)


def name_from_folder(table: Table, folder: Path, request: Request) -> Table:
    """Give a 10x matrix its genes and barcodes."""
    table.row_names, table.column_names = (
        _first_column(_side_file(folder, stems, request), size, request)
        for stems, size in zip((GENES, BARCODES), table.numbers.shape, strict=True)
    )
    if not request.reading.transpose:
        request.note("its rows are genes; to cluster the cells, give --transpose")
    return replace(table, kind="features", how=["10x folder"])


def _side_file(folder: Path, stems: tuple[str, ...], request: Request) -> Path:
    found = files_named(folder, stems)
    if len(found) != 1 and len({path.name.removesuffix(".gz") for path in found}) != 1:
        request.fail(f"is a folder, but not a 10x one with a single {stems[0]}. Name a file in it")
    return found[0]


def _first_column(path: Path, size: int, request: Request) -> list[str]:
    request = replace(request, name=str(path))
    with opened(path) as source, as_utf8(source, request) as file:
        names = [line.decode().split("\t")[0].strip() for line in file if line.strip()]
    if len(names) != size:
        request.fail(f"has {len(names)} names, but the matrix needs {size}. Copy the folder again")
    return names
