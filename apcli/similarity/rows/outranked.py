"""Similarities in which an item has no link to those of too low a quality."""

from collections.abc import Iterator

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.similarity.rows.links import Links, stored_links
from apcli.similarity.rows.source import BLOCK_CELLS, Block, Similarity


def acceptable_links(links: Links, qualities: Floats, least: Floats | None) -> Links:
    """`least` is the lowest quality that each item accepts; None accepts all."""
    if least is None:
        return links
    rows, columns, _ = links.entries()
    return links.only(qualities[columns] >= least[rows])


def acceptable_pairs(source: Similarity, qualities: Floats, least: Floats | None) -> Similarity:
    if links := stored_links(source):
        return acceptable_links(links, qualities, least)
    return source if least is None else _Acceptable(source, qualities, least)


class _Acceptable(Similarity):
    def __init__(self, source: Similarity, qualities: Floats, least: Floats) -> None:
        self.source = source
        self.qualities = qualities
        self.least = least
        self.n = source.n
        self.whole_rows = source.whole_rows

    def blocks(
        self, rows: Ints, columns: Ints | None = None, cells: int = BLOCK_CELLS
    ) -> Iterator[Block]:
        for block in self.source.blocks(rows, columns, cells):
            block.values[self.qualities[block.columns] < self.least[block.rows, None]] = -np.inf
            yield block

    def diagonal(self) -> Floats:
        return self.source.diagonal()
