"""The known text tables, which are told by the shape of their first lines or by their headings."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from apcli.input.readers.aligners import FASTANI
from apcli.input.readers.cells import is_number, is_whole, margins_of
from apcli.input.readers.frame import ColumnRoles, Frame
from apcli.input.readers.text.dialect import Dialect, first_rows, headless_pairs
from apcli.input.readers.text.textfile import TextFile

#: The header of `sim --format pairs`.
OWN_PAIRS = ["item", "candidate", "similarity"]

JUDGED_LETTERS = 4000

RULE = re.compile(r"-{20,}\s*")
#: A cell may have single spaces in it.
GAP = re.compile(r" {2,}")


def gct(lines: list[str]) -> Dialect | None:
    version = re.fullmatch(r"#1\.([23])\s*", lines[0])
    sizes = lines[1].split() if version and len(lines) > 2 else []
    if not version or len(sizes) < 2 or not all(map(is_whole, sizes)):
        return None
    rows, _, row_notes, column_notes = [*map(int, sizes), 1, 0][:4]
    roles = ColumnRoles(f"GCT 1.{version[1]}", "features", id_column=0, first_data=1 + row_notes)
    return Dialect(roles, 2, gap=column_notes, rows=rows)


def geo(lines: list[str]) -> Dialect | None:
    """A series matrix, or a curated data set in SOFT."""
    for number, line in enumerate(lines):
        if table := re.match(r"!(series_matrix|dataset)_table_begin", line):
            label = "GEO data set" if table[1] == "dataset" else "GEO series matrix"
            roles = ColumnRoles(label, "features", id_column=0)
            return Dialect(roles, number + 1, comment="!", last_line=f"!{table[1]}_table_end")
    return None


def mash(lines: list[str]) -> Dialect | None:
    def fits(row: list[str]) -> bool:
        return len(row) == 5 and is_number(row[2]) and bool(re.fullmatch(r"\d+/\d+", row[4]))

    return headless_pairs(
        lines, fits, ColumnRoles("mash dist", "pairs", "distance", value_column=2)
    )


def fastani(lines: list[str]) -> Dialect | None:
    def fits(row: list[str]) -> bool:
        if len(row) != 5 or is_number(row[1]) or not re.fullmatch(r"\d\d\.\d+|\d\d|100", row[2]):
            return False
        return is_whole(row[3]) and is_whole(row[4]) and int(row[3]) <= int(row[4])

    roles = ColumnRoles("fastANI", "pairs", "similarity", value_column=2, aligner=FASTANI)
    return headless_pairs(lines, fits, roles, ["query", "reference", "ANI", "matched", "fragments"])


def string(lines: list[str]) -> Dialect | None:
    names = re.split(r"[\t ,]", lines[0].strip()[:2000])
    if "combined_score" not in names[2:]:
        return None
    roles = ColumnRoles("STRING", "pairs", "similarity", value_column=names.index("combined_score"))
    return Dialect(roles, 0, delimiter=lines[0].strip()[len(names[0])])


def word2vec(lines: list[str]) -> Dialect | None:
    sizes = lines[0].split()
    if len(sizes) != 2 or not all(map(is_whole, sizes)) or int(sizes[1]) < 2 or len(lines) < 2:
        return None
    if any(len(line.split()) != int(sizes[1]) + 1 for line in lines[1:4] if line.strip()):
        return None
    roles = ColumnRoles("word2vec", "features", id_column=0)
    return Dialect(roles, 1, header=False, delimiter=" ", rows=int(sizes[0]))


def is_eigenvec(text: TextFile) -> bool:
    """PLINK 1 writes no header, so only the suffix tells."""
    return text.request.suffix == ".eigenvec"


def read_eigenvec(text: TextFile) -> Frame:
    roles = ColumnRoles("PLINK samples", "features", id_column=1, first_data=2, families={1: 0})
    return text.as_table(Dialect(roles, 0, header=False, delimiter=" "))


@dataclass(frozen=True)
class Headed:
    """Columns are given as patterns for their headings, from which a leading "#" is taken off."""

    label: str
    #: What the headings start with, joined by single spaces.
    starts: str
    #: The column of ids; or the two of a list of pairs.
    ids: Sequence[str]
    #: Pairs: the value columns, from the first choice, and what each means.
    values: dict[str, str] = field(default_factory=dict)
    #: Features: the columns that are not data; or those that are, from the first choice.
    annotations: str = ""
    data: Sequence[str] = ()
    #: The headings that still tell it once a spreadsheet or a data frame has rearranged it.
    signs: Sequence[str] = ()
    #: The columns within whose values the ids are unique.
    families: Sequence[str] = ()
    missing: Sequence[str] = ()
    marker: str = ""
    directed: bool = False

    def dialect(self, lines: list[str]) -> Dialect | None:
        start = first_rows(lines)[0]
        # A header may itself start with "#".
        above = self._if_header(lines[start - 1], start - 1) if start else None
        return above or self._if_header(lines[start], start)

    def _if_header(self, line: str, number: int) -> Dialect | None:
        delimiter = next((mark for mark in "\t," if mark in line[:JUDGED_LETTERS].strip()), " ")

        def headings(text: str) -> list[str]:
            cells = text.split() if delimiter == " " else text.rstrip("\r\n").split(delimiter)
            return [cell.strip().strip('"').lstrip("#") for cell in cells]

        if not re.match(self.starts + "( |$)", " ".join(headings(line[:JUDGED_LETTERS]))):
            return None
        names = headings(line)
        find = partial(_find, names)
        ids = [find(pattern)[0] for pattern in self.ids]
        families = {
            c: f for c, pattern in zip(ids, self.families, strict=False) for f in find(pattern)
        }
        roles = ColumnRoles(self.label, families=families, missing=self.missing, marker=self.marker)
        if len(ids) == 2:
            roles.kind = "pairs"
            roles.ends = (ids[0], ids[1])
            roles.directed = self.directed
            roles.meanings = {c: m for pattern, m in self.values.items() for c in find(pattern)}
            roles.value_column, roles.values = next(iter(roles.meanings.items()), (None, None))
        else:
            roles.kind = "features"
            roles.id_column = ids[0]
            roles.data_columns = self.data_columns(find, len(names))
        return Dialect(roles, number, delimiter=delimiter)

    def data_columns(self, find: Callable[[str], list[int]], width: int) -> list[int]:
        notes = set(find(self.annotations) if self.annotations else ())
        others = [c for c in range(width) if c not in notes]
        return next(filter(None, map(find, self.data)), others)


def _find(names: Sequence[str], pattern: str) -> list[int]:
    return [c for c, name in enumerate(names) if re.fullmatch(pattern, name)]


def _find_respelled(names: Sequence[str], pattern: str) -> list[int]:
    """In any case, and with spaces and underscores taken for the dots that R puts."""
    return _find([re.sub("[ _]", ".", name) for name in names], f"(?i){pattern}")


def annotations_among(names: Sequence[str]) -> set[int]:
    """The columns that are not data, if these are the headings of a tool's table, saved anew."""
    margins = list(margins_of(names))
    for known in HEADED:
        if known.signs and all(_find_respelled(margins, sign) for sign in known.signs):
            data = known.data_columns(partial(_find_respelled, names), len(names))
            return set(range(len(names))).difference(data)
    return set()


ALIKE = "similarity"
HEADED = (
    Headed(
        "featureCounts",
        "Geneid Chr Start End Strand Length",
        ["Geneid"],
        annotations="Chr|Start|End|Strand|Length",
        signs=("Chr", "Start", "End", "Strand", "Length"),
    ),
    Headed(
        "MetaBAT depths",
        "contigName contigLen totalAvgDepth",
        ["contigName"],
        # R's read.delim puts a dot for the dash.
        annotations="contig.?Len|total.?Avg.?Depth|.*[-.]var",
        signs=("contig.?Len", "total.?Avg.?Depth"),
    ),
    Headed("BIOM table", "OTU ID", ["OTU ID"]),
    Headed(
        "cBioPortal",
        "Hugo_Symbol Entrez_Gene_Id",
        ["Hugo_Symbol"],
        annotations="Entrez_Gene_Id|Cytoband",
    ),
    Headed(
        "MaxQuant",
        # R's read.delim puts dots for spaces.
        "Protein[ .]IDs (Majority[ .]protein[ .]IDs|Peptide[ .]counts\\S*)",
        ["Protein[ .]IDs"],
        data=(
            "LFQ[ .]intensity[ .].+",
            r"Reporter[ .]intensity[ .]corrected[ .]\d.*",
            "Intensity[ .].+",
        ),
        signs=("Majority.protein.IDs", "Peptide.counts.*all.*"),
    ),
    Headed("mothur axes", "group axis1", ["group"]),
    Headed(
        "mothur shared",
        "label Group num(Otus|ASVs)",
        ["Group"],
        annotations="label|num.?(Otus|ASVs)",
        signs=("label", "num.?(Otus|ASVs)"),
    ),
    Headed(
        "chewBBACA alleles",
        "FILE",
        ["FILE"],
        missing=("LNF", "PLNF", "PLOT3", "PLOT5", "LOTSC", "NIPH", "NIPHEM", "PAMA", "ALM", "ASM"),
        marker="INF-",
    ),
    Headed(
        "PLINK samples",
        "(FID )?IID",
        ["IID"],
        annotations="FID|SID|SOL|PAT|MAT|SEX|PHENOTYPE",
        signs=("PAT", "MAT", "SEX", "PHENOTYPE"),
        families=["FID"],
    ),
    Headed(
        "PLINK genome",
        "FID1 IID1 FID2 IID2 RT",
        ("IID1", "IID2"),
        {"PI_HAT": ALIKE, "DST": ALIKE},
        families=("FID1", "FID2"),
    ),
    Headed(
        "KING kinship",
        "(FID1? )?I?ID1 .*I?ID2 .*(KINSHIP|Kinship)",
        ("I?ID1", "I?ID2"),
        {"KINSHIP|Kinship": ALIKE},
        families=("FID1?", "FID2?"),
    ),
    Headed(
        "sourmash pairs",
        "query_name query_md5 match_name (match_md5|containment)",
        ("query_name", "match_name"),
        {"jaccard": ALIKE, ".*containment.*|intersect_hashes": ALIKE},
    ),
    Headed("skani", "Ref_file Query_file ANI", ("Ref_file", "Query_file"), {"ANI": ALIKE}),
    Headed("pyani", "Query Subject Identity Query-Cov", ("Query", "Subject"), {"Identity": ALIKE}),
    Headed(
        "PopPUNK distances",
        "Query Reference Core Accessory",
        ("Query", "Reference"),
        {"Core": "distance", "Accessory": "distance"},
    ),
    Headed(
        "pairs from sim",
        "item candidate similarity$",
        ("item", "candidate"),
        {"similarity": ALIKE},
        directed=True,
    ),
)


def is_ruled(lines: list[str]) -> bool:
    """Its log may stand above it."""
    rules = [number for number, line in enumerate(lines) if RULE.fullmatch(line)]
    return len(rules) > 1 and rules[1] == rules[0] + 2 and "Bin Id" in lines[rules[0] + 1]


def read_ruled(text: TextFile) -> Frame:
    """It is copied with tabs. All else becomes blank lines, so that errors name the right line."""
    copy = text.new_file()
    rules = 0
    for line in map(bytes.decode, text.file):
        is_rule = RULE.fullmatch(line) is not None
        if is_rule:
            rules += 1
        cells = GAP.split(line.strip()) if rules in (1, 2) and not is_rule else []
        copy.write("\t".join(cells).encode() + b"\n")
    return text.as_table(None, copy)
