"""Zip files: NPZ, spreadsheets, QIIME 2 artifacts, and a zip that holds one table."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import PurePosixPath

from apcli.base.monitor import listed
from apcli.input.readers import foreign
from apcli.input.readers.access.opener import Opened, spool, unpack
from apcli.input.readers.content import Request

#: The file with the data, in the artifacts that have one, and what its numbers mean.
ARTIFACTS = {
    "distance-matrix.tsv": "distance",
    "feature-table.biom": None,
    "dna-sequences.fasta": None,
    "aligned-dna-sequences.fasta": None,
    "tree.nwk": None,
}


def is_zip(source: Opened) -> bool:
    return source.head(4) == b"PK\x03\x04"


def is_npz(source: Opened) -> bool:
    return is_zip(source) and all(name.endswith(".npy") for name in _names_in(source))


def is_workbook(source: Opened) -> bool:
    if not is_zip(source):
        return source.head(4) == b"\xd0\xcf\x11\xe0"  # Excel before 2007
    return any(name.startswith("xl/") or name == "content.xml" for name in _names_in(source))


def _names_in(source: Opened) -> list[str]:
    with zipfile.ZipFile(source.file) as archive:
        return archive.namelist()


@contextmanager
def member(source: Opened, request: Request) -> Iterator[tuple[Opened, str, str | None]]:
    """The one file with data, its name, and what its numbers mean if the archive says so."""
    with ExitStack() as stack:
        archive = stack.enter_context(zipfile.ZipFile(source.file))
        name, values = _choose([i.filename for i in archive.infolist() if not i.is_dir()], request)
        if archive.getinfo(name).flag_bits & 1:
            request.fail("is protected by a password. Unpack it, and name the file")
        with archive.open(name) as stream:
            copy = spool(stream, request.name, stack)
        yield unpack(copy, request.name, stack), name, values


def _choose(names: list[str], request: Request) -> tuple[str, str | None]:
    if any(PurePosixPath(name).name in foreign.ZARR_FILES for name in names):
        foreign.refuse(*foreign.ZARR, request)
    if any(name.startswith(("word/", "ppt/")) for name in names):
        foreign.refuse("an Office document", "Save its table as xlsx or CSV", request)
    if any(re.fullmatch(r"[^/]+/metadata\.yaml", name) for name in names):
        inside = {m[1]: name for name in names if (m := re.fullmatch(r"[^/]+/data/(.+)", name))}
        for file in ARTIFACTS.keys() & inside.keys():
            return inside[file], ARTIFACTS[file]
        request.fail(
            f"is a QIIME 2 artifact with {listed(inside)}. "
            "Give a distance matrix, a feature table, sequences or a tree"
        )
    names = [name for name in names if not re.search(r"(^|/)(\.|__MACOSX/|(?i:readme))", name)]
    if (wanted := request.option("dataset", names.__contains__)) in names:
        return wanted, None
    if len(names) != 1:
        request.fail(
            f"is a zip of {len(names)} files. Pick one with --dataset: {listed(names, 20)}"
        )
    return names[0], None
