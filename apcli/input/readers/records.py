"""The FASTA file of `--sequences`, and which of its records an id means."""

import re
from collections.abc import Sequence

import numpy as np

from apcli.base.arrays import Floats
from apcli.base.monitor import Monitor
from apcli.base.settings import PathLike
from apcli.input.readers.access.decoding import as_utf8, lines_of
from apcli.input.readers.access.opener import display_name, opened
from apcli.input.readers.content import Request, Sequences
from apcli.input.readers.text.fasta import is_fasta, read_fasta

#: MMseqs2, and BLAST with `-parse_seqids`, shorten a name such as sp|P12345|NAME to its accession.
ACCESSION = re.compile(r"(?:gi\|\d+\|)?(?:sp|tr|ref|gb|emb|dbj|pdb|lcl)\|([^|]+)")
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


def accession_of(name: str) -> str:
    match = ACCESSION.match(name)
    return match[1] if match else name


def record_numbers(ids: Sequence[str], sequences: Sequences) -> list[int | None]:
    """Each id's record: by its name, else by its whole title, else by its accession."""
    if list(ids) == sequences.names:
        return list(range(len(ids)))
    places: dict[str, int] = {}
    accessions = list(map(accession_of, sequences.names))
    for keys in (sequences.names, sequences.titles, accessions):
        for place, key in enumerate(keys):
            places.setdefault(key, place)
    return [places.get(name, places.get(accession_of(name))) for name in ids]


def length_of(text: str) -> int:
    """Without the gaps of an alignment, or the stop that ends a translated gene."""
    return len(text.removesuffix("*")) - text.count("-") - text.count(".")


def lengths_of(ids: Sequence[str], sequences: Sequences | None) -> Floats:
    """NaN for an id that has no record."""
    if sequences is None:
        return np.full(len(ids), np.nan)
    numbers = record_numbers(ids, sequences)
    return np.array([np.nan if n is None else length_of(sequences.texts[n]) for n in numbers])
