"""Minus the number of places where two rows differ and both are known: SNPs, or alleles.

Only the places that vary are kept. Each value gets a small number, and each bit of those numbers is
packed 64 places to a word, as is whether the place is known.
"""

import numpy as np

from apcli.base.arrays import Array, Floats, Ints
from apcli.base.native import kernel_with
from apcli.base.native.lanes import bit_count
from apcli.similarity.measures.texts.letters import alphabet_of
from apcli.similarity.rows.source import Dense, Fill
from apcli.similarity.rows.stopping import stop_if_abandoned

#: What allele callers and SNP tables write for no call, beside 0 and negative numbers.
NO_CALLS = frozenset([
    "LNF", "PLNF", "PLOT3", "PLOT5", "LOTSC", "NIPH", "NIPHEM", "PAMA", "ALM", "ASM", "-", "?", "N",
])  # fmt: skip
#: chewBBACA marks an allele that it has just inferred.
INFERRED = "INF-"
#: Ctrl-C is checked for after this many words are compared.
LOT = 1 << 28


class Differences(Dense):
    symmetric = portable = True

    def __init__(self, data: Array) -> None:
        """`data` has aligned sequences of one length, or a table of calls."""
        self.n = len(data)
        codes, self.known = _varying_letters(data) if data.ndim == 1 else _coded_calls(data)
        planes: list[Array] = [codes > 0]
        planes += [(codes >> bit) & 1 for bit in range(int(codes.max(initial=0)).bit_length())]
        #: By item, word and plane. Plane 0 marks the places that are known.
        self._words = np.stack([_packed(plane) for plane in planes], axis=2)

    def against(self, columns: Ints | None) -> Fill:
        items = np.arange(self.n) if columns is None else columns
        theirs = np.ascontiguousarray(self._words[items].transpose(1, 2, 0))
        height = max(1, LOT // theirs.size)

        def fill(rows: Ints, out: Floats) -> None:
            differing, counts = np.empty((2, len(items)), dtype=np.int64)
            for start in range(0, len(rows), height):
                stop_if_abandoned()
                lot = slice(start, start + height)
                _count(self._words[rows[lot]], theirs, differing, counts, out[lot])
            # A row with no known place would be at 0 from all.
            out[self.known[rows] == 0] = -np.inf
            out[:, self.known[items] == 0] = -np.inf

        return fill

    def diagonal(self) -> Floats:
        return np.zeros(self.n)


def _varying_letters(sequences: Array) -> tuple[Array, Ints]:
    """Codes from 1, with 0 for the unknown; and how many places of each sequence are known."""
    alphabet = alphabet_of(sequences)
    numbering = np.cumsum(alphabet.is_plain) * alphabet.is_plain
    table = numbering[alphabet.codes].astype(np.uint8).tobytes()

    def coded(sequence: str) -> Array:
        letters = sequence.upper().encode("ascii", "replace")
        return np.frombuffer(letters.translate(table), dtype=np.uint8)

    # Whole genomes are read twice, so that only their varying places are ever held as codes.
    highest = np.zeros(len(sequences[0]), dtype=np.uint8)
    below_lowest = np.full(len(highest), 255, dtype=np.uint8)
    known = np.empty(len(sequences), dtype=np.int64)
    for item, codes in enumerate(map(coded, sequences)):
        np.maximum(highest, codes, out=highest)
        np.minimum(below_lowest, codes - np.uint8(1), out=below_lowest)  # unknown wraps to 255
        known[item] = np.count_nonzero(codes)
    places = np.flatnonzero(highest > below_lowest.astype(np.int16) + 1)
    return np.array([codes[places] for codes in map(coded, sequences)]), known


def _coded_calls(cells: Array) -> tuple[Array, Ints]:
    """The same for a table, in which each column has its own numbering."""
    codes = np.zeros(cells.shape, dtype=np.uint32)
    for place, column in enumerate(cells.T):
        numbers: dict[object, int] = {None: 0}
        values = [cell if cell == cell else None for cell in column.tolist()]
        coded = {
            cell: numbers.setdefault(_call(cell), len(numbers)) for cell in dict.fromkeys(values)
        }
        codes[:, place] = [coded[cell] for cell in values]
    return codes, np.count_nonzero(codes, axis=1)


def _call(cell: float | str | None) -> float | str | None:
    """The allele, or None if there is none."""
    if isinstance(cell, str):
        name = cell.removeprefix(INFERRED)
        if not name.isdecimal():
            return None if name.upper() in NO_CALLS else name
        cell = float(name) if len(name) <= 15 else name
    return None if isinstance(cell, int | float) and cell <= 0 else cell


def _packed(bits: Array) -> Ints:
    packed = np.packbits(bits.astype(bool, copy=False), axis=1)
    padded = np.pad(packed, ((0, 0), (0, 8 - packed.shape[1] % 8)))
    return np.ascontiguousarray(padded).view(np.int64)


@kernel_with(steps=lambda ours, theirs, *_: len(ours) * theirs.size)
def _count(ours: Ints, theirs: Ints, differing: Ints, counts: Ints, out: Floats) -> int:
    """`theirs` is by word, plane and item, so that the inner loops run over the items."""
    for row in range(len(ours)):
        for j in range(len(counts)):
            counts[j] = 0
        for word in range(len(theirs)):
            for j in range(len(counts)):
                differing[j] = 0
            for plane in range(1, theirs.shape[1]):
                bits, others = ours[row, word, plane], theirs[word, plane]
                for j in range(len(counts)):
                    differing[j] |= bits ^ others[j]
            known, others = ours[row, word, 0], theirs[word, 0]
            for j in range(len(counts)):
                counts[j] += bit_count(differing[j] & known & others[j])
        for j in range(len(counts)):
            out[row, j] = -counts[j]
    return 0
