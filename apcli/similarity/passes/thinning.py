"""From any source to sparse links: `--lower` and `--neighbors`."""

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Flags, Floats, Ints
from apcli.similarity.parallel.executor import Executor, Shard
from apcli.similarity.passes.close_texts import find_close_texts
from apcli.similarity.rows.links import Entries, Links, join_links
from apcli.similarity.rows.source import Need


def thin_to_links(
    executor: Executor,
    lower: float | None = None,
    neighbors: int | None = None,
    columns: Ints | None = None,
) -> Links:
    """The pairs above `lower` that are among their row's `neighbors` best."""
    source = executor.source
    if source.costly and lower is not None and not neighbors and columns is None:
        return find_close_texts(executor, lower).links
    executor.monitor.stage("choosing links", source.n)
    floor = -np.inf if lower is None else lower
    shards = executor.each(_kept, floor, neighbors, columns)
    return join_links(source.diagonal(), shards, _FEWER)


_FEWER = "Keep fewer, with a higher --lower or with --neighbors"


def _kept(shard: Shard, lower: float, neighbors: int | None, columns: Ints | None) -> list[Entries]:
    parts = []
    size = len(shard.rows)
    need = Need.best(size, neighbors) if neighbors else Need.above(np.full(size, lower))
    takes_all = not neighbors and lower == -np.inf
    for block in shard.blocks(columns) if takes_all else shard.sifted(need, columns):
        kept = block.values > lower
        if neighbors is not None and neighbors < block.values.shape[1]:
            kept &= _best(block.values, neighbors)
        machine.require(16 * int(np.count_nonzero(kept)), "more links", _FEWER)
        rows, items, values = block.entries(kept)
        parts.append((rows.astype(np.uint32), items, values))
    return parts


def _best(values: Floats, count: int) -> Flags:
    """Each row's `count` largest. Of equals, the first ones."""
    last = np.partition(values, -count, axis=1)[:, -count, None]
    best = values >= last
    for row in np.flatnonzero(np.count_nonzero(best, axis=1) > count):
        tied = np.flatnonzero(values[row] == last[row])
        best[row, tied[count - np.count_nonzero(best[row]) :]] = False
    return best
