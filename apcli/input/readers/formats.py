"""The table of formats, and the way from a path to what the file holds."""

import importlib
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from apcli.base.settings import PathLike
from apcli.input.readers import sets
from apcli.input.readers.access.decoding import as_utf8
from apcli.input.readers.access.folders import MATRIX, files_named, id_file, parquet_parts
from apcli.input.readers.access.opener import Opened, is_hdf5, opened
from apcli.input.readers.containers import archive, delta
from apcli.input.readers.content import Request, Table
from apcli.input.readers.foreign import refuse_foreign, refuse_foreign_folder, refuse_foreign_table
from apcli.input.readers.frame import Frame, Parsed
from apcli.input.readers.text import (
    alignments,
    arff,
    biom,
    blast,
    dialects,
    fasta,
    fps,
    market,
    mega,
    newick,
    nexus,
    phylip,
    ragged,
    textfile,
)
from apcli.input.readers.text.dialect import Dialect
from apcli.input.readers.text.dialects import HEADED
from apcli.input.readers.text.textfile import TextFile

#: What PLINK's matrices hold, by their suffixes. `.dist` is PLINK's only with an `.id` beside it.
PLINK_VALUES = {
    ".mdist": "distance",
    ".dist": "distance",
    ".mibs": "similarity",
    ".king": "similarity",
    ".rel": "similarity",
}
#: RData, or RDS in binary or as text.
R_SIGNATURE = rb"RD[XAB][23]\n|[XB]\n\x00\x00\x00[\x02\x03]|A\n[23]\n\d{6}\n"


class Container(NamedTuple):
    """A binary format. Its reader is named, and imported only when it is needed."""

    name: str
    fits: Callable[[Opened], bool]
    reader: str
    #: Whether it can hold several tables, of which `--dataset` picks one.
    has_datasets: bool = False


class TextFormat(NamedTuple):
    name: str
    fits: Callable[[TextFile], bool]
    read: Callable[[TextFile], Parsed]
    #: Why a file is taken for it, as `inspect` says.
    reason: str = "Its first lines have that format's shape."


Head = list[str]


def begins(*signatures: bytes) -> Callable[[Opened], bool]:
    return lambda source: source.head(16).startswith(signatures)


def matches(pattern: bytes) -> Callable[[Opened], bool]:
    return lambda source: re.match(pattern, source.head(16)) is not None


def by_head(
    name: str, fits: Callable[[Head], bool], read: Callable[[TextFile], Parsed]
) -> TextFormat:
    return TextFormat(name, lambda text: fits(text.head), read, "It starts as that format does.")


def by_lines(read: Callable[[Iterator[str], Request], Parsed]) -> Callable[[TextFile], Parsed]:
    return lambda text: read(text.lines(), text.request)


def at_once(read: Callable[[str, Request], Parsed]) -> Callable[[TextFile], Parsed]:
    return lambda text: read(text.whole(), text.request)


def known_table(name: str, dialect_of: Callable[[Head], Dialect | None]) -> TextFormat:
    """A tool's own table. One of pairs is a plain table, if `--kind` says that it is no pairs."""

    def fits(text: TextFile) -> bool:
        dialect = dialect_of(text.head)
        may_be_pairs = text.request.reading.kind in (None, "pairs")
        return dialect is not None and (may_be_pairs or dialect.roles.kind != "pairs")

    return TextFormat(name, fits, lambda text: text.as_table(dialect_of(text.head)))


def _plain_table(text: TextFile) -> Frame:
    refuse_foreign_table(text.head, text.request)
    return text.as_table(None)


#: A file is of the first format that fits it.
FORMATS: tuple[Container | TextFormat, ...] = (
    Container("npy", begins(b"\x93NUMPY"), "npy.read_npy"),
    Container("npz", archive.is_npz, "npy.read_npz", has_datasets=True),
    Container("excel", archive.is_workbook, "excel.open_excel", has_datasets=True),
    Container("zip", archive.is_zip, "archive.member", has_datasets=True),
    Container("hdf5", is_hdf5, "hdf5.read_hdf5", has_datasets=True),
    Container("matlab", begins(b"MATLAB 5.0"), "matlab.read_matlab", has_datasets=True),
    Container("R", matches(R_SIGNATURE), "rds.read_r", has_datasets=True),
    Container("parquet", begins(b"PAR1\x15"), "arrow.read_parquet"),
    Container("arrow", begins(b"ARROW1\0", b"\xff\xff\xff\xff"), "arrow.read_arrow"),
    TextFormat("GMT", sets.is_gmt, sets.read_gmt, "Its suffix, or its lines' shape, says so."),
    by_head("CheckM's default table", dialects.is_ruled, dialects.read_ruled),
    by_head("ARFF", arff.is_arff, arff.read_arff),
    by_head("BIOM", biom.is_json, biom.read_biom),
    by_head("FASTA", fasta.is_fasta, by_lines(fasta.read_fasta)),
    by_head("NEXUS", nexus.is_nexus, at_once(nexus.read_nexus)),
    by_head("MEGA", mega.is_mega, at_once(mega.read_mega)),
    by_head("FPS fingerprints", fps.is_fps, by_lines(fps.read_fps)),
    by_head("Clustal alignment", alignments.is_clustal, by_lines(alignments.read_clustal)),
    by_head("Stockholm alignment", alignments.is_stockholm, by_lines(alignments.read_stockholm)),
    by_head("PHYLIP alignment", alignments.is_phylip, by_lines(alignments.read_phylip)),
    TextFormat(
        "word list",
        textfile.is_word_list,
        textfile.read_words,
        "The measure compares words, and no line has fields.",
    ),
    by_head("tree", newick.is_tree, at_once(newick.read_tree)),
    by_head("Matrix Market", market.is_market, market.read_market),
    by_head("Clustal percent identity", ragged.is_clustal, by_lines(ragged.read_clustal)),
    *(known_table(known.label, known.dialect) for known in HEADED),
    known_table("GCT", dialects.gct),
    known_table("GEO series matrix", dialects.geo),
    known_table("mash dist", dialects.mash),
    known_table("BLAST tabular", blast.blast),
    known_table("fastANI", dialects.fastani),
    known_table("STRING", dialects.string),
    known_table("word2vec", dialects.word2vec),
    TextFormat(
        "PLINK samples", dialects.is_eigenvec, dialects.read_eigenvec, "Its suffix says so."
    ),
    TextFormat(
        "PHYLIP",
        phylip.is_phylip,
        phylip.read_phylip,
        "A count stands alone above named rows of numbers.",
    ),
    TextFormat(
        "triangle",
        ragged.is_triangle,
        ragged.read_triangle,
        "Each line has one field more, or fewer, than the last.",
    ),
    TextFormat("text table", lambda text: True, _plain_table, "No known format fits."),
)


@contextmanager
def open_content(path: PathLike, request: Request) -> Iterator[Parsed]:
    """What a file or folder holds. A frame can be loaded only while this is open."""
    if path != "-" and Path(path).is_dir():
        yield _read_folder(Path(path), request)
        return
    is_chosen = any(o.columns or o.exclude for o in (request.reading, request.hints) if o)
    with (
        opened(path, keeps_every_column=not is_chosen) as source,
        content_in(source, request) as content,
    ):
        yield content


@contextmanager
def content_in(source: Opened, request: Request) -> Iterator[Parsed]:
    container = next((f for f in FORMATS if isinstance(f, Container) and f.fits(source)), None)
    if container is None:
        refuse_foreign(source.head(4096), request)
    if request.reading.dataset and not (container and container.has_datasets):
        request.fail("holds one table only. Leave out --dataset")
    if container is None:
        with as_utf8(source, request) as file, open_text(file, request) as content:
            yield content
    else:
        with _open_container(container, source, request) as content:
            yield content


@contextmanager
def open_text(file: IO[bytes], request: Request) -> Iterator[Parsed]:
    with ExitStack() as copies:
        text = TextFile(file, request, copies)
        if not any(line.strip() for line in text.head):
            request.fail("is empty. Check the step that wrote it")
        known = next(f for f in FORMATS if isinstance(f, TextFormat) and f.fits(text))
        request.is_format(known.name, known.reason)
        content = known.read(text)
        _tell_plink_values(content, request)
        yield content


def _tell_plink_values(content: Parsed, request: Request) -> None:
    has_ids = request.path is not None and id_file(request.path) is not None
    if request.suffix not in PLINK_VALUES or not (has_ids or request.suffix == ".mibs"):
        return
    if isinstance(content, Table):
        content.values = PLINK_VALUES[request.suffix]
    elif isinstance(content, Frame) and content.roles.kind is None:
        content.roles = replace(content.roles, values=PLINK_VALUES[request.suffix])


def _open_container(
    container: Container, source: Opened, request: Request
) -> AbstractContextManager[Parsed]:
    if container.name == "zip":
        return _open_member(source, request)
    request.is_format(container.name, "Its first bytes say so.")
    if request.reading.encoding:
        request.warn("is not text, so --encoding has no effect")
    module, function = container.reader.split(".")
    readers = importlib.import_module(f"apcli.input.readers.containers.{module}")
    found = getattr(readers, function)(source, request)
    return found if isinstance(found, AbstractContextManager) else nullcontext(found)


@contextmanager
def _open_member(source: Opened, request: Request) -> Iterator[Parsed]:
    with archive.member(source, request) as (inner, name, values):
        request.note(f"reading {PurePosixPath(name).name} in it")
        if request.reading.dataset == name:
            request = replace(request, reading=replace(request.reading, dataset=None))
        with content_in(inner, replace(request, path=None)) as content:
            if values and isinstance(content, Frame):
                content.roles = replace(content.roles, kind="matrix", values=values, id_column=0)
            yield content


def _read_folder(folder: Path, request: Request) -> Table | Frame:
    refuse_foreign_folder(folder, request)
    if not files_named(folder, MATRIX) and (parts := parquet_parts(folder)):
        from apcli.input.readers.containers.arrow import read_parts

        if (folder / delta.LOG).is_dir():
            parts = delta.committed(folder, parts, request)
        request.is_format("Parquet parts", "The folder has Parquet files.")
        return read_parts(folder, parts, request)
    inner = market.matrix_in_folder(folder, request)
    with open_content(inner, replace(request, name=str(inner))) as table:
        if not isinstance(table, Table):
            request.fail(f"{inner.name} is not a Matrix Market file. Copy the folder again")
    request.is_format("10x folder", "The folder has a matrix, its genes and its barcodes.")
    return market.name_from_folder(table, folder, request)
