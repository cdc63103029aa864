"""FASTA. Parsed here so that a foreign letter is reported with its line."""

import re
from collections.abc import Iterable

from apcli.readers.content import Request, Sequences

FOREIGN = re.compile(r"[^A-Za-z*.\-?]")


def is_fasta(lines: list[str]) -> bool:
    return next((line[0] == ">" for line in lines if line.strip() and line[0] not in ";#"), False)


def read_fasta(lines: Iterable[str], request: Request) -> Sequences:
    """A sequence's id is the first word of its title."""
    names: list[str] = []
    titles: list[str] = []
    pieces: list[list[str]] = []
    for number, line in enumerate(lines, 1):
        if line.startswith(">"):
            names.append((line[1:].split() or [str(len(names) + 1)])[0])
            titles.append(line[1:].rstrip("\r\n"))
            pieces.append([])
        elif line.strip() and line[0] not in ";#":
            pieces[-1].append(residues_in(line, number, request))
    return Sequences(names, ["".join(parts) for parts in pieces], titles)


def residues_in(text: str, line: int, request: Request) -> str:
    letters = "".join(text.split())
    if foreign := FOREIGN.search(letters):
        request.fail(f"line {line} has {foreign[0]!r}, which is not a residue. Remove it")
    return letters
