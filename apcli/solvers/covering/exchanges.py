"""Better exemplars for a cover whose links are too many to keep.

Some rows depend on one exemplar alone. Any item that reaches all of those can take its place. The
one of the highest quality does, and of equals the most central.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from apcli.base import deadline
from apcli.base.arrays import Floats, Ints, spread
from apcli.similarity.passes.linking import FoundLinks, LinkFinder
from apcli.similarity.rows.source import Similarity
from apcli.solvers.covering.best import Criteria


class _Effort(NamedTuple):
    sweeps: int
    #: Centrality is judged for this many candidates, on this many of a cluster's members.
    candidates: int
    members: int


USUAL = _Effort(sweeps=3, candidates=256, members=256)
#: An alignment costs as much as a thousand distances.
FOR_TEXTS = _Effort(sweeps=1, candidates=6, members=16)
#: An exemplar's hardest rows, whose links name the candidates for its place.
HARDEST_ROWS = 3
#: The other dependent rows are read in batches, which double in size from this.
FIRST_LOT = 4


def exchange_exemplars(
    finder: LinkFinder, exemplars: Ints, floor: float, criteria: Criteria
) -> Ints:
    """A cover at the same floor with no lower a quality, and no needless exemplar."""
    finder.executor.monitor.stage("choosing among the covers")
    effort = FOR_TEXTS if finder.executor.source.costly else USUAL
    for _ in range(effort.sweeps):
        if deadline.has_passed():
            break
        before = exemplars
        exemplars = _Sweep(finder, exemplars, floor, criteria, effort).run()
        if np.array_equal(before, exemplars):
            break
    return exemplars


class _Sweep:
    """Gives each exemplar one turn to be replaced."""

    def __init__(
        self, finder: LinkFinder, exemplars: Ints, floor: float, criteria: Criteria, effort: _Effort
    ) -> None:
        self.effort = effort
        self.finder = finder
        self.source = finder.executor.source
        self.exemplars = exemplars
        self.floor = floor
        self.criteria = criteria
        own = FoundLinks(exemplars, exemplars, np.full(len(exemplars), np.inf))
        pairs = FoundLinks.joined([own, finder.to_columns(exemplars, floor)])
        pairs = pairs.only(np.lexsort((pairs.values, pairs.columns)))
        cuts = np.searchsorted(pairs.columns, exemplars[1:])
        #: For each exemplar, the rows that it reaches, from the least similar.
        self.reached = np.split(pairs.rows, cuts)
        #: For each row, a lower bound on the exemplars that reach it.
        self.covers = np.bincount(pairs.rows, minlength=self.source.n)
        best = np.full(self.source.n, -np.inf)
        np.maximum.at(best, pairs.rows, pairs.values)
        is_nearest = np.split(pairs.values == best[pairs.rows], cuts)
        self.members = [rows[kept] for rows, kept in zip(self.reached, is_nearest, strict=True)]

    def run(self) -> Ints:
        hardest = [rows[self.covers[rows] == 1][:HARDEST_ROWS] for rows in self.reached]
        options = self.finder.of_rows(np.unique(np.concatenate(hardest)), self.floor)
        options = options.only(np.argsort(options.rows, kind="stable"))

        def options_of(row: int) -> Ints:
            start, stop = np.searchsorted(options.rows, [row, row + 1])
            return np.append(options.columns[start:stop], row)

        chosen = set(self.exemplars.tolist())
        for cluster in np.argsort(self.criteria.quality[self.exemplars], kind="stable"):
            leaver = int(self.exemplars[cluster])
            rows = self.reached[cluster]
            if self.criteria.roles.required[leaver]:
                continue
            dependents = rows[self.covers[rows] == 1]
            self.covers[rows] -= 1
            chosen.remove(leaver)
            if not len(dependents):
                continue
            newcomer = leaver
            if len(hardest[cluster]):
                candidates = reduce(np.intersect1d, map(options_of, hardest[cluster]))
                newcomer = self._newcomer(
                    cluster, np.setdiff1d(candidates, list(chosen)), dependents
                )
            chosen.add(newcomer)
            self.covers[rows if newcomer == leaver else dependents] += 1
        return np.array(sorted(chosen))

    def _newcomer(self, cluster: int, candidates: Ints, dependents: Ints) -> int:
        leaver = int(self.exemplars[cluster])
        quality = self.criteria.quality
        candidates = candidates[self.criteria.roles.allowed[candidates]]
        better = candidates[quality[candidates] > quality[leaver]]
        newcomers = _reaching_all(self.source, dependents, better, self.floor)
        if len(newcomers):
            newcomers = newcomers[quality[newcomers] == quality[newcomers].max()]
            newcomers = newcomers[spread(len(newcomers), self.effort.candidates)]
        else:
            equals = candidates[quality[candidates] == quality[leaver]]
            equals = equals[spread(len(equals), 4 * self.effort.candidates)]
            newcomers = _reaching_all(self.source, dependents, equals[equals != leaver], self.floor)
            newcomers = np.union1d(
                newcomers[spread(len(newcomers), self.effort.candidates)], leaver
            )
        members = np.sort(self.members[cluster])
        if len(newcomers) == 1 or not len(members):
            return int(newcomers[0])
        rows = members[spread(len(members), self.effort.members)]
        return int(
            newcomers[_centralities(self.source, rows, newcomers, self.criteria.weights).argmax()]
        )


def _reaching_all(source: Similarity, rows: Ints, candidates: Ints, floor: float) -> Ints:
    """The rows should come hardest first, as those rule most candidates out."""
    start, size = 0, FIRST_LOT
    while start < len(rows) and len(candidates):
        some = np.sort(rows[start : start + size])
        values = source.take(some, candidates)
        is_within = (values >= floor) | (some[:, None] == candidates)
        candidates = candidates[is_within.all(axis=0)]
        start += size
        size = min(2 * size, 1024)
    return candidates


def _centralities(source: Similarity, rows: Ints, candidates: Ints, weights: Floats) -> Floats:
    """Each candidate's weighted mean similarity from these rows, less its own."""
    values = source.take(rows, candidates)
    is_link = values > -np.inf
    shares = weights[rows, None] * is_link
    totals = (np.where(is_link, values, 0) * shares).sum(axis=0)
    return np.where(is_link.any(axis=0), totals / np.maximum(shares.sum(axis=0), 1e-300), -np.inf)
