"""The tightest threshold that K exemplars allow: the K-centre problem.

Each threshold is a set cover, of the deciding rows. The search tightens it in steps, which shrink
whenever no cover is found. Only then is a proof tried, and it needs one threshold: the next above
the answer's.
"""

from typing import NamedTuple

import numpy as np

from apcli.base import deadline
from apcli.base.arrays import Ints
from apcli.similarity.passes.linking import LinkFinder, Service
from apcli.solvers.covering.deciding import DecidingRows
from apcli.solvers.highs import Effort
from apcli.solvers.roles import Roles


class Stride(NamedTuple):
    #: The share of the deciding rows' links that the next threshold gives up. With 0, only one.
    share: float
    #: What a search may visit: this many entries for each link, and this many in all.
    visits_each: float
    most_visits: float


BRIEF_STRIDES = (
    Stride(0.15, 30, 1e7),
    Stride(0.03, 100, 3e7),
    Stride(0.005, 300, 5e7),
    Stride(0, 300, 5e7),
)
LONG_STRIDES = Stride(0.003, 20_000, 6e8), Stride(0, 20_000, 6e8)


class Radius(NamedTuple):
    exemplars: Ints
    #: The similarity of the worst member: -inf if one has no link, and inf if there are none.
    floor: float
    #: Whether no K exemplars have a higher one.
    is_proven: bool
    #: The rows that show it.
    rows: Ints


def find_tightest(finder: LinkFinder, roles: Roles, count: int, proof: Effort | None) -> Radius:
    finder.executor.monitor.stage("tightening the threshold")
    search = _RadiusSearch(finder, roles, count)
    search.tighten(BRIEF_STRIDES)
    is_proven = search.prove(None)
    if not is_proven and (search.tighten(LONG_STRIDES) or proof):
        is_proven = search.prove(proof)
    return Radius(search.best.exemplars, search.best.floor, is_proven, search.deciding.rows)


class _RadiusSearch:
    def __init__(self, finder: LinkFinder, roles: Roles, count: int) -> None:
        self.count = count
        self.best = finder.service(_farthest_first(finder, roles, count))
        self.deciding = DecidingRows(finder, roles, self.best.floor)
        self.deciding.start = np.setdiff1d(self.best.exemplars, self.deciding.kept)
        self.deciding.add(
            np.arange(roles.n) if finder.executor.source.sparse else self.best.exemplars
        )
        self._accept(self.best)

    def tighten(self, strides: tuple[Stride, ...]) -> bool:
        """Whether the threshold got any tighter."""
        before = self.best.floor
        failed_at = None
        for stride in strides:
            while self.best.floor < np.inf and not self._is_late():
                visits = min(stride.visits_each * len(self.deciding.values), stride.most_visits)
                level = self._level(stride.share)
                if level == failed_at:  # where values tie, a shorter stride is the same one
                    break
                cover = self.deciding.find_cover(level, self.count, visits)
                if cover is None:
                    failed_at = level
                    break
                self._accept(cover)
        return self.best.floor > before

    def prove(self, proof: Effort | None) -> bool:
        """Whether the threshold is the tightest. A tighter one may turn up on the way."""
        while self.best.floor < np.inf:
            if self._is_late():
                return False
            verdict = self.deciding.settle(self.deciding.floor, self.count, proof)
            if verdict.cover is None:
                return verdict.is_impossible
            self._accept(verdict.cover)
            self.tighten(BRIEF_STRIDES)
        return True

    def _is_late(self) -> bool:
        """Until every item is reached, there is no answer to stop with."""
        return self.best.floor > -np.inf and deadline.has_passed()

    def _accept(self, cover: Service) -> None:
        self.best = cover
        self.deciding.raise_floor(float(np.nextafter(cover.floor, np.inf)))
        self.deciding.add(np.array([cover.similarities.argmin()]))
        self.deciding.finder.executor.monitor.advance(1, f"worst similarity {cover.floor:.6g}")

    def _level(self, share: float) -> float:
        """The threshold that gives up this share of the links, or else the very next one."""
        values = self.deciding.values[self.deciding.values < np.inf]
        if not len(values):
            return self.deciding.floor
        level = float(np.quantile(values, share, method="lower"))
        return level if level > values.min() else self.deciding.floor


def _farthest_first(finder: LinkFinder, roles: Roles, count: int) -> Ints:
    """A start: again and again, the worst served of the items that may be exemplars."""
    chosen = np.flatnonzero(roles.required).tolist() or [int(roles.allowed.argmax())]
    if not finder.executor.source.sparse:
        values = np.where(roles.allowed, finder.service(np.array(chosen)).similarities, np.inf)
        while len(chosen) < count and values.min() < np.inf:
            chosen.append(int(values.argmin()))
            values = np.maximum(values, finder.service(np.array(chosen[-1:])).similarities)
    return np.sort(chosen)
