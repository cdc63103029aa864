"""MEGA's files of distances and of sequences."""

import re

from apcli.input.readers.content import Request, Sequences, Table
from apcli.input.readers.text.alignments import copy_matches
from apcli.input.readers.text.fasta import residues_in
from apcli.input.readers.text.ragged import assemble, record_of

#: Comments, and commands such as `!Format ...;`.
ASIDE = re.compile(r"\[[^\]]*\]|^\s*![^;]*;|\A\s*#mega\b|^title\b.*", re.IGNORECASE | re.MULTILINE)
SETTING = re.compile(r"(\w+)\s*=\s*([^\s;]+)")
#: A name may be followed by its group, as in `#name_{group}`.
NAME = re.compile(r"\s*#([^\s{]+?)_?(?:\s*\{[^}]*\})?(?=\s|$)")


def is_mega(head: list[str]) -> bool:
    return next(line for line in head if line.strip()).strip().lower() == "#mega"


def read_mega(text: str, request: Request) -> Table | Sequences:
    declared = re.search(r"!format([^;]*);", text, re.IGNORECASE)
    settings = dict(SETTING.findall(declared[1].lower())) if declared else {}
    lines = ASIDE.sub(lambda aside: "\n" * aside[0].count("\n"), text).split("\n")
    if settings.get("datatype") == "distance":
        return _distances(lines, settings.get("dataformat", "lowerleft"), request)
    return _sequences(lines, settings.get("identical", settings.get("matchchar", ".")), request)


def _distances(lines: list[str], layout: str, request: Request) -> Table:
    names = []
    cells: list[tuple[int, str]] = []
    for number, line in enumerate(lines, 1):
        if name := NAME.match(line):
            names.append(name[1])
        else:
            cells += [(number, "NA" if word in ("?", "n/c") else word) for word in line.split()]
    n = len(names)
    if len(cells) != n * (n - 1) // 2:
        request.fail(
            f"has {n} names and {len(cells)} distances, which is not one for each pair. "
            "Export it again, without standard errors"
        )
    records = []
    start = 0
    for row, name_of_row in enumerate(names):
        stop = start + (n - 1 - row if layout.startswith("upper") else row)
        line_number = cells[start][0] if start < stop else 0
        values = [word for _, word in cells[start:stop]]
        records.append(record_of(line_number, name_of_row, values, request))
        start = stop
    table = assemble(records, "MEGA distances", request)
    table.values = "distance"
    return table


def _sequences(lines: list[str], same_as_first: str, request: Request) -> Sequences:
    pieces: dict[str, list[str]] = {}
    current: list[str] = []
    for number, line in enumerate(lines, 1):
        if name := NAME.match(line):
            current = pieces.setdefault(name[1], [])
        current.append(residues_in(line[name.end() if name else 0 :], number, request))
    if not pieces:
        request.fail("is MEGA's, but has no sequences or distances. Export it again")
    texts = ["".join(parts) for parts in pieces.values()]
    texts = [copy_matches(text, texts[0], same_as_first) for text in texts]
    return Sequences(list(pieces), texts, list(pieces), "MEGA")
