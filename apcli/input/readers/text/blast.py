"""The tabular output of BLAST, DIAMOND, MMseqs2, foldseek and vsearch."""

import itertools
from dataclasses import replace

from apcli.input.readers.aligners import NO_HIT, USUAL_NAMES
from apcli.input.readers.cells import NUMBER, is_number, is_whole, looks_like_evalues
from apcli.input.readers.frame import ColumnRoles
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
    if not all(_is_standard(row) or _is_a_miss(row) for row in rows):
        return None
    if delimiter == "," and any(is_number(row[1]) for row in rows):  # more likely features
        return None
    more_rows = first_rows(lines, delimiter, MOST_ROWS)[1]
    hits = [row for row in more_rows if _is_standard(row) and not _is_a_miss(row)]
    names = _standard_names(hits) if hits else STANDARD.split()
    roles = replace(_roles(names, hits or rows), doubt=_doubt(hits, names))
    return Dialect(roles, start, header=False, names=names, delimiter=delimiter)


def _is_a_miss(row: list[str]) -> bool:
    return len(row) >= 12 and row[1] == NO_HIT


def _doubt(rows: list[list[str]], names: list[str]) -> str | None:
    """Why these cannot be the standard columns, if they cannot."""
    misfits = [row for row in rows if not _coordinates_fit(row)]
    if len(misfits) > len(rows) / 5:
        length, places = misfits[0][3], ", ".join(misfits[0][6:10])
        return f"the coordinates {places} do not fit an alignment of length {length}"
    evalues = [row[names.index("evalue")] for row in rows]
    if evalues and all(is_whole(cell) and int(cell) > 10 for cell in evalues):
        return f"its E-values would be whole numbers such as {evalues[0]}"
    score = names.index("bitscore")
    for side in (0, 1):
        # A score would differ between one sequence's alignments of different lengths.
        has_several = len({(row[side], row[3]) for row in rows}) > len({row[side] for row in rows})
        varies = len({row[score] for row in rows}) > 1
        if has_several and varies and _has_lengths(rows, score, side, 1):
            return "its bit scores would be the sequences' lengths"
    return None


def _coordinates_fit(row: list[str]) -> bool:
    """Each side spans at least the identical letters, and at most the whole alignment."""
    length, identity = int(row[3]), float(row[2])
    identical = length * (identity if identity <= 1 else identity / 100)
    spans = [abs(int(row[start + 1]) - int(row[start])) + 1 for start in (6, 8)]
    is_from_vsearch = row[10].strip() == "-1"  # whose coordinates span the whole sequences
    # A translated side is counted in bases. The margins allow for estimates and frameshifts.
    return is_from_vsearch or all(
        any(0.9 * identical - 2 <= span / unit <= 1.1 * length + 2 for unit in (1, 3))
        for span in spans
    )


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
    """Whether two columns are the lengths of the two sides, which agree on each id."""
    if not (_has_lengths(rows, query, 0, 0.9) and _has_lengths(rows, subject, 1, 0.9)):
        return False
    lengths = {row[0]: int(row[query]) for row in rows}
    return all(lengths.get(row[1], int(row[subject])) == int(row[subject]) for row in rows)


def _has_lengths(rows: list[list[str]], column: int, side: int, reach: float) -> bool:
    """Whether it gives each id one number, of which some alignment reaches this share."""
    lengths: dict[str, int] = {}
    is_reached = False
    for row in rows:
        cell, last = row[column], max(map(int, row[6 + 2 * side : 8 + 2 * side]))
        if not is_whole(cell) or not last <= int(cell) == lengths.setdefault(row[side], int(cell)):
            return False
        is_reached |= last >= reach * int(cell)
    return is_reached


def _roles(names: list[str], rows: list[list[str]]) -> ColumnRoles:
    meanings = {names.index(name): meaning for name, meaning in MEANINGS.items() if name in names}
    # vsearch writes 0 for every bit score.
    telling = [c for c in meanings if any(len(row) <= c or row[c].strip() != "0" for row in rows)]
    value = next(iter(telling or meanings), None)
    ends = names.index("qseqid"), names.index("sseqid")
    meaning = None if value is None else meanings[value]
    return ColumnRoles(LABEL, "pairs", meaning, ends=ends, value_column=value, meanings=meanings)
