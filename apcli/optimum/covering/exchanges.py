"""Better exemplars for a cover whose links are too many to keep.

Some rows depend on one exemplar alone. Any item that reaches all of those can take its place, and
the one of the highest quality does. Rows are read as they are needed.
"""

import numpy as np

from apcli import limits
from apcli.arrays import Flags, Floats, Ints
from apcli.parallel.executor import Executor
from apcli.rows.source import Similarity

#: Caps the effort by a count, so that results repeat.
MOST_SWEEPS = 4
#: Rows that are read at once. Few, since each lot leaves fewer candidates to read.
LOT = 64


def exchange_exemplars(
    executor: Executor, exemplars: Ints, floor: float, roles: Floats, quality: Floats
) -> Ints:
    """A cover at the same floor with no lower a quality, and no needless exemplar."""
    source = executor.source
    limits.require(source.n * len(exemplars), "choosing by quality", "Allow more memory")
    reach = dict(zip(exemplars.tolist(), _reach(source, exemplars, floor), strict=True))
    served = sum(rows.astype(np.int64) for rows in reach.values())
    executor.monitor.stage("choosing among the covers")
    for _ in range(MOST_SWEEPS):
        before = set(reach)
        for leaver in sorted(before, key=lambda item: (quality[item], item)):
            if roles[leaver] == np.inf:
                continue
            dependents = np.flatnonzero(reach[leaver] & (served == 1))
            if not len(dependents):
                served -= reach.pop(leaver)
                continue
            better = np.flatnonzero((quality > quality[leaver]) & (roles > -np.inf))
            candidates = _reaching_all(source, dependents, better, floor)
            if len(candidates):
                heir = int(candidates[quality[candidates].argmax()])
                (reach[heir],) = _reach(source, np.array([heir]), floor)
                served += reach[heir]
                served -= reach.pop(leaver)
        if set(reach) == before:
            break
    return np.array(sorted(reach))


def _reach(source: Similarity, exemplars: Ints, floor: float) -> Flags:
    """For each of these ascending exemplars, the rows that it may stand for."""
    reach = np.zeros((len(exemplars), source.n), dtype=bool)
    reach[np.arange(len(exemplars)), exemplars] = True
    for block in source.blocks(np.arange(source.n), exemplars):
        rows, columns, _ = block.entries(block.values >= floor)
        reach[np.searchsorted(exemplars, columns), rows] = True
    return reach


def _reaching_all(source: Similarity, rows: Ints, candidates: Ints, floor: float) -> Ints:
    lots = -(-len(rows) // LOT)
    for lot in range(lots):
        if not len(candidates):
            break
        some = np.ascontiguousarray(rows[lot::lots])
        is_within = (source.take(some, candidates) >= floor) | (some[:, None] == candidates)
        candidates = candidates[is_within.all(axis=0)]
    return candidates
