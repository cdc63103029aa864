"""From any source to sparse links: `--lower` and `--neighbors`."""

import numpy as np

from apcli import limits
from apcli.arrays import Array, Flags, Floats, Ints
from apcli.parallel.executor import Executor, Shard
from apcli.rows.links import Links
from apcli.rows.source import Need
from apcli.similarity.texts.edits import Edits
from apcli.similarity.texts.pieces import PieceIndex


def thinned(
    executor: Executor,
    lower: float | None = None,
    neighbors: int | None = None,
    columns: Ints | None = None,
) -> Links:
    """The pairs above `lower` that are among their row's `neighbors` best."""
    source = executor.source
    executor.monitor.stage("choosing links", source.n)
    floor = -np.inf if lower is None else lower
    if isinstance(source, Edits) and lower is not None and not neighbors and columns is None:
        shards = executor.each(_close_texts, lower, source.index_for(lower))
    else:
        shards = executor.each(_kept, floor, neighbors, columns)
    parts = [part for shard in shards for part in shard]
    del shards
    limits.require(40 * sum(len(part[0]) for part in parts), "the links", _FEWER)
    empty = (np.empty(0, np.uint32), np.empty(0, np.uint32), np.empty(0))
    entries = [np.concatenate(side) for side in zip(empty, *parts, strict=True)]
    del parts
    links = Links.of(source.n, *entries)
    links.own = source.diagonal()
    return links


_FEWER = "Keep fewer, with a higher --lower or with --neighbors"


def _kept(
    shard: Shard, lower: float, neighbors: int | None, columns: Ints | None
) -> list[tuple[Array, Array, Floats]]:
    parts = []
    size = len(shard.rows)
    need = Need.best(size, neighbors) if neighbors else Need.above(np.full(size, lower))
    takes_all = not neighbors and lower == -np.inf
    for block in shard.blocks(columns) if takes_all else shard.sifted(need, columns):
        kept = block.values > lower
        if neighbors is not None and neighbors < block.values.shape[1]:
            kept &= _best(block.values, neighbors)
        limits.require(16 * int(np.count_nonzero(kept)), "more links", _FEWER)
        rows, items, values = block.entries(kept)
        parts.append((rows.astype(np.uint32), items, values))
    return parts


def _close_texts(
    shard: Shard, lower: float, index: PieceIndex
) -> list[tuple[Array, Array, Floats]]:
    assert isinstance(shard.source, Edits)
    parts: list[tuple[Array, Array, Floats]] = []
    for rows in shard.batches(1024):
        for first, second, values in shard.source.pairs_above(lower, index, rows):
            limits.require(32 * len(values), "more links", _FEWER)
            ends = first.astype(np.uint32), second.astype(np.uint32)
            parts += [(ends[0], ends[1], values), (ends[1], ends[0], values)]
    return parts


def _best(values: Floats, count: int) -> Flags:
    """Each row's `count` largest. Of equals, the first ones."""
    last = np.partition(values, -count, axis=1)[:, -count, None]
    best = values >= last
    for row in np.flatnonzero(np.count_nonzero(best, axis=1) > count):
        tied = np.flatnonzero(values[row] == last[row])
        best[row, tied[count - np.count_nonzero(best[row]) :]] = False
    return best
