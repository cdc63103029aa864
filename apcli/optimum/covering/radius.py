"""The tightest threshold that K exemplars allow: the K-centre problem.

Few rows decide it. So it is solved for some rows, by bisection over set covers, and the rows that
the answer serves worst are added, until there are none.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from apcli import limits
from apcli.arrays import Floats, Ints
from apcli.monitor import Monitor
from apcli.optimum.covering.least import least_cover
from apcli.optimum.covering.sets import Problem
from apcli.optimum.highs import Effort
from apcli.parallel.executor import Executor
from apcli.passes.assignment import assign


class Radius(NamedTuple):
    exemplars: Ints
    #: The similarity of the worst member: -inf if one has no link, and inf if there are none.
    floor: float
    #: Whether no K exemplars have a higher one.
    is_proven: bool
    #: The rows that show it.
    rows: Ints


def tightest(executor: Executor, roles: Floats, count: int, proof: Effort | None) -> Radius:
    best = _farthest_first(executor, roles, count)
    values = _served(executor, best)
    floor = values.min()
    ceiling = np.inf
    is_proven = True
    rows = np.arange(len(roles)) if executor.source.sparse else np.union1d(best, values.argmin())
    executor.monitor.stage("tightening the threshold")
    while True:
        subset = Rows(executor, roles, rows, floor)
        chosen, ceiling, is_sure = subset.tightest(count, ceiling, proof)
        is_proven &= is_sure
        if chosen is None:
            return Radius(best, float(floor), is_proven, rows)
        assignment = assign(executor, chosen)
        values = np.where(np.isnan(assignment.similarities), np.inf, assignment.similarities)
        if values.min() > floor:
            best, floor = chosen, values.min()
        if floor >= ceiling:
            return Radius(best, float(floor), is_proven, rows)
        outside = np.flatnonzero(values < ceiling)
        outside = outside[np.argsort(values[outside], kind="stable")]
        worst_of_each = np.unique(assignment.nearest[outside], return_index=True)[1]
        rows = np.union1d(rows, outside[worst_of_each])
        executor.monitor.advance(1, f"between {floor:.6g} and {ceiling:.6g}")


class Rows:
    """Some rows' pairs above a floor, with the items that may be exemplars."""

    def __init__(self, executor: Executor, roles: Floats, rows: Ints, floor: float) -> None:
        self.roles = roles
        self.rows = rows
        # An exemplar is within any threshold of itself.
        parts = [(rows, rows, np.full(len(rows), np.inf))]
        for block in executor.source.blocks(rows):
            limits.require(48 * block.values.size, "the pairs to choose from", "Allow more memory")
            parts.append(block.entries(block.values > floor))  # type: ignore[arg-type]
        lines, columns, values = map(np.concatenate, zip(*parts, strict=True))
        allowed = roles[columns] > -np.inf
        self._lines = np.searchsorted(rows, lines[allowed])
        self._columns = columns[allowed]
        self._values = values[allowed]

    def tightest(
        self, count: int, ceiling: float, proof: Effort | None
    ) -> tuple[Ints | None, float, bool]:
        """The exemplars and their threshold, if one above the floor works; and if it is proven."""
        levels = np.unique(self._values[self._values <= ceiling])
        low = -1
        high = len(levels)
        best = None
        is_proven = True
        middle = high - 1  # the last answer's threshold often still holds
        while high - low > 1:
            chosen, least = self.cover(levels[middle], proof)
            if chosen is not None and len(chosen) <= count:
                low, best = middle, chosen
            else:
                high, is_proven = middle, is_proven and least > count
            middle = (low + high) // 2
        return best, levels[low] if low >= 0 else -np.inf, is_proven

    def cover(self, level: float, proof: Effort | None) -> tuple[Ints | None, float]:
        """The fewest exemplars found for these rows at this threshold, and a bound on that."""
        near = self._values >= level
        kept = np.flatnonzero(self.roles == np.inf)
        places = self._lines[near], self._columns[near]
        shape = len(self.rows), len(self.roles)
        matrix = sparse.csr_array((np.ones(len(places[0]), dtype=np.int8), places), shape)
        matrix = matrix[matrix @ (self.roles == np.inf).astype(np.int32) == 0]
        if (np.diff(matrix.indptr) == 0).any():
            return None, np.inf
        cover = least_cover(Problem(matrix, np.arange(shape[1])), Monitor(), proof)
        return np.union1d(cover.chosen, kept), cover.least + len(kept)


def _served(executor: Executor, exemplars: Ints) -> Floats:
    values = assign(executor, exemplars).similarities
    return np.where(np.isnan(values), np.inf, values)


def _farthest_first(executor: Executor, roles: Floats, count: int) -> Ints:
    """A start: again and again, the worst served of the items that may be exemplars."""
    chosen = np.flatnonzero(roles == np.inf).tolist() or [int(roles.argmax())]
    if not executor.source.sparse:
        values = np.where(roles > -np.inf, _served(executor, np.array(chosen)), np.inf)
        while len(chosen) < count and values.min() < np.inf:
            chosen.append(int(values.argmin()))
            values = np.maximum(values, _served(executor, np.array(chosen[-1:])))
    return np.sort(chosen)
