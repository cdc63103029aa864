"""The FASTA file of `--sequences`, and which of its records an id means."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from apcli.base.arrays import Floats
from apcli.base.monitor import Monitor
from apcli.base.settings import PathLike
from apcli.input.readers.access.decoding import as_utf8, lines_of
from apcli.input.readers.access.opener import display_name, opened
from apcli.input.readers.content import Request, Sequences
from apcli.input.readers.text.fasta import is_fasta, read_fasta

#: The tags of NCBI's FASTA names that are followed by an accession.
DATABASES = frozenset(
    [
        "sp",
        "tr",
        "ref",
        "gb",
        "emb",
        "dbj",
        "pdb",
        "pir",
        "prf",
        "lcl",
        "gi",
        "bbs",
        "tpg",
        "tpe",
        "tpd",
    ]
)
#: Enough of a file to find its first record.
HEAD_BYTES = 1 << 16


def read_sequences(path: PathLike, monitor: Monitor) -> Sequences:
    request = Request(display_name(path), monitor=monitor)
    with opened(path) as source:
        # Without zeros and marks, its start is the same in every encoding.
        start = source.head(HEAD_BYTES).replace(b"\0", b"").decode("ascii", errors="ignore")
        if not is_fasta(start.splitlines()):
            request.fail("is not FASTA. Give --sequences a FASTA file")
        with as_utf8(source, request) as file:
            return read_fasta(lines_of(file, request), request)


def short_forms(name: str) -> list[str]:
    """How MMseqs2, and BLAST after `-parse_seqids`, write a name such as sp|P12345|NAME."""
    fields = name.split("|")
    if fields[0] == "gi" and len(fields) > 3:
        fields = fields[2:]
    database, first, second, third = [*fields, "", "", ""][:4]
    if database == "gnl" and second:
        return [second, f"{first}:{second}"]
    if database == "pdb" and second:
        return [first, f"{first}_{second}"]
    if database == "pat" and third:
        return [second, f"{first}{second}_{third}"]
    if database in DATABASES and (accession := first or second):
        return [accession, re.sub(r"\.\d+$", "", accession)]  # `sacc` has no version
    return []


def accession_of(name: str) -> str:
    return (short_forms(name) or [name])[0]


def other_spellings(names: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """The known id that each name stands for, where one is a short form of the other alone."""
    meant: dict[str, set[str]] = {}
    ids = set(known)
    for whole in ids:
        for short in short_forms(whole) if "|" in whole else ():
            meant.setdefault(short, set()).add(whole)
    found = {}
    for name in names:
        fitting = meant.get(name, set()) | ids.intersection(short_forms(name))
        if len(fitting) == 1 and name not in ids:
            found[name] = fitting.pop()
    claims = Counter(found.values())
    return {name: its for name, its in found.items() if claims[its] == 1}


def record_numbers(ids: Sequence[str], sequences: Sequences) -> list[int | None]:
    """Each id's record: by its name, else by its whole title, else by a short form of either."""
    if list(ids) == sequences.names:
        return list(range(len(ids)))
    places: dict[str, int] = {}
    for keys in (sequences.names, sequences.titles):
        for place, key in enumerate(keys):
            places.setdefault(key, place)
    for place, name in enumerate(sequences.names):
        for short in short_forms(name):
            places.setdefault(short, place)
    return [
        next((places[n] for n in (name, *short_forms(name)) if n in places), None) for name in ids
    ]


def length_of(text: str) -> int:
    """Without the gaps of an alignment, or the stop that ends a translated gene."""
    return len(text.removesuffix("*")) - text.count("-") - text.count(".")


def lengths_of(ids: Sequence[str], sequences: Sequences | None) -> Floats:
    """NaN for an id that has no record."""
    if sequences is None:
        return np.full(len(ids), np.nan)
    numbers = record_numbers(ids, sequences)
    return np.array([np.nan if n is None else length_of(sequences.texts[n]) for n in numbers])
