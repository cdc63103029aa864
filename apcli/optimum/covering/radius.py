"""The tightest threshold that K exemplars allow: the K-centre problem.

Few rows decide it. So it is solved for some rows, by bisection over set covers, and the rows that
the answer serves worst are added, until there are none. The bisection only searches. The proof
needs one threshold, the next above the answer's, and only that is given to HiGHS.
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
    # The whole problem reaches `floor`. The search has got no further than `ceiling` on the rows.
    floor, ceiling = values.min(), np.inf
    rows = np.arange(len(roles)) if executor.source.sparse else np.union1d(best, values.argmin())
    executor.monitor.stage("tightening the threshold")
    while True:
        subset = Rows(executor, roles, rows, floor, count)
        chosen, ceiling = subset.search(ceiling)
        if chosen is None:
            if not len(subset.levels):
                return Radius(best, float(floor), True, rows)
            ceiling = subset.levels[0]
            chosen, is_impossible = subset.cover(ceiling, with_highs=True, proof=proof)
            if chosen is None:
                return Radius(best, float(floor), is_impossible, rows)
        assignment = assign(executor, chosen)
        values = np.where(np.isnan(assignment.similarities), np.inf, assignment.similarities)
        if values.min() > floor:
            best, floor = chosen, values.min()
        outside = np.flatnonzero(values < ceiling)
        outside = outside[np.argsort(values[outside], kind="stable")]
        worst_of_each = np.unique(assignment.nearest[outside], return_index=True)[1]
        rows = np.union1d(rows, outside[worst_of_each])
        executor.monitor.advance(1, f"between {floor:.6g} and {ceiling:.6g}")


def least_count(executor: Executor, roles: Floats, radius: Radius, proof: Effort | None) -> int:
    """A lower bound on the exemplars that the threshold takes, from the rows that decided it."""
    just_below = float(np.nextafter(radius.floor, -np.inf))
    subset = Rows(executor, roles, radius.rows, just_below, len(radius.exemplars))
    return least_cover(subset.problem(radius.floor), Monitor(), proof).least + len(subset.kept)


class Rows:
    """Some rows' pairs above a floor, with the items that may be exemplars."""

    def __init__(
        self, executor: Executor, roles: Floats, rows: Ints, floor: float, count: int
    ) -> None:
        self.count = count
        self.roles = roles
        self.kept = np.flatnonzero(roles == np.inf)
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
        #: The thresholds that could be the answer, from the loosest.
        self.levels = np.unique(self._values[self._values > floor])

    def search(self, ceiling: float) -> tuple[Ints | None, float]:
        """The tightest threshold up to `ceiling` for which exemplars are found, with those."""
        levels = self.levels[self.levels <= ceiling]
        low, high = -1, len(levels)
        best = None
        middle = high - 1  # the last answer's threshold often still holds
        while high - low > 1:
            chosen, _ = self.cover(levels[middle], with_highs=False)
            if chosen is None:
                high = middle
            else:
                low, best = middle, chosen
            middle = (low + high) // 2
        return best, levels[low] if low >= 0 else -np.inf

    def cover(
        self, level: float, with_highs: bool, proof: Effort | None = None
    ) -> tuple[Ints | None, bool]:
        """Few enough exemplars for these rows at this threshold; or None, and if that is proven."""
        problem = self.problem(level)
        if (np.diff(problem.matrix.indptr) == 0).any():
            return None, True
        spare = self.count - len(self.kept)
        cover = least_cover(problem, Monitor(), proof, enough=spare, with_highs=with_highs)
        if len(cover.chosen) > spare:
            return None, cover.least > spare
        return np.union1d(cover.chosen, self.kept), False

    def problem(self, level: float) -> Problem:
        """Covering the rows that no kept exemplar reaches at this threshold."""
        near = self._values >= level
        places = self._lines[near], self._columns[near]
        shape = len(self.rows), len(self.roles)
        matrix = sparse.csr_array((np.ones(len(places[0]), dtype=np.int8), places), shape)
        is_reached = matrix @ (self.roles == np.inf).astype(np.int32) > 0
        return Problem(matrix[~is_reached], np.arange(shape[1]))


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
