"""The field's text tables.

Each function knows one by its first lines, and says where things are.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

from apcli.readers.tables.cells import is_number, is_whole
from apcli.readers.tables.frame import Roles

#: The header of `sim --format pairs`.
OWN_PAIRS = ["item", "candidate", "similarity"]
BLAST_COLUMNS = (
    "qseqid sseqid pident length mismatch gapopen qstart qend sstart send evalue bitscore"
)


@dataclass
class Dialect:
    """`start` is the line of the header or first row, from 0."""

    roles: Roles
    start: int
    header: bool = True
    delimiter: str = "\t"
    #: Annotation rows between the header and the data.
    gap: int = 0
    comment: str = "#"
    names: list[str] | None = None
    #: The number of rows, or the last line, that the file promises.
    rows: int | None = None
    last_line: str | None = None


def _rows(lines: list[str]) -> tuple[int, list[list[str]]]:
    """Where the first line that is not a comment is, and a few such lines split at tabs."""
    kept = [i for i, line in enumerate(lines[:500]) if line.strip() and line[0] != "#"][:20]
    return (kept[0] if kept else 0), [lines[i].rstrip().split("\t", 20) for i in kept]


def _headless_pairs(
    lines: list[str], fits: Callable[[list[str]], bool], roles: Roles
) -> Dialect | None:
    start, rows = _rows(lines)
    return Dialect(roles, start, header=False) if rows and all(map(fits, rows)) else None


def gct(lines: list[str]) -> Dialect | None:
    version = re.fullmatch(r"#1\.([23])\s*", lines[0])
    sizes = lines[1].split() if version and len(lines) > 2 else []
    if not version or len(sizes) < 2 or not all(map(is_whole, sizes)):
        return None
    rows, _, row_notes, column_notes = [*map(int, sizes), 1, 0][:4]
    roles = Roles(f"GCT 1.{version[1]}", "features", id_column=0, first_data=1 + row_notes)
    return Dialect(roles, 2, gap=column_notes, rows=rows)


def geo(lines: list[str]) -> Dialect | None:
    for number, line in enumerate(lines):
        if line.startswith("!series_matrix_table_begin"):
            roles = Roles("GEO series matrix", "features", id_column=0)
            return Dialect(roles, number + 1, comment="!", last_line="!series_matrix_table_end")
    return None


def feature_counts(lines: list[str]) -> Dialect | None:
    start, rows = _rows(lines)
    if not rows or rows[0][:6] != ["Geneid", "Chr", "Start", "End", "Strand", "Length"]:
        return None
    return Dialect(Roles("featureCounts", "features", id_column=0, first_data=6), start)


def biom(lines: list[str]) -> Dialect | None:
    for number, line in enumerate(lines[:3]):
        if line.startswith("#OTU ID\t"):
            return Dialect(Roles("BIOM table", "features", id_column=0), number)
    return None


def mash(lines: list[str]) -> Dialect | None:
    def fits(row: list[str]) -> bool:
        return len(row) == 5 and is_number(row[2]) and bool(re.fullmatch(r"\d+/\d+", row[4]))

    return _headless_pairs(lines, fits, Roles("mash dist", "pairs", "distance", value_column=2))


def blast(lines: list[str]) -> Dialect | None:
    roles = Roles("BLAST tabular", "pairs", "similarity", value_column=11, meanings={10: "evalue"})
    start, rows = _rows(lines)
    if rows and rows[0] == BLAST_COLUMNS.split():
        return Dialect(roles, start)

    def fits(row: list[str]) -> bool:
        if len(row) != 12 or not all(map(is_whole, row[3:10])):
            return False
        scores = all(is_number(cell.strip()) for cell in (row[2], row[10], row[11]))
        return scores and not (is_number(row[1]) and all(map(is_whole, row[1:])))

    dialect = _headless_pairs(lines, fits, roles)
    if dialect:
        dialect.names = BLAST_COLUMNS.split()
    return dialect


def fastani(lines: list[str]) -> Dialect | None:
    def fits(row: list[str]) -> bool:
        if len(row) != 5 or is_number(row[1]) or not re.fullmatch(r"\d\d\.\d+|\d\d|100", row[2]):
            return False
        return is_whole(row[3]) and is_whole(row[4]) and int(row[3]) <= int(row[4])

    return _headless_pairs(lines, fits, Roles("fastANI", "pairs", "similarity", value_column=2))


def string(lines: list[str]) -> Dialect | None:
    names = re.split(r"[\t ,]", lines[0].strip()[:2000])
    if "combined_score" not in names[2:]:
        return None
    roles = Roles("STRING", "pairs", "similarity", value_column=names.index("combined_score"))
    return Dialect(roles, 0, delimiter=lines[0].strip()[len(names[0])])


def own_pairs(lines: list[str]) -> Dialect | None:
    if lines[0].rstrip().split("\t", 3) != OWN_PAIRS:
        return None
    return Dialect(Roles("directed", "pairs", "similarity", value_column=2, directed=True), 0)


DIALECTS = (gct, geo, feature_counts, biom, mash, blast, fastani, string, own_pairs)


def recognise(lines: list[str]) -> Dialect | None:
    return next((dialect for knows in DIALECTS if (dialect := knows(lines))), None)
