"""The integer programs for a few separate groups of items, with every constraint of `cover`."""

from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np
from scipy import sparse

from apcli.base.arrays import Array, Flags, Floats, Ints
from apcli.solvers import highs
from apcli.solvers.covering.ranking import Terms
from apcli.solvers.highs import Effort

#: Objectives are scaled to this, far above HiGHS's absolute tolerances.
SCALE = 1e4
#: Up to this many items, listing every cover is tried first, for at most this many steps.
FEW_ITEMS, MOST_STEPS = 40, 3000


class Selected(NamedTuple):
    #: For each of the program's items; None if no cover was found.
    chosen: Flags | None
    bound: float


class Program:
    """The variables are y, for being an exemplar; and for centrality x, for each pair in use."""

    def __init__(self, costs: sparse.csr_array, terms: Terms, items: Ints, groups: Ints) -> None:
        self.terms = terms
        self.items = items
        self.costs = costs[items][:, items]
        self.groups = np.unique(groups[items], return_inverse=True)[1]
        entries = self.costs.tocoo()
        self._rows = entries.row
        self._columns = entries.col

    def fewest(self, effort: Effort) -> Selected:
        return self._solve(np.ones(len(self.items)), None, effort)

    def best(self, like: Flags, effort: Effort) -> Flags | None:
        """By quality if that varies, else by centrality; as many in each group as `like` has."""
        quality = self.terms.quality[self.items]
        counts = np.bincount(self.groups, like)
        if (covers := self._all_covers(int(like.sum()))) is not None:
            offers = np.full((len(like), len(like)), np.inf)
            offers[self._rows, self._columns] = self.costs.data
            paid = offers.T[covers].min(axis=1).sum(axis=1)
            paid += self.terms.prices[self.items][covers].sum(axis=1)
            best = covers[np.lexsort((paid, -quality[covers].sum(axis=1)))[0]]
            return np.isin(np.arange(len(like)), best)
        if np.ptp(quality):
            return self._solve(
                (quality.max() - quality) / np.ptp(quality) * SCALE, counts, effort
            ).chosen
        costs = np.append(self.terms.prices[self.items], self.costs.data)
        return self._solve(costs / (np.abs(costs).max() or 1) * SCALE, counts, effort).chosen

    def _all_covers(self, count: int) -> Ints | None:
        """Those of this size, which for a few items is far quicker than calling HiGHS.

        None if they are too many, or if some cover is smaller. A set is the bits of a number.
        """
        n, roles = len(self.items), self.terms.roles.among(self.items)
        if n > FEW_ITEMS or self.terms.apart:
            return None
        served = [0] * n
        options: list[list[int]] = [[] for _ in range(n)]
        for row, column in zip(self._rows.tolist(), self._columns.tolist(), strict=True):
            served[column] |= 1 << row
            if not roles.forbidden[column]:
                options[row].append(column)
        hardest_first = sorted(range(n), key=lambda row: len(options[row]))
        kept = np.flatnonzero(roles.required).tolist()
        covers: list[list[int]] = []
        # Each branch has what it chose, the rows that those cover, and what it passed over.
        branches = [(kept, reduce(or_, (served[item] for item in kept), 0), 0)]
        for _ in range(MOST_STEPS):
            if not branches:
                return np.array(covers) if covers else None
            chosen, covered, passed = branches.pop()
            bare = next((row for row in hardest_first if not covered >> row & 1), None)
            if bare is None and len(chosen) < count:
                return None
            if bare is None:
                covers.append(sorted(chosen))
            elif len(chosen) < count:
                for item in options[bare]:
                    if not passed >> item & 1:
                        branches.append(([*chosen, item], covered | served[item], passed))
                        passed |= 1 << item
        return None

    def _solve(self, objective: Floats, counts: Array | None, effort: Effort) -> Selected:
        n, size = len(self.items), len(objective)
        pairs = np.arange(size - n)
        roles = self.terms.roles.among(self.items)

        def block(rows: Array, columns: Array, height: int) -> sparse.csr_array:
            return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (height, size))

        parts: list[tuple[sparse.csr_array, Array | float, Array | float]]
        if len(pairs):
            needs = block(pairs, n + pairs, len(pairs)) - block(pairs, self._columns, len(pairs))
            parts = [(block(self._rows, n + pairs, n), 1, 1), (needs, -np.inf, 0)]
        else:
            parts = [(block(self._rows, self._columns, n), 1, np.inf)]
        barred = np.flatnonzero(roles.forbidden)
        parts.append((block(np.zeros_like(barred), barred, 1), 0, 0))
        if counts is not None:
            parts.append((block(self.groups, np.arange(n), len(counts)), counts, counts))
        if self.terms.apart:
            ends = np.sort([self._rows, self._columns], axis=0)[:, self._rows != self._columns]
            ends = np.unique(ends, axis=1)
            links = np.tile(np.arange(ends.shape[1]), 2)
            parts.append((block(links, ends.ravel(), ends.shape[1]), 0, 1))
        lower = np.concatenate([np.broadcast_to(low, rows.shape[0]) for rows, low, _ in parts])
        upper = np.concatenate([np.broadcast_to(high, rows.shape[0]) for rows, _, high in parts])
        constraints = sparse.vstack([part[0] for part in parts]), lower, upper
        lowest = np.append(roles.required, np.zeros(len(pairs)))
        solution = highs.solve(objective, constraints, np.arange(size) < n, lowest, effort)
        return Selected(
            None if solution.values is None else solution.values[:n] > 0.5, solution.bound
        )
