"""Known formats that are told by their headings. Each is one entry of data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from apcli.input.readers.frame import Roles
from apcli.input.readers.text.dialect import Dialect, first_rows

JUDGED_LETTERS = 4000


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

        def find(pattern: str) -> list[int]:
            return [c for c, name in enumerate(names) if re.fullmatch(pattern, name)]

        ids = [find(pattern)[0] for pattern in self.ids]
        families = {
            c: f for c, pattern in zip(ids, self.families, strict=False) for f in find(pattern)
        }
        roles = Roles(self.label, families=families, missing=self.missing, marker=self.marker)
        if len(ids) == 2:
            roles.kind = "pairs"
            roles.ends = (ids[0], ids[1])
            roles.directed = self.directed
            roles.meanings = {c: m for pattern, m in self.values.items() for c in find(pattern)}
            roles.value_column, roles.values = next(iter(roles.meanings.items()), (None, None))
        else:
            roles.kind = "features"
            roles.id_column = ids[0]
            notes = set(find(self.annotations) if self.annotations else ())
            others = [c for c in range(len(names)) if c not in notes]
            roles.data_columns = next(filter(None, map(find, self.data)), others)
        return Dialect(roles, number, delimiter=delimiter)


ALIKE = "similarity"
HEADED = (
    Headed(
        "featureCounts",
        "Geneid Chr Start End Strand Length",
        ["Geneid"],
        annotations="Chr|Start|End|Strand|Length",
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
    ),
    Headed("mothur axes", "group axis1", ["group"]),
    Headed(
        "mothur shared", "label Group num(Otus|ASVs)", ["Group"], annotations="label|num(Otus|ASVs)"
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
