"""Similarities in which each row counts as several copies of its item."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.similarity.rows.brackets import BracketCounts
from apcli.similarity.rows.links import Links, stored_links
from apcli.similarity.rows.source import BLOCK_CELLS, Block, Need, Similarity

#: More than dividing by a weight and multiplying again can change a value.
ROUNDING = 1e-15


def weigh_rows(source: Similarity, weights: Floats) -> Similarity:
    if links := stored_links(source):
        values = links.values * np.repeat(weights, np.diff(links.starts))
        return Links(links.starts, links.columns, values, links.own * weights)
    return _Weighted(source, weights)


class _Weighted(Similarity):
    def __init__(self, source: Similarity, weights: Floats) -> None:
        self.source = source
        self.weights = weights
        self.n = source.n
        self.whole_rows = source.whole_rows
        self.portable = source.portable

    def blocks(
        self, rows: Ints, columns: Ints | None = None, cells: int = BLOCK_CELLS
    ) -> Iterator[Block]:
        return map(self._scaled, self.source.blocks(rows, columns, cells))

    def sifted(
        self,
        rows: Ints,
        columns: Ints | None,
        need: Need | None,
        counts: BracketCounts | None = None,
    ) -> Iterator[Block]:
        if need is None or counts:
            return super().sifted(rows, columns, need, counts)
        ceiling = need.ceiling / self.weights[rows]
        ceiling *= 1 - ROUNDING * np.sign(ceiling)
        theirs = need._replace(ceiling=ceiling, preference=need.preference / self.weights[rows])
        return map(self._scaled, self.source.sifted(rows, columns, theirs))

    def diagonal(self) -> Floats:
        return self.source.diagonal() * self.weights

    def unweighted(self) -> tuple[Similarity, Floats]:
        return self.source, self.weights

    def part(self, rows: Ints) -> Similarity:
        return _Weighted(self.source.part(rows), self.weights)

    def _scaled(self, block: Block) -> Block:
        weights = self.weights[block.rows]
        np.multiply(block.values, weights[:, None], out=block.values)
        return replace(block, floors=None if block.floors is None else block.floors * weights)
