"""The binary distance, from rows packed 64 columns to a word."""

import numpy as np

from apcli.base.arrays import Flags, Floats, Ints
from apcli.base.native import kernel_with
from apcli.base.native.lanes import bit_count
from apcli.similarity.rows.source import Fill


class DifferingShare:
    """Of the columns that are on in either row, the share that are on in only one."""

    def __init__(self, on: Flags) -> None:
        padded = np.pad(on, ((0, 0), (0, -on.shape[1] % 64)))
        self.words = np.ascontiguousarray(np.packbits(padded, axis=1)).view(np.int64)
        self.counts = on.sum(axis=1, dtype=np.float64)

    def against(self, columns: Ints | None) -> Fill:
        chosen = slice(None) if columns is None else columns
        words = np.ascontiguousarray(self.words[chosen].T)
        counts = self.counts[chosen]

        def fill(rows: Ints, out: Floats) -> None:
            _shares(self.words[rows], self.counts[rows], words, counts, out)

        return fill


@kernel_with(steps=lambda rows, _, columns, *rest: 2 * len(rows) * columns.size)
def _shares(rows: Ints, ours: Floats, columns: Ints, theirs: Floats, out: Floats) -> int:
    for a in range(len(rows)):
        both = out[a]
        for j in range(len(both)):
            both[j] = 0.0
        for w in range(rows.shape[1]):
            word, others = rows[a, w], columns[w]
            for j in range(len(both)):
                both[j] += bit_count(word & others[j])
        for j in range(len(both)):
            either = ours[a] + theirs[j] - both[j]
            both[j] = (either - both[j]) / max(either, 1.0)
    return 0
