"""The NumPy engine: the updates of `affinity_propagation`, a block of rows at a time.

A block may be sparse, or have only some of the columns, so the diagonal is kept apart from it.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.similarity.parallel.executor import Shard
from apcli.similarity.rows.source import Block, Similarity
from apcli.solvers.propagation.messages import Broadcast, ShardMessages, damp

#: A block of s, r, a and scratch values should fit in the second-level cache.
CELLS = 1 << 16


def bytes_needed(source: Similarity, candidates: Ints | None) -> int:
    """A pair has two messages, a value unless that is stored, and a column if it is sparse."""
    if source.stored:
        return 16 * source.pairs(candidates)
    return (36 if source.sparse else 24) * source.pairs(candidates)


class VectorizedRows(ShardMessages[Broadcast]):
    """One shard's messages, a block at a time."""

    def __init__(self, shard: Shard, candidates: Ints | None) -> None:
        super().__init__(shard, candidates)
        self._kept: list[Block] | None = None
        if not shard.source.stored:
            blocks = shard.blocks(candidates, cells=CELLS)
            self._kept = [replace(block, values=block.values.copy()) for block in blocks]
        self.r: list[Floats] = []
        self.tops = np.full(len(shard.rows), -np.inf)
        for block in self.blocks():
            self.r.append(np.empty(block.values.shape))
            self.tops[block.rows - shard.rows[0]] = block.values.max(axis=1)
        self.a = [np.empty_like(r) for r in self.r]

    @staticmethod
    def sender(n: int, candidates: Ints | None, damping: float) -> Callable[[Broadcast], Broadcast]:
        return lambda broadcast: broadcast

    @property
    def nbytes(self) -> int:
        return (2 if self._kept is None else 3) * sum(r.nbytes for r in self.r)

    def blocks(self) -> Iterable[Block]:
        if self._kept is not None:
            return self._kept
        return self.shard.blocks(self.candidates, cells=CELLS, counted=False)

    def restart(self, preferences: Floats, damping: float) -> None:
        self.damping = damping
        for messages in self.r + self.a:
            messages.fill(0)

    def sweep(self, broadcast: Broadcast) -> tuple[Floats, Floats]:
        support = np.zeros(len(broadcast.c))
        best_links = np.full(len(self.shard.rows), -np.inf)
        scratch = np.empty(max((r.size for r in self.r), default=0))
        # No link leads to a forbidden item, but padding may name one, and -inf less -inf is NaN.
        column_totals = np.where(broadcast.c > -np.inf, broadcast.c, 0)
        for block, r, a in zip(self.blocks(), self.r, self.a, strict=True):
            s, new = block.values, scratch[: r.size].reshape(r.shape)
            lines = np.arange(len(s))

            # a(i,k) = min(0, c(k) - max(0, r(i,k))), left over from the last iteration
            c = column_totals[block.columns]
            np.subtract(c, r, out=new)
            np.minimum(new, np.minimum(c, 0), out=new)
            damp(a, new, self.damping)

            # r(i,k) = s(i,k) - the largest s(i,k') + a(i,k') over k' != k
            np.add(s, a, out=new)
            at = new.argmax(axis=1)
            first = new[lines, at]
            new[lines, at] = -np.inf
            own = broadcast.own[block.rows]
            best = np.maximum(first, own)
            second = np.maximum(new.max(axis=1), own)
            settled = second == -np.inf
            if settled.any():
                support[block.items_at(at)[settled & (first > -np.inf)]] = np.inf
                best[settled] = second[settled] = np.inf
            np.subtract(s, best[:, None], out=new)
            new[lines, at] = s[lines, at] - second
            damp(r, new, self.damping)

            block.add_columns(np.maximum(r, 0, out=new), support)
            best_links[block.rows - self.shard.rows[0]] = first
        return support, best_links
