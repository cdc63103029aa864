"""Local search under limits: assigning the items and moving the exemplars, in turn."""

import numpy as np

from apcli.base.arrays import Floats, Ints, spread
from apcli.base.native import always_compiled
from apcli.solvers.medoids.limited.few.held import HeldProblem
from apcli.solvers.medoids.limited.few.transport import cheapest, transport
from apcli.solvers.medoids.limited.problem import Answer
from apcli.solvers.medoids.relaxation import highest

#: Members are ranked on this many of their cluster's rows, and the best few join the core.
RANKING_ROWS, NOMINEES = 200, 12
#: Rounds of bringing such members in, at most.
MOST_ROUNDS = 4
#: A descent is given up when this many more steps like its last would not reach the best answer.
HOPEFUL_STEPS = 6


class LimitedSearch:
    """Keeps the best answer, whose exemplars never leave the core."""

    def __init__(self, problem: HeldProblem, start: Ints, generator: np.random.Generator) -> None:
        self.problem = problem
        self.generator = generator
        #: For each place: how much its candidate is wanted, and a toll to start from.
        self.merits = np.zeros(problem.room)
        self.tolls = np.zeros(problem.room)
        self._tried: set[bytes] = set()
        self._offers: tuple[Answer, Floats, Floats] | None = None
        problem.hold(start)
        self.best = self.assigned(start, np.zeros(len(start)))

    @property
    def tolerance(self) -> float:
        """The difference in cost that counts as none."""
        return self.problem.tolerance_for(self.best)

    def assigned(self, exemplars: Ints, tolls: Floats) -> Answer:
        """The best answer with these exemplars, which must be held."""
        problem, limits, count = self.problem, self.problem.limits, len(exemplars)
        lines = problem.place_of[exemplars]
        costs = problem.costs[np.append(lines, problem.room) if limits.outliers else lines]
        least, most = np.full(count, limits.least - 1), np.full(count, limits.most - 1)
        if limits.outliers:
            # The outliers are one more cluster. At this toll, about as many as it takes go there.
            prices = (costs[:-1] + tolls[:, None]).min(axis=0)
            tolls = np.append(tolls, np.partition(prices, -limits.outliers)[-limits.outliers])
            least, most = np.append(least, limits.outliers), np.append(most, limits.outliers)
        clusters, tolls = transport(costs, least, most, tolls, exemplars)
        clusters[exemplars] = np.arange(count)
        paid = costs[clusters, np.arange(problem.n)]
        return Answer(exemplars, clusters, paid, tolls)

    def two_best_offers(self) -> tuple[Floats, Floats]:
        """For each item, the cost plus the toll of the best answer's two cheapest clusters."""
        if self._offers is None or self._offers[0] is not self.best:
            problem, tolls = self.problem, self.best.tolls
            lines = np.append(problem.place_of[self.best.exemplars], problem.room)[: len(tolls)]
            costs = problem.costs[lines]
            clusters, margins = np.empty(problem.n, dtype=np.int64), np.empty(problem.n)
            cheapest(costs, tolls, clusters, margins)
            first = costs[clusters, np.arange(problem.n)] + tolls[clusters]
            self._offers = self.best, first, first + margins
        return self._offers[1:]

    def attempt(self, exemplars: Ints, tolls: Floats | None = None) -> None:
        """Descend from these exemplars, and keep what comes of it if it is the best."""
        if tolls is None:
            tolls = self.tolls[self.problem.place_of[exemplars]]
        cost = np.inf
        while (key := np.sort(exemplars).tobytes()) not in self._tried:
            self._tried.add(key)
            answer = self.assigned(exemplars, tolls)
            if answer.cost < self.best.cost:
                self.best = answer
            if answer.cost - HOPEFUL_STEPS * (cost - answer.cost) > self.best.cost:
                return
            exemplars, tolls, cost = (
                self._centres(answer),
                answer.tolls[: len(exemplars)],
                answer.cost,
            )

    def adopt(self, exemplars: Ints) -> None:
        """Attempt exemplars that need not be held."""
        self.admit(exemplars)
        if (self.problem.place_of[exemplars] >= 0).all():
            self.attempt(exemplars)

    def refine(self) -> None:
        """Bring the most central members of the best answer's clusters in, while that helps."""
        for _ in range(MOST_ROUNDS):
            before = self.best
            if not self.problem.holds_all:
                self.admit(self._nominees())
            self.attempt(self._centres(before), before.tolls[: len(before.exemplars)])
            if self.best is before:
                return

    def admit(self, items: Ints, tolls: Floats | None = None) -> None:
        """Hold these items, best first, in place of the least wanted. `tolls` is by item."""
        problem = self.problem
        spare = np.argsort(self.merits[: len(problem.items)], kind="stable")
        is_needed = problem.roles.required.copy()
        is_needed[self.best.exemplars] = is_needed[items] = True
        spare = spare[~is_needed[problem.items[spare]]]
        places = problem.hold(items, spare[: problem.room // 2])
        self.merits[places] = np.inf
        if tolls is None:
            tolls = np.append(self.best.tolls[: len(self.best.exemplars)], 0)[self.best.clusters]
        self.tolls[places] = tolls[problem.items[places]]

    def shake(self, promising: Ints) -> None:
        """Attempt the best answer with a few exemplars dropped, and a few of these items added."""
        problem, best, generator = self.problem, self.best, self.generator
        count = len(best.exemplars)
        movable = np.flatnonzero(problem.roles.free[best.exemplars])
        outsiders = promising[~np.isin(promising, best.exemplars)]
        dropped = added = min(int(generator.integers(1, 4)), len(movable), len(outsiders))
        change = int(generator.integers(-1, 2))
        if count + change in problem.counts:
            added = int(np.clip(added + change, 0, len(outsiders)))
        kept = np.delete(np.arange(count), generator.choice(movable, dropped, replace=False))
        newcomers = generator.choice(outsiders, added, replace=False)
        tolls = np.append(best.tolls[kept], self.tolls[problem.place_of[newcomers]])
        self.attempt(np.append(best.exemplars[kept], newcomers), tolls)

    def _centres(self, answer: Answer) -> Ints:
        """For each cluster, the held member that would serve it at the least cost."""
        problem = self.problem
        centres = answer.exemplars.copy()
        for cluster, members in enumerate(self._members(answer)):
            if problem.roles.free[centres[cluster]]:
                # The exemplar comes first, so that it stays if another is only as good.
                held = np.append(centres[cluster], members[problem.place_of[members] >= 0])
                totals = np.empty(len(held))
                _sum_costs(problem.costs, problem.place_of[held], members, totals)
                centres[cluster] = held[totals.argmin()]
        return centres

    def _nominees(self) -> Ints:
        problem = self.problem
        each = max(min(NOMINEES, problem.room // 2 // len(self.best.exemplars)), 1)
        nominees = []
        for members in self._members(self.best):
            rows = members[spread(len(members), RANKING_ROWS)]
            allowed = members[problem.roles.allowed[members]]
            values = np.maximum(problem.executor.source.take(rows, allowed), -problem.far)
            is_self = rows[:, None] == allowed
            means = values.sum(axis=0, where=~is_self) / np.maximum((~is_self).sum(axis=0), 1)
            scores = means * (len(members) - 1) + problem.preferences[allowed]
            nominees.append(allowed[highest(scores, each)])
        return np.concatenate(nominees)

    def _members(self, answer: Answer) -> list[Ints]:
        sizes = np.bincount(answer.clusters)
        in_order = np.argsort(answer.clusters.astype(np.min_scalar_type(len(sizes))), kind="stable")
        return np.split(in_order, np.cumsum(sizes))[: len(answer.exemplars)]


@always_compiled
def _sum_costs(costs: Floats, places: Ints, members: Ints, totals: Floats) -> int:
    for line in range(len(places)):
        theirs = costs[places[line]]
        total = 0.0
        for member in range(len(members)):
            total += theirs[members[member]]
        totals[line] = total
    return 0
