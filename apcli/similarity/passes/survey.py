"""Extremes and sums of the similarities, from one pass."""

from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Floats
from apcli.similarity.parallel.executor import Executor, Shard


class Survey(NamedTuple):
    """Self pairs and missing links are left out."""

    column_sums: Floats
    #: Each row's largest similarity, or -inf.
    tops: Floats
    #: The smallest similarity, or inf.
    low: float
    links: int

    @property
    def complete(self) -> bool:
        return self.links == len(self.tops) * (len(self.tops) - 1)

    @property
    def pmax(self) -> float:
        """The preference above which every item is its own cluster."""
        return float(self.tops.max()) if self.links else 0.0

    @property
    def pmin(self) -> float:
        """A preference below which one cluster beats two, if no link is missing."""
        return float(self.column_sums.max() - np.sort(self.tops[self.tops > -np.inf])[2:].sum())


def survey(executor: Executor) -> Survey:
    executor.monitor.stage("surveying the similarities", executor.source.n)
    sums, parts = executor.total(_survey)
    tops, lows, links = zip(*parts, strict=True)
    return Survey(sums, np.concatenate(tops), float(min(lows)), sum(links))


def _survey(shard: Shard) -> tuple[Floats, tuple[Floats, float, int]]:
    sums = np.zeros(shard.source.n)
    tops = np.full(len(shard.rows), -np.inf)
    low, links = np.inf, 0
    for block in shard.blocks():
        tops[block.rows - shard.rows[0]] = block.values.max(axis=1)
        missing = block.values == -np.inf
        links += missing.size - int(np.count_nonzero(missing))
        block.values[missing] = np.inf
        low = min(low, block.values.min())
        block.values[missing] = 0
        block.add_columns(block.values, sums)
    return sums, (tops, low, links)
