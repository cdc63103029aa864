"""Formats that we know of and do not read, each with a way to convert it."""

import re
import struct
from pathlib import Path
from typing import NoReturn

from apcli.input.readers.content import Request, Wants

ITSELF = "Give the data file itself"
FROM_VARIANTS = "Make distances with `plink --distance square 1-ibs`, or a table with `--recode A`"
FROM_TRAJECTORY = (
    "Save the atoms that you compare as an array, and give that. With MDTraj, in nanometers: "
    "t = mdtraj.load(TRAJECTORY, top=TOPOLOGY); "
    "numpy.save('frames.npy', t.xyz[:, t.topology.select('name CA')])"
)
#: What the file's first bytes match, what it is, and what to do.
FOREIGN = (
    (rb"##fileformat=VCF", "a VCF file", FROM_VARIANTS),
    (rb"BCF\x02", "a BCF file", FROM_VARIANTS),
    (rb"\x6c\x1b[\x00\x01\x02\x10\x11]", "a PLINK genotype file", FROM_VARIANTS),
    (
        rb"BAM\x01|CRAM[\x02\x03]|@HD\tVN:",
        "a file of alignments",
        "Give FASTA, from `samtools fasta`",
    ),
    (rb"@[^\n]*\n[A-Za-z]+\r?\n\+", "a FASTQ file", "Give FASTA, from `seqtk seq -A`"),
    (
        rb"Distance Matrix\s+-{10}",
        "EMBOSS distmat output",
        "Write PHYLIP, as `fdnadist` and `fprotdist` do",
    ),
    (rb"\x00\x00\x07[\xcb\xe7]", "an XTC trajectory", FROM_TRAJECTORY),
    (rb"\x00\x00\x07\xc9", "a TRR trajectory", FROM_TRAJECTORY),
    (rb"[T\x00]{4}(\x00{4}|\x00{3}T)?CORD", "a DCD trajectory", FROM_TRAJECTORY),
    (rb"\x80[\x02-\x05]", "a Python pickle, which is never loaded", "Save it as NPY or Parquet"),
    (rb"SQLite format 3", "an SQLite database", "Export the table with `sqlite3 -csv -header`"),
    (rb"(?s).{257}ustar[\x00 ]", "a tar archive", "Unpack it, and name the file or folder"),
    (rb"FEA1", "a Feather file of version 1", "Save it as Feather version 2, or Parquet"),
    (rb"\x89PNG|\xff\xd8\xff", "a picture", ITSELF),
    (rb"<!DOCTYPE|<html", "a web page", ITSELF),
    (rb"<\?xml", "XML", ITSELF),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the file with `git lfs pull`"),
    (rb"%PDF", "a PDF", ITSELF),
)
#: The same for tables whose numbers are not measurements. Options can still pick their columns.
FOREIGN_TABLES = (
    (
        r'"?Gene"?,"?Non-unique Gene name',
        "Roary's or Panaroo's table of genes",
        "Give the gene_presence_absence.Rtab beside it, with --transpose --method jaccard",
    ),
    (
        r" *\d+\.\d\d(\t\d+){2}(\t\d+\t\d+)?\t[URD-]\t\d+\t",
        "Kraken's report on one sample",
        "Join the samples into one table, as `kraken-biom` does, and give that with --transpose",
    ),
)
SMILES = "a list of SMILES", "Make fingerprints in FPS format, as `obabel -ofps` does"
SMILES_SUFFIXES = (".smi", ".smiles", ".ism")
ZARR = "a Zarr store", "Save it with anndata's write_h5ad, or with numpy.save"
#: Tables whose log says which of their Parquet files count: what marks the log, and their name.
LOGS = {
    "metadata/*.metadata.json": "Iceberg",
    ".hoodie": "Hudi",
    "_spark_metadata": "Spark streaming",
}
ZARR_FILES = (".zgroup", ".zarray", "zarr.json")


def refuse_foreign(head: bytes, request: Request) -> None:
    for pattern, what, remedy in FOREIGN:
        if re.match(pattern, head):
            refuse(what, remedy, request)
    if _is_matlab_4(head):
        refuse("a MAT file of version 4", "Save it again with `save -v7`", request)


def refuse_foreign_table(head: list[str], request: Request) -> None:
    reading = request.reading
    if reading.columns or reading.exclude or reading.kind or request.hints:
        return
    for pattern, what, remedy in FOREIGN_TABLES:
        if re.match(pattern, head[0]):
            refuse(what, remedy, request)
    headings = re.split(r"[\t, ]", head[0].strip().lower().replace('"', ""))
    is_headed_so = len(headings) <= 2 and any(name.endswith("smiles") for name in headings)
    is_smiles = request.suffix in SMILES_SUFFIXES or is_headed_so
    has_numbers = any(re.search(r"[\t, ]-?\d*\.\d+([\t, ]|$)", line) for line in head[1:])
    if is_smiles and not has_numbers and request.wants in (Wants.ANY, Wants.FEATURES):
        refuse(*SMILES, request)


def refuse_foreign_folder(folder: Path, request: Request) -> None:
    if any((folder / name).exists() for name in ZARR_FILES):
        refuse(*ZARR, request)
    for pattern, name in LOGS.items():
        if any(folder.glob(pattern)):
            refuse(
                f"a table with a log of {name}",
                "Save its present rows as one Parquet file",
                request,
            )


def refuse(what: str, remedy: str, request: Request) -> NoReturn:
    request.fail(f"is {what}, which apcluster does not read. {remedy}")


def _is_matlab_4(head: bytes) -> bool:
    """It has no signature, but five small numbers and then a name."""
    for order in "<>" if len(head) > 22 else "":
        kind, _, _, imaginary, length = struct.unpack_from(order + "5I", head)
        is_named = re.fullmatch(rb"[A-Za-z]\w*\x00", head[20 : 20 + min(length, 80)])
        if kind < 5000 and imaginary < 2 and is_named:
            return True
    return False
