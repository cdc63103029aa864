"""Counts of the k-mers in DNA, RNA or protein sequences."""

from collections.abc import Sequence

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Sparse
from apcli.similarity.measures.texts.letters import NO_GAPS, is_nucleic

NUCLEOTIDES = "ACGT"
RESIDUES = "ACDEFGHIKLMNPQRSTVWYUO"


def kmer_counts(sequences: Sequence[str], k: int) -> Sparse:
    """A sparse matrix of sequences by the k-mers that occur.

    Case and alignment gaps are ignored, U is T in nucleotides, and a k-mer with an ambiguous letter
    (N in DNA, X in protein) is not counted.
    """
    from scipy import sparse

    cleaned = [sequence.upper().translate(NO_GAPS) for sequence in sequences]
    k = min(k, 1 + max(map(len, cleaned)))  # no sequence has a longer one either
    text = " ".join(cleaned) + " " * k
    machine.require(48 * len(text), "counting k-mers", "Compare sequences this long with mash")
    letters = np.frombuffer(text.encode("ascii", "replace"), dtype=np.uint8)
    nucleic = is_nucleic(cleaned)
    alphabet = NUCLEOTIDES if nucleic else RESIDUES
    table = np.full(256, -1, dtype=np.int8)
    table[list(alphabet.encode())] = range(len(alphabet))
    if nucleic:
        table[ord("U")] = table[ord("T")]
    codes = table[letters]

    count = len(codes) - k + 1
    words = np.zeros(count, dtype=np.int64)
    valid = np.ones(count, dtype=bool)
    for shift in range(k):
        if words.max() > 1 << 57:  # renumber, before one more letter could overflow
            words = np.unique(words, return_inverse=True)[1]
        window = codes[shift : shift + count]
        valid &= window >= 0
        words = words * len(alphabet) + np.maximum(window, 0)
    rows = np.repeat(np.arange(len(cleaned)), [len(sequence) + 1 for sequence in cleaned])[valid]
    vocabulary, columns = np.unique(words[valid], return_inverse=True)
    shape = (len(cleaned), max(1, len(vocabulary)))
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)
