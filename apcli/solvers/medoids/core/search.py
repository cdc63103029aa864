"""The search for good exemplars on a core, in time that is linear in the number of items.

1. Swaps on a sample of the items give a few starts.
2. Each cluster of a start nominates its most central members, which join the core.
3. Swaps on the core, for all the rows, move the exemplars. Steps 2 and 3 repeat while they gain.

The best solution's exemplars never leave the core, so its places stay valid when others are added.
"""

import numpy as np

from apcli.base import deadline, machine
from apcli.base.arrays import Floats, Ints, spread
from apcli.similarity.parallel.executor import Executor
from apcli.similarity.parallel.threads import on_threads
from apcli.similarity.passes.assignment import Assignment, assign
from apcli.similarity.rows.meaning import filler_size
from apcli.solvers.medoids.core.swaps import Solution, descend
from apcli.solvers.medoids.core.table import Core
from apcli.solvers.medoids.relaxation import highest
from apcli.solvers.roles import Roles

#: The starts come from a sample of this many items, and more for each exemplar.
SAMPLED, SAMPLED_EACH = 1500, 25
#: Enough of a sample's candidates that a row has a real link to some of them.
SCALING_COLUMNS = 32
#: Random starts on the sample, where each costs little.
RESTARTS = 16
#: Beyond this many clusters there are fewer: a start costs K cubed, and its luck averages out.
MANY_CLUSTERS, FEWEST_RESTARTS = 100, 2
#: The best of the sample's answers, which are all tried on the whole.
STARTS = 6
#: A cluster's members are ranked on this many of its rows, and the best share on more and more.
RANKING_ROWS, NARROWING = 400, 8
#: The members that each cluster puts forward.
NOMINEES = 6
#: Rounds of nominating and swapping, at most, for the best start.
MOST_ROUNDS = 6
#: `widen` restarts among this many nominees, judged by this many rows, and tries the best few.
POOL, POOL_ROWS, POOL_STARTS = 1000, 30_000, 3
#: With more clusters, the pool would offer each of them little that is new.
MOST_WIDENED = 40
#: Keeps the core to about 512 MB of float32.
MOST_CELLS = 1 << 27


def room_for(count: int, n: int) -> int:
    """The candidates that a core holds, with this many exemplars."""
    return max(min(12 * count + 400, MOST_CELLS // n), (STARTS + NOMINEES) * count)


def search_sample(
    executor: Executor,
    preferences: Floats,
    count: int,
    generator: np.random.Generator,
    restarts: int | None = None,
) -> list[Ints]:
    """The best few of the local optima that swaps find on a sample."""
    executor.monitor.stage("searching a sample")
    core = sample_core(executor, preferences, SAMPLED + SAMPLED_EACH * count, count, generator)
    affordable = int(np.clip(RESTARTS * (MANY_CLUSTERS / count) ** 3, FEWEST_RESTARTS, RESTARTS))
    return search_from_random_starts(core, count, generator, restarts or affordable)[:STARTS]


def search_from_random_starts(
    core: Core, count: int, generator: np.random.Generator, restarts: int = RESTARTS
) -> list[Ints]:
    """The different local optima of random starts, best first."""
    fixed = np.flatnonzero(core.locked)
    movable = np.flatnonzero(~core.locked)

    def optimum(turns: Ints) -> tuple[tuple[int, ...], float]:
        solution = descend(core, np.append(fixed, turns[: count - len(fixed)]), turns, True)
        return tuple(np.sort(core.items[solution.places])), solution.cost(core)

    def in_time(number: int) -> tuple[tuple[int, ...], float] | None:
        return None if number and end.is_within(0) else optimum(orders[number])

    end = deadline.current()
    orders = [generator.permutation(movable) for _ in range(restarts)]
    optima = dict(filter(None, on_threads(in_time, range(restarts))))
    return [np.array(items) for items in sorted(optima, key=optima.__getitem__)]


def sample_core(
    executor: Executor, preferences: Floats, size: int, count: int, generator: np.random.Generator
) -> Core:
    """A sample of the rows, with all of them as candidates, for about `count` exemplars."""
    shuffled = generator.permutation(len(preferences))
    forced = np.flatnonzero(Roles.of(preferences).required)
    offered = np.append(forced, shuffled[Roles.of(preferences[shuffled]).free][:size])
    rows = np.union1d(shuffled[:size], offered)
    machine.require(4 * len(offered) * len(rows), "the core of candidates", "Allow more memory")
    values = executor.source.take(rows, np.sort(offered[: max(count, SCALING_COLUMNS)]))
    second, first = np.sort(np.pad(values, ((0, 0), (1, 0)), constant_values=-np.inf))[:, -2:].T
    core = Core(executor, preferences, rows, *_scales(first, second), len(offered))
    core.add(offered)
    return core


def _scales(first: Floats, second: Floats) -> tuple[Floats, float]:
    """A reference for each row, and a unit, from its similarities to its best two exemplars.

    Each row may have an offset of its own, as weights give it. So the unit is from within rows.
    """
    reference = np.where(np.isfinite(first), first, second)
    ordinary = filler_size(np.append(reference, second)) / 2
    is_known = np.abs(reference) < ordinary
    middle = float(np.median(reference[is_known])) if is_known.any() else 0.0
    has_both = is_known & (np.abs(second) < ordinary)
    gaps = reference[has_both] - second[has_both]
    unit = float(gaps.mean()) if len(gaps) else 0.0
    return np.where(is_known, reference, middle), unit or abs(middle) or 1.0


class CoreSearch:
    """The best answer on a core of all the rows. `count` is None if the preferences decide it."""

    def __init__(
        self,
        executor: Executor,
        preferences: Floats,
        count: int | None,
        starts: list[Ints],
        generator: np.random.Generator,
    ) -> None:
        self.executor = executor
        self.preferences = preferences
        self.count = count
        self.generator, n = generator, len(preferences)
        self.start = assign(executor, starts[0])
        room = room_for(len(starts[0]), n)
        assert self.start.fallback is not None and self.start.fallback_similarities is not None
        scales = _scales(self.start.similarities, self.start.fallback_similarities)
        by_cluster = np.lexsort((self.start.similarities, self.start.fallback, self.start.nearest))
        self.core = Core(executor, preferences, np.arange(n), *scales, room, by_cluster)
        self.core.add(np.unique(np.concatenate(starts)))
        self.best = descend(self.core, self.core.places_of(starts[0]), starts[0][:0], True)
        self.core.anchor_at(self.best.second)
        self._tried: set[bytes] = set()
        executor.monitor.stage("polishing")
        # A start is worth little until its exemplars have moved to their clusters' true centres.
        for start in starts:
            self.refine(self._solution_of(start), rounds=1)
        self.core.anchor_at(self.best.second)
        self.refine(self.best, MOST_ROUNDS)

    @property
    def cost(self) -> float:
        return self.best.cost(self.core)

    @property
    def value(self) -> float:
        return float(self.core.reference.sum() - self.core.unit * self.cost)

    def best_assignment(self) -> Assignment:
        """The best answer, by the source's own values."""
        assignment = assign(self.executor, np.sort(self.core.items[self.best.places]))
        return max(assignment, self.start, key=lambda answer: float(self.worths(answer).sum()))

    def worths(self, assignment: Assignment) -> Floats:
        """What each item adds to an answer's value."""
        own = np.where(Roles.of(self.preferences).required, 0, self.preferences)
        return np.where(np.isnan(assignment.similarities), own, assignment.similarities)

    def attempt(self, places: Ints, newcomers: Ints | None = None) -> Solution:
        """Descend from these places of the core, and keep what comes of it if it is the best."""
        turns = self.core.every_place if newcomers is None else newcomers
        solution = descend(self.core, places, turns, self.count is not None)
        if solution.cost(self.core) < self.cost:
            self.best = solution
        return solution

    def attempt_all(self, starts: list[tuple[Ints, Ints]]) -> None:
        """The same, side by side, for several pairs of places and newcomers."""
        fixed = self.count is not None
        solutions = on_threads(lambda start: descend(self.core, *start, fixed), starts)
        self.best = min([self.best, *solutions], key=lambda solution: solution.cost(self.core))

    def admit(self, items: Ints, ranks: Floats, kept: Ints | None = None) -> None:
        """Add items to the core, in place of the lowest ranked if need be, but of no exemplar."""
        spare = np.argsort(ranks, kind="stable")
        needed = np.append(self.best.places, self.best.places if kept is None else kept)
        self.core.add(items, spare[~np.isin(spare, needed)][: len(spare) // 2])
        self.best = descend(self.core, self.best.places, items[:0], True)

    def refine(self, solution: Solution, rounds: int) -> None:
        """Let each cluster put its best members forward, and descend, while that changes it."""
        core = self.core
        for _ in range(rounds):
            key = np.sort(core.items[solution.places]).tobytes()
            # The first round is always worth its time.
            if key in self._tried or (self._tried and deadline.has_passed()):
                return
            self._tried.add(key)
            nominees = self._nominees(solution, NOMINEES)
            savings = core.savings(solution.second, core.every_place)
            self.admit(nominees, savings, kept=solution.places)
            solution = self.attempt(solution.places)
            self.executor.monitor.advance(1, f"best {self.value:.8g}")

    def widen(self) -> None:
        """Start afresh among many of each cluster's good members, on a sample of the rows.

        Clusters shape themselves to their exemplars, so `refine` alone can stop 1% short.
        """
        if self.count is None or self.count > MOST_WIDENED or deadline.has_passed():
            return
        core = self.core
        nominees = self._nominees(self.best, POOL // self.count)
        pool = np.union1d(nominees, core.items[self.best.places])
        rows = np.union1d(self.generator.permutation(core.n)[:POOL_ROWS], pool)
        sample = Core(
            self.executor, self.preferences, rows, core.reference[rows], core.unit, len(pool)
        )
        sample.add(pool)
        for start in search_from_random_starts(sample, self.count, self.generator)[:POOL_STARTS]:
            self.attempt(self._solution_of(start).places)
        self.refine(self.best, MOST_ROUNDS)

    def marginal_preference(self) -> float:
        """The preference at which the best answer wants no more of the core, and no less."""
        core, best = self.core, self.best
        gain = np.delete(core.savings(best.first, core.every_place), best.places)
        loss = best.loss[: best.size[0]]
        margins = np.array([gain.max(initial=-np.inf), loss.min()])
        return -core.unit * float(margins[np.isfinite(margins)].sum()) / 2

    def _solution_of(self, items: Ints) -> Solution:
        self.admit(items, np.where(np.isin(self.core.items, items), np.inf, 0.0))
        items = (
            items if np.isin(items, self.core.items).all() else self.core.items[self.best.places]
        )
        return descend(self.core, self.core.places_of(items), items[:0], True)

    def _nominees(self, solution: Solution, each: int) -> Ints:
        """Each cluster's members that would serve its rows best, as far as samples of rows tell."""
        core = self.core
        # With one exemplar there is no second, and any level that is low enough will do.
        second = core.by_row(np.minimum(solution.second, solution.first + 100))
        levels = core.reference - core.unit * second
        clusters = core.by_row(solution.nearest)
        members = (np.flatnonzero(clusters == cluster) for cluster in range(solution.size[0]))
        return np.concatenate([self._best_members(theirs, levels, each) for theirs in members])

    def _best_members(self, members: Ints, levels: Floats, wanted: int) -> Ints:
        """Rank them on a sample of the rows, then the best share on a larger one, and so on."""
        left = members[Roles.of(self.preferences[members]).free]
        size = RANKING_ROWS
        while len(left) > wanted:
            rows = members[spread(len(members), size)]
            scores = self.executor.source.excess(rows, left, levels[rows], rough=True)
            scores = scores / (len(rows) - np.isin(left, rows)) * (len(members) - 1)
            scores += self.preferences[left] - levels[left]
            is_last = len(rows) == len(members)
            count = wanted if is_last else max(wanted, len(left) // NARROWING)
            left = left[highest(scores, count)]
            size = 4 * size
        return left
