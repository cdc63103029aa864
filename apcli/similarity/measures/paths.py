"""Minus the lengths of the paths between a tree's tips, with no n^2 memory."""

import numpy as np

from apcli.base.arrays import Array, Floats, Ints
from apcli.base.native import kernel_with
from apcli.similarity.rows.meaning import Meaning
from apcli.similarity.rows.source import Dense, Fill

#: Lengths are rounded to this many digits of the tree's height, so that 0.1 + 0.2 is 0.3.
DIGITS = 12


class Paths(Dense):
    """Nodes are numbered in preorder, so an ancestor has a lower number than its descendants.

    The last common ancestor of two tips is then the lowest of those of the neighbouring tips
    between them. Row j of `_ancestors` has that for each run of 2^j neighbouring pairs.
    """

    symmetric = portable = True

    def __init__(self, parents: Ints, lengths: Floats, tips: Ints, r: float) -> None:
        self.n = len(tips)
        self.meaning = Meaning("distance", r)
        depths = [0.0] * len(parents)
        for node, (parent, length) in enumerate(
            zip(parents.tolist(), lengths.tolist(), strict=True)
        ):
            depths[node] = depths[parent] + length if node else 0.0
        self._depths = np.array(depths)
        self._tip_depths = self._depths[tips]
        height = np.abs(self._depths).max() or 1.0
        self._scale = 10.0 ** float(np.clip(DIGITS - np.ceil(np.log10(height)), -22, 22))
        # The node after a tip is a child of its last common ancestor with the next tip.
        runs = [np.append(parents[tips[:-1] + 1], 0).astype(np.int32)]
        while 1 << len(runs) < self.n:
            runs.append(np.minimum(runs[-1], np.roll(runs[-1], -(1 << (len(runs) - 1)))))
        self._ancestors = np.array(runs)
        self._logs = (np.frexp(np.arange(self.n))[1] - 1).astype(np.int8)

    def against(self, columns: Ints | None) -> Fill:
        items = np.arange(self.n) if columns is None else columns

        def fill(rows: Ints, out: Floats) -> None:
            tree = self._ancestors, self._logs, self._depths, self._tip_depths
            _minus_lengths(*tree, self._scale, rows, items, out)
            if self.meaning.r != 1:
                self.meaning.convert(np.negative(out, out=out))

        return fill


@kernel_with(steps=lambda *arguments: 4 * arguments[-1].size)
def _minus_lengths(
    ancestors: Array,
    logs: Array,
    depths: Floats,
    tip_depths: Floats,
    scale: float,
    rows: Ints,
    columns: Ints,
    out: Floats,
) -> int:
    for a in range(len(rows)):
        line = out[a]
        for b in range(len(columns)):
            first = min(rows[a], columns[b])
            last = max(rows[a], columns[b])
            line[b] = 0.0
            if first < last:
                j = logs[last - first]
                common = depths[min(ancestors[j, first], ancestors[j, last - (1 << j)])]
                line[b] = (tip_depths[first] - common) + (tip_depths[last] - common)
        for b in range(len(columns)):  # negative branches, as neighbour joining gives, stop at 0
            line[b] = 0.0 - np.floor(max(line[b], 0.0) * scale + 0.5) / scale
    return 0
