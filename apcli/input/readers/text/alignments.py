"""Alignments in Clustal's, Stockholm's and PHYLIP's formats."""

import re
from collections.abc import Iterable

from apcli.input.readers.content import Request, Sequences
from apcli.input.readers.text.fasta import FOREIGN, residues_in
from apcli.input.readers.text.phylip import NAME_WIDTH

#: A line's number, and its text.
Line = tuple[int, str]

CLUSTAL_TITLE = re.compile(
    r"CLUSTAL( |$)|((MUSCLE|PROBCONS|MSAPROBS|Kalign|T-COFFEE)\b.*|\S+ \(?v?\d\S* )"
    r"multiple sequence alignment",
    re.I,
)
#: The numbers of sequences and of columns, and perhaps letters for options.
PHYLIP_TITLE = re.compile(r"\s*(\d+)\s+(\d+)(\s+[A-Za-z ]+)?\s*")


def is_clustal(head: list[str]) -> bool:
    title = next(line for line in head if line.strip())
    return CLUSTAL_TITLE.match(title.strip()) is not None


def is_stockholm(head: list[str]) -> bool:
    return next(line for line in head if line.strip()).startswith("# STOCKHOLM")


def is_phylip(head: list[str]) -> bool:
    title, *rows = [line for line in head if line.strip()]
    if not PHYLIP_TITLE.fullmatch(title) or not rows:
        return False
    name, *blocks = rows[0].split()
    if not blocks and len(name) <= NAME_WIDTH and len(rows) > 1:
        blocks = rows[1].split()
    letters = "".join(blocks) or name[NAME_WIDTH:]
    # A strict name may have spaces and digits, so the end of the line is the surer sign.
    return len(letters) > 1 and not FOREIGN.search(letters[-2:]) and letters[-2:] != "NA"


def read_clustal(lines: Iterable[str], request: Request) -> Sequences:
    rows = []
    for number, line in _numbered(lines)[1:]:
        if not line[0].isspace():  # the others mark the columns that are conserved
            rows.append((number, re.sub(r"\s+\d+\s*$", "", line)))  # a count of residues
    return _join_blocks(rows, {}, "Clustal alignment", request)


def read_stockholm(lines: Iterable[str], request: Request) -> Sequences:
    rows: list[Line] = []
    descriptions: dict[str, str] = {}
    numbered = _numbered(lines)
    for place, (number, line) in enumerate(numbered):
        if line.startswith("//"):
            if place + 1 < len(numbered):
                request.warn("has several alignments, and only the first is used")
            return _join_blocks(rows, descriptions, "Stockholm alignment", request)
        if described := re.match(r"#=GS\s+(\S+)\s+DE\s+(.*\S)", line):
            descriptions[described[1]] = described[2]
        elif not line.startswith("#"):
            rows.append((number, line.replace("~", "-")))
    request.fail('is a Stockholm alignment that lacks its last line, "//". Copy it again')


def read_phylip(lines: Iterable[str], request: Request) -> Sequences:
    """Nothing says how the names and the rows are laid out, so each way is tried."""
    (_, title), *rows = _numbered(lines)
    count, columns = map(int, title.split()[:2])
    ends = [place for place, (_, row) in enumerate(rows) if row.split() == title.split()]
    if ends:
        request.warn("has several alignments, and only the first is used")
    texts = [row.rstrip() for _, row in rows[: min(ends, default=len(rows))]]
    for is_strict in (False, True):
        for arrange in (_interleaved, _sequential):
            records = arrange(texts, count, columns, is_strict)
            fit = (len(text) == columns and not FOREIGN.search(text) for _, text in records)
            if len(records) == count > 0 and all(fit):
                names = [name for name, _ in records]
                return Sequences(names, _without_dots(records), names, "PHYLIP alignment")
    request.fail(
        f"starts as a PHYLIP alignment of {count} sequences and {columns} columns, but its rows "
        "do not add up to that. Copy it again, or save it as FASTA"
    )


def aligned_sequences(
    texts: dict[str, str], label: str, request: Request, titles: list[str] | None = None
) -> Sequences:
    """Refuses rows of unequal length, which are the sign of a file that was cut short."""
    names = list(texts)
    if not names:
        request.fail(f"is a {label} with no sequences. Check the step that wrote it")
    for name, text in texts.items():
        if len(text) != len(texts[names[0]]):
            request.fail(
                f"is a {label}, but {name!r} has {len(text)} columns and {names[0]!r} has "
                f"{len(texts[names[0]])}. Copy it again, and check that no name is used twice"
            )
    return Sequences(names, list(texts.values()), titles or names, label)


def copy_matches(text: str, first: str, mark: str) -> str:
    """The mark stands for the first sequence's letter in its column."""
    if mark not in text:
        return text
    pairs = zip(text, first.ljust(len(text), "?"), strict=False)
    return "".join(theirs if ours == mark else ours for ours, theirs in pairs)


def _numbered(lines: Iterable[str]) -> list[Line]:
    return [(number, line) for number, line in enumerate(lines, 1) if line.strip()]


def _join_blocks(
    rows: list[Line], descriptions: dict[str, str], label: str, request: Request
) -> Sequences:
    """Each row has a name and the next piece of its sequence."""
    pieces: dict[str, list[str]] = {}
    for number, line in rows:
        name, *rest = line.split()
        pieces.setdefault(name, []).append(residues_in("".join(rest), number, request))
    titles = [f"{name} {descriptions.get(name, '')}".rstrip() for name in pieces]
    texts = {name: "".join(parts) for name, parts in pieces.items()}
    return aligned_sequences(texts, label, request, titles)


def _named(row: str, is_strict: bool) -> tuple[str, str]:
    """A row's name and its letters."""
    if is_strict:
        return row[:NAME_WIDTH].strip(), "".join(row[NAME_WIDTH:].split())
    name, *blocks = row.split()
    return name, "".join(blocks)


def _interleaved(
    rows: list[str], count: int, columns: int, is_strict: bool
) -> list[tuple[str, str]]:
    if not count or len(rows) % count:
        return []
    records = []
    for place, row in enumerate(rows[:count]):
        name, letters = _named(row, is_strict)
        later = "".join(rows[place + count :: count])
        records.append((name, letters + "".join(later.split())))
    return records


def _sequential(
    rows: list[str], count: int, columns: int, is_strict: bool
) -> list[tuple[str, str]]:
    records = []
    remaining = iter(rows)
    for row in remaining:
        name, letters = _named(row, is_strict)
        while len(letters) < columns and (more := next(remaining, None)):
            letters += "".join(more.split())
        records.append((name, letters))
    return records


def _without_dots(records: list[tuple[str, str]]) -> list[str]:
    """In PHYLIP, a dot repeats the first sequence. If that has dots too, they are gaps."""
    first = records[0][1]
    return [text if "." in first else copy_matches(text, first, ".") for _, text in records]
