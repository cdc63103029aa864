"""FASTA. Parsed here so that a foreign letter is reported with its line."""

import re
from collections.abc import Iterable

from apcli.base import machine
from apcli.input.readers.access.decoding import MORE_MEMORY
from apcli.input.readers.content import Request, Sequences

FOREIGN = re.compile(r"[^A-Za-z*.\-?]")
LINES_BETWEEN_CHECKS = 1 << 16


def is_fasta(lines: list[str]) -> bool:
    return next((line[0] == ">" for line in lines if line.strip() and line[0] not in ";#"), False)


def read_fasta(lines: Iterable[str], request: Request) -> Sequences:
    """A sequence's id is the first word of its title."""
    names: list[str] = []
    titles: list[str] = []
    texts: list[str] = []
    pieces: list[str] = []
    for number, line in enumerate(lines, 1):
        if line.startswith(">"):
            if names:
                texts.append("".join(pieces))
                pieces.clear()
            names.append((line[1:].split() or [str(len(names) + 1)])[0])
            titles.append(line[1:].rstrip("\r\n"))
        elif line.strip() and line[0] not in ";#":
            pieces.append(residues_in(line, number, request))
            if len(pieces) % LINES_BETWEEN_CHECKS == 0:  # joining them will take as much again
                machine.require(len(pieces) * len(line), f"reading {request.name}", MORE_MEMORY)
    return Sequences(names, [*texts, "".join(pieces)], titles)


def residues_in(text: str, line: int, request: Request) -> str:
    letters = "".join(text.split())
    if foreign := FOREIGN.search(letters):
        request.fail(f"line {line} has {foreign[0]!r}, which is not a residue. Remove it")
    return letters
