"""The tabular output of BLAST, DIAMOND, MMseqs2 and vsearch."""

from apcli.readers.tables.cells import NUMBER, is_number, is_whole, looks_like_evalues
from apcli.readers.tables.frame import Roles
from apcli.readers.text.dialect import Dialect, first_rows

LABEL = "BLAST tabular"
STANDARD = "qseqid sseqid pident length mismatch gapopen qstart qend sstart send evalue bitscore"
#: The columns that matter, by the other names that they have in a header or a `# Fields:` line.
SPELLINGS = {
    "qseqid": ("query id", "query acc.", "query acc.ver", "query seq - id", "qacc", "qaccver"),
    "sseqid": (
        "subject id",
        "subject acc.",
        "subject acc.ver",
        "subject seq - id",
        "sacc",
        "saccver",
    ),
    "pident": ("% identity", "percentage of identical matches"),
    "evalue": ("e-value", "expected value", "expect value"),
    "bitscore": ("bit score", "bits"),
}
#: The columns that can be the value, from the first choice.
MEANINGS = {
    "bitscore": "similarity",
    "score": "similarity",
    "pident": "similarity",
    "evalue": "evalue",
}


def blast(lines: list[str]) -> Dialect | None:
    start, rows = first_rows(lines)
    if not rows:
        return None
    declared = next((line[9:] for line in lines[:start] if line.startswith("# Fields:")), None)
    names = [_short(name) for name in (declared.split(",") if declared else rows[0])]
    if "qseqid" in names and "sseqid" in names:
        roles = _roles(names, rows[not declared :])
        return Dialect(roles, start, header=not declared, names=names)
    if not all(map(_is_standard, rows)):
        return None
    names = STANDARD.split() + [""] * (len(rows[0]) - 12)
    # A choice of columns often differs from the standard one only in the order of these two.
    scores = [[float(row[column]) for row in rows] for column in (10, 11)]
    if min(scores[0]) > 10 >= max(scores[1]) or looks_like_evalues(scores[1]):
        names[10], names[11] = names[11], names[10]
    return Dialect(_roles(names, rows), start, header=False, names=names)


def _short(name: str) -> str:
    name = name.strip()
    return next((short for short, others in SPELLINGS.items() if name.lower() in others), name)


def _is_standard(row: list[str]) -> bool:
    if len(row) < 12 or not all(map(is_whole, row[3:10])):
        return False
    scores = all(NUMBER.fullmatch(cell.strip()) for cell in (row[2], row[10], row[11]))
    if not scores or (is_number(row[1]) and all(map(is_whole, row[1:]))):
        return False
    # A wider table could be anything, so it must have the marks of a hit.
    return len(row) == 12 or (
        "." in row[2] and int(row[3]) > int(row[4]) >= 0 and not is_number(row[1])
    )


def _roles(names: list[str], rows: list[list[str]]) -> Roles:
    meanings = {names.index(name): meaning for name, meaning in MEANINGS.items() if name in names}
    # vsearch writes 0 for every bit score.
    telling = [c for c in meanings if any(len(row) <= c or row[c].strip() != "0" for row in rows)]
    value = next(iter(telling or meanings), None)
    ends = names.index("qseqid"), names.index("sseqid")
    meaning = None if value is None else meanings[value]
    return Roles(LABEL, "pairs", meaning, ends=ends, value_column=value, meanings=meanings)
