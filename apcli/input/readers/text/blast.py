"""The tabular output of BLAST, DIAMOND, MMseqs2, foldseek and vsearch."""

import itertools

from apcli.input.readers.aligners import USUAL_NAMES
from apcli.input.readers.cells import NUMBER, is_number, is_whole, looks_like_evalues
from apcli.input.readers.frame import Roles
from apcli.input.readers.text.dialect import Dialect, first_rows

LABEL = "BLAST tabular"
STANDARD = "qseqid sseqid pident length mismatch gapopen qstart qend sstart send evalue bitscore"
#: The columns that can be the value, from the first choice.
MEANINGS = {
    "bitscore": "similarity",
    "score": "similarity",
    "pident": "similarity",
    "fident": "similarity",
    "evalue": "evalue",
}
#: The rows that are looked at for columns of lengths.
MOST_ROWS = 500


def blast(lines: list[str]) -> Dialect | None:
    return _tabular(lines, "\t") or _tabular(lines, ",")


def _tabular(lines: list[str], delimiter: str) -> Dialect | None:
    start, rows = first_rows(lines, delimiter)
    if not rows:
        return None
    declared = next((line[9:] for line in lines[:start] if line.startswith("# Fields:")), None)
    headings = map(str.strip, declared.split(",") if declared else rows[0])
    names = [USUAL_NAMES.get(heading.lower(), heading) for heading in headings]
    is_split_rightly = len(rows[0]) > 1 and (declared or delimiter == "\t")
    if is_split_rightly and "qseqid" in names and "sseqid" in names:
        roles = _roles(names, rows if declared else rows[1:])
        return Dialect(roles, start, header=not declared, names=names, delimiter=delimiter)
    if not all(map(_is_standard, rows)):
        return None
    if delimiter == "," and any(is_number(row[1]) for row in rows):  # more likely features
        return None
    more_rows = first_rows(lines, delimiter, MOST_ROWS)[1]
    names = _standard_names([row for row in more_rows if _is_standard(row)])
    return Dialect(_roles(names, rows), start, header=False, names=names, delimiter=delimiter)


def _is_standard(row: list[str]) -> bool:
    if len(row) < 12 or not all(map(is_whole, row[3:10])):
        return False
    scores = all(NUMBER.fullmatch(cell.strip()) for cell in (row[2], row[10], row[11]))
    if not scores or (is_number(row[1]) and all(map(is_whole, row[1:]))):
        return False
    # A wider table could be anything, so it must have the marks of a hit.
    is_identity = "." in row[2] or row[2] == "100"
    return len(row) == 12 or (
        is_identity and int(row[3]) > int(row[4]) >= 0 and not is_number(row[1])
    )


def _standard_names(rows: list[list[str]]) -> list[str]:
    width = min(map(len, rows))
    names = STANDARD.split() + [""] * (width - 12)
    if 0 < max(float(row[2]) for row in rows) <= 1:  # MMseqs2 and foldseek
        names[2] = "fident"
    # A choice of columns often differs from the standard one only in the order of these two.
    scores = [[float(row[column]) for row in rows] for column in (10, 11)]
    if min(scores[0]) > 10 >= max(scores[1]) or looks_like_evalues(scores[1]):
        names[10], names[11] = names[11], names[10]
    for query, subject in itertools.permutations(range(12, width), 2):
        if _are_lengths(rows, query, subject):
            names[query], names[subject] = "qlen", "slen"
            break
    return names


def _are_lengths(rows: list[list[str]], query: int, subject: int) -> bool:
    """Whether two columns give each id one number, which its alignments reach but never pass."""
    lengths: dict[str, int] = {}
    is_reached = [False, False]
    for row in rows:
        sides = (row[0], row[6:8], row[query]), (row[1], row[8:10], row[subject])
        for side, (name, places, cell) in enumerate(sides):
            last = max(map(int, places))
            if not is_whole(cell) or not last <= int(cell) == lengths.setdefault(name, int(cell)):
                return False
            is_reached[side] |= last >= 0.9 * int(cell)
    return all(is_reached)


def _roles(names: list[str], rows: list[list[str]]) -> Roles:
    meanings = {names.index(name): meaning for name, meaning in MEANINGS.items() if name in names}
    # vsearch writes 0 for every bit score.
    telling = [c for c in meanings if any(len(row) <= c or row[c].strip() != "0" for row in rows)]
    value = next(iter(telling or meanings), None)
    ends = names.index("qseqid"), names.index("sseqid")
    meaning = None if value is None else meanings[value]
    return Roles(LABEL, "pairs", meaning, ends=ends, value_column=value, meanings=meanings)
