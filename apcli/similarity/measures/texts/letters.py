"""The letters of DNA, RNA and proteins: which are known, and which match."""

import string
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Array, Ints, offsets

NO_GAPS = str.maketrans("", "", "-.")
#: IUPAC's codes, with a bit for each of A, C, G and T.
BASES = {
    "A": 1, "C": 2, "G": 4, "T": 8, "U": 8, "M": 3, "R": 5, "S": 6, "V": 7, "W": 9, "Y": 10,
    "H": 11, "K": 12, "D": 13, "B": 14,
}  # fmt: skip
COMPLEMENTS = str.maketrans("ACGTUMRSVWYHKDBacgtumrsvwyhkdb", "TGCAAKYSBWRDMHVtgcaakysbwrdmhv")
#: The code of N, of X in a protein, and of anything else that is no residue.
UNKNOWN = 0
CODES = 32


class Alphabet(NamedTuple):
    #: For each byte of upper-case text, a code below `CODES`.
    codes: Array
    #: For each code in the shorter sequence, a bit for each code in the longer that it matches.
    matches: Ints
    #: For each code, whether it stands for one residue only.
    is_plain: Array


def _nucleotides() -> Alphabet:
    codes = np.full(256, UNKNOWN, dtype=np.uint8)
    codes[list(map(ord, BASES))] = list(BASES.values())
    matches = [sum(1 << other for other in range(16) if code & other) for code in range(CODES)]
    matches[UNKNOWN] = (1 << CODES) - 1
    return Alphabet(codes, np.array(matches), np.isin(np.arange(CODES), (1, 2, 4, 8)))


def _amino_acids() -> Alphabet:
    residues = string.ascii_uppercase.replace("X", "") + "*"
    codes = np.full(256, UNKNOWN, dtype=np.uint8)
    codes[list(residues.encode())] = range(1, len(residues) + 1)
    matches = [1 << code for code in range(CODES)]
    matches[UNKNOWN] = (1 << CODES) - 1
    return Alphabet(codes, np.array(matches), np.arange(CODES) != UNKNOWN)


NUCLEOTIDES = _nucleotides()
AMINO_ACIDS = _amino_acids()


def is_nucleic(sequences: Sequence[str] | Array, share: float = 0.9) -> bool:
    """Whether this share of the letters are those of DNA or RNA."""
    found = total = 0
    for sequence in sequences:
        letters = sequence.encode("ascii", "replace").translate(None, b"-.")
        total += len(letters)
        found += len(letters) - len(letters.translate(None, b"ACGTUNacgtun"))
    return found >= share * total


def alphabet_of(sequences: Sequence[str] | Array) -> Alphabet:
    """A third of a protein's letters could be bases; a primer may have that many codes."""
    return NUCLEOTIDES if is_nucleic(sequences, 2 / 3) else AMINO_ACIDS


def reverse_complement(sequence: str) -> str:
    return sequence.translate(COMPLEMENTS)[::-1]


def as_bytes(texts: Sequence[str] | Array) -> tuple[Array, Ints]:
    """All the letters in one array, and where each text starts. What is not ASCII becomes `?`."""
    letters = np.frombuffer("".join(texts).encode("ascii", "replace"), dtype=np.uint8)
    return letters, offsets(np.array([len(text) for text in texts], dtype=np.int64))


def count_in_each(marks: Array, starts: Ints) -> Ints:
    """How many of each text's letters are marked."""
    return np.diff(np.searchsorted(np.flatnonzero(marks), starts))
