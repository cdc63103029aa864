"""The known text tables that are told by the shape of their first lines."""

import re

from apcli.input.readers.aligners import FASTANI
from apcli.input.readers.cells import is_number, is_whole
from apcli.input.readers.frame import Frame, Roles
from apcli.input.readers.text.dialect import Dialect, headless_pairs
from apcli.input.readers.text.textfile import TextFile

#: The header of `sim --format pairs`.
OWN_PAIRS = ["item", "candidate", "similarity"]


def gct(lines: list[str]) -> Dialect | None:
    version = re.fullmatch(r"#1\.([23])\s*", lines[0])
    sizes = lines[1].split() if version and len(lines) > 2 else []
    if not version or len(sizes) < 2 or not all(map(is_whole, sizes)):
        return None
    rows, _, row_notes, column_notes = [*map(int, sizes), 1, 0][:4]
    roles = Roles(f"GCT 1.{version[1]}", "features", id_column=0, first_data=1 + row_notes)
    return Dialect(roles, 2, gap=column_notes, rows=rows)


def geo(lines: list[str]) -> Dialect | None:
    """A series matrix, or a curated data set in SOFT."""
    for number, line in enumerate(lines):
        if table := re.match(r"!(series_matrix|dataset)_table_begin", line):
            label = "GEO data set" if table[1] == "dataset" else "GEO series matrix"
            roles = Roles(label, "features", id_column=0)
            return Dialect(roles, number + 1, comment="!", last_line=f"!{table[1]}_table_end")
    return None


def mash(lines: list[str]) -> Dialect | None:
    def fits(row: list[str]) -> bool:
        return len(row) == 5 and is_number(row[2]) and bool(re.fullmatch(r"\d+/\d+", row[4]))

    return headless_pairs(lines, fits, Roles("mash dist", "pairs", "distance", value_column=2))


def fastani(lines: list[str]) -> Dialect | None:
    def fits(row: list[str]) -> bool:
        if len(row) != 5 or is_number(row[1]) or not re.fullmatch(r"\d\d\.\d+|\d\d|100", row[2]):
            return False
        return is_whole(row[3]) and is_whole(row[4]) and int(row[3]) <= int(row[4])

    roles = Roles("fastANI", "pairs", "similarity", value_column=2, aligner=FASTANI)
    return headless_pairs(lines, fits, roles, ["query", "reference", "ANI", "matched", "fragments"])


def string(lines: list[str]) -> Dialect | None:
    names = re.split(r"[\t ,]", lines[0].strip()[:2000])
    if "combined_score" not in names[2:]:
        return None
    roles = Roles("STRING", "pairs", "similarity", value_column=names.index("combined_score"))
    return Dialect(roles, 0, delimiter=lines[0].strip()[len(names[0])])


def word2vec(lines: list[str]) -> Dialect | None:
    sizes = lines[0].split()
    if len(sizes) != 2 or not all(map(is_whole, sizes)) or int(sizes[1]) < 2 or len(lines) < 2:
        return None
    if any(len(line.split()) != int(sizes[1]) + 1 for line in lines[1:4] if line.strip()):
        return None
    roles = Roles("word2vec", "features", id_column=0)
    return Dialect(roles, 1, header=False, delimiter=" ", rows=int(sizes[0]))


def is_eigenvec(text: TextFile) -> bool:
    """PLINK 1 writes no header, so only the suffix tells."""
    return text.request.suffix == ".eigenvec"


def read_eigenvec(text: TextFile) -> Frame:
    roles = Roles("PLINK samples", "features", id_column=1, first_data=2, families={1: 0})
    return text.as_table(Dialect(roles, 0, header=False, delimiter=" "))
