"""The files that are read when the input is a folder."""

from pathlib import Path

#: What the names of a 10x folder's files contain.
MATRIX, GENES, BARCODES = ("matrix.mtx",), ("features.tsv", "genes.tsv"), ("barcodes.tsv",)


def files_named(folder: Path, stems: tuple[str, ...]) -> list[Path]:
    return [path for stem in stems for path in sorted(folder.glob(f"*{stem}*"))]


def files_in_folder(folder: Path) -> list[Path]:
    return files_named(folder, MATRIX + GENES + BARCODES)
