"""The other files that reading a path may open: a folder's members, and a file's side files."""

import re
from pathlib import Path

#: What the names of a 10x folder's files contain.
MATRIX = ("matrix.mtx",)
GENES = ("features.tsv", "genes.tsv")
BARCODES = ("barcodes.tsv",)
#: What PLINK and sourmash add to a matrix's name, for the file with its ids.
ID_SUFFIXES = (".id", ".labels.txt")


def uncompressed(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2", ".xz", ".zst") else path


def files_named(folder: Path, stems: tuple[str, ...]) -> list[Path]:
    return [path for stem in stems for path in sorted(folder.glob(f"*{stem}*"))]


def parquet_parts(folder: Path) -> list[Path]:
    """In the order of their numbers, without what Spark, Dask and Delta keep for themselves."""

    def natural(path: Path) -> list[str]:
        return [
            part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))
        ]

    def is_data(path: Path) -> bool:
        names = path.relative_to(folder).parts
        return path.is_file() and all(name[0] not in "._" or "=" in name for name in names)

    found = (path for suffix in ("parquet", "parq", "pq") for path in folder.rglob(f"*.{suffix}"))
    return sorted(filter(is_data, found), key=natural)


def id_file(path: Path) -> Path | None:
    sides = (Path(f"{uncompressed(path)}{suffix}") for suffix in ID_SUFFIXES)
    return next((side for side in sides if side.is_file()), None)


def files_read(path: Path) -> list[Path]:
    if path.is_dir():
        return files_named(path, MATRIX + GENES + BARCODES) or parquet_parts(path)
    return [path, *filter(None, [id_file(path)])]
