"""Exactly K clusters."""

import math
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from apcli import limits
from apcli.arrays import Floats, Ints
from apcli.errors import DataError, UsageError
from apcli.loading.dataset import Dataset
from apcli.methods import rivals
from apcli.methods.advice import warn_if_unconverged, warn_of_values
from apcli.methods.outcome import clustering_of
from apcli.methods.run import Solved, moved, refuse_singleton_polish, solve
from apcli.monitor import counted
from apcli.optimum import moves
from apcli.optimum.facility import Facility, bytes_needed
from apcli.optimum.polish import polish
from apcli.optimum.search import Search
from apcli.parallel.crew import Crew
from apcli.parallel.job import Job
from apcli.propagation.assignment import Assignment, assign, best_members
from apcli.propagation.singletons import with_company
from apcli.result import Clustering
from apcli.settings import (
    ALGORITHMS,
    Iteration,
    Polishing,
    check,
    check_choice,
    check_least,
    settle_types,
)
from apcli.similarity.quantile import quantiles
from apcli.similarity.survey import survey

#: Stop looking for a preference once those on either side of K are this close, in log(pmax - p).
NARROW = 0.02


@dataclass(frozen=True)
class Target:
    K: int
    prc: float = 0.0
    bimaxit: int = 20
    algorithm: str = "ap"
    restarts: int | None = None

    def __post_init__(self) -> None:
        settle_types(self)
        for name in ("K", "bimaxit", "restarts"):
            check_least(name, getattr(self, name), 1)
        check("prc", self.prc, lambda v: 0 <= v <= 100, "a percentage, 0 to 100")
        check_choice("algorithm", self.algorithm, ALGORITHMS)
        if self.restarts is not None and self.algorithm == "ap":
            raise UsageError("--restarts goes with --algorithm swap or --algorithm alternate")

    def accepts(self, count: int) -> bool:
        return abs(count - self.K) * 100 <= self.prc * self.K


@dataclass(frozen=True)
class Trial:
    preference: float
    solved: Solved

    @property
    def count(self) -> int:
        return len(self.solved.found.exemplars)


def fixed_k(
    job: Job, dataset: Dataset, target: Target, iteration: Iteration, polishing: Polishing
) -> Clustering:
    refuse_singleton_polish(iteration, polishing.wanted(True))
    if dataset.n < target.K:
        raise UsageError(f"--K must be at most the number of items, {dataset.n}, not {target.K}")
    if iteration.no_singletons and dataset.n < 2 * target.K:
        raise UsageError(
            f"with --no-singletons, --K must be at most {dataset.n // 2}, half the items"
        )
    finder = Finder(job, dataset, target, iteration, np.zeros(dataset.n))
    found, gap = finder.find(polishing)
    if iteration.no_singletons:
        found = with_company(job.local(dataset.source, "--no-singletons"), found)
        if alone := np.count_nonzero(np.bincount(found.nearest) == 1):
            raise DataError(
                f"{dataset.name}: for want of links, no member was found for "
                f"{counted(alone, 'exemplar')}. Ask for another --K, or leave out --no-singletons"
            )
    warn_of_values(job, dataset, found)
    tried = [
        {"preference": t.preference, "K": t.count, "converged": t.solved.outcome.converged}
        for t in finder.trials
    ]
    if not finder.trials:
        return clustering_of("k", dataset, found, None, None, gap, {"tried": tried})
    trial = finder.closest()
    extras = moved(trial.solved, found).extras | {"tried": tried}
    preferences = np.full(dataset.n, trial.preference)
    return clustering_of("k", dataset, found, preferences, trial.solved.outcome, gap, extras)


class Finder:
    """`roles` is 0 for an ordinary item, and inf or -inf for one that must or may not be chosen."""

    def __init__(
        self, job: Job, dataset: Dataset, target: Target, iteration: Iteration, roles: Floats
    ) -> None:
        self.job, self.dataset, self.target, self.iteration, self.roles = (
            job,
            dataset,
            target,
            iteration,
            roles,
        )
        self.trials: list[Trial] = []
        self.generator = np.random.default_rng(iteration.seed)
        self.forced = int(np.count_nonzero(roles == np.inf))
        self._facility: Facility | None = None

    @property
    def crew(self) -> Crew:
        return self.job.crew(self.dataset.source)

    def find(self, polishing: Polishing) -> tuple[Assignment, float | None]:
        """The assignment and, if it was polished, its gap."""
        count, wanted = self.target.K, polishing.wanted(True)
        if count in (1, np.count_nonzero(self.roles > -np.inf)):
            return self._served(self._only_answer(), certain=True), 0.0 if wanted else None
        starts = self._by_preference() if self.target.algorithm == "ap" else [self._by_rival()]
        if self.trials and self.target.accepts(len(starts[0])):
            count = len(starts[0])
        if not wanted and count == len(starts[0]):
            found = assign(self.crew, starts[0])
            if (found.nearest >= 0).all():  # else the swaps below look for a set that reaches all
                return found, None
        self.job.release(self.dataset.source)
        search = self._search(starts[0], count, "polishing" if wanted else "adjusting K")
        if not wanted and not search.answer.unserved:
            return self._served(search.exemplars, certain=False), None
        for start in starts:
            search.attempt(start)
        better = polish(search, polishing)
        return self._served(better.exemplars, better.impossible), better.gap if wanted else None

    def closest(self) -> Trial:
        return min(self.trials, key=lambda t: (abs(t.count - self.target.K), -t.count))

    def _only_answer(self) -> Ints:
        if self.target.K > 1:
            return np.flatnonzero(self.roles > -np.inf)
        return best_members(self.crew, np.zeros(self.dataset.n, dtype=np.int64), self.roles)

    def _served(self, exemplars: Ints, certain: bool) -> Assignment:
        found = assign(self.crew, exemplars)
        if (found.nearest < 0).any():
            self._impossible(found, certain)
        return found

    def _impossible(self, found: Assignment, certain: bool) -> NoReturn:
        left = np.flatnonzero(found.nearest < 0)
        verdict = "is impossible" if certain else "seems impossible (--exact would settle it)"
        raise DataError(
            f"{self.dataset.name}: K = {self.target.K - self.forced} {verdict}: for want of "
            f"links, the best choice "
            f"found leaves {counted(len(left), 'item')} with no exemplar, such as "
            f"{self.dataset.ids[left[0]]!r}. Ask for a larger --K, or give more links"
        )

    def _search(self, exemplars: Ints, count: int, step: str) -> Search:
        crew = self.job.local(self.dataset.source, step)
        if self._facility is None or self._facility.count != count:
            self._facility = Facility(crew, self.roles, count, exemplars)
        self._facility.crew = crew
        return Search(self._facility, exemplars, self.iteration.seed)

    def _random_start(self) -> Ints:
        drawn = self.generator.choice(
            np.flatnonzero(self.roles == 0), self.target.K - self.forced, replace=False
        )
        return np.union1d(drawn, np.flatnonzero(self.roles == np.inf))

    def _by_rival(self) -> Ints:
        starts = [self._random_start() for _ in range(self.target.restarts or rivals.RESTARTS)]
        if self.target.algorithm == "swap":
            return rivals.vertex_substitution(
                self._search(starts[0], self.target.K, "swapping"), starts
            )
        return rivals.k_medoids(self.crew, starts, self.roles)

    def _by_preference(self) -> list[Ints]:
        """The exemplars of the run nearest to K, then any other good start for polishing."""
        rough = survey(self.crew)
        guess, starts = self._guess()
        span = abs(rough.pmax - rough.pmin) or 1.0
        # A treatment in a portfolio gives up nothing by being chosen, so it is free from 0 up.
        top = 0.0 if self.forced else rough.pmax
        place = math.log(max(top - guess, 1e-9 * span) if math.isfinite(guess) else span)
        places: list[float] = []
        while len(self.trials) < self.target.bimaxit:
            places.append(place)
            trial = self._try(top - math.exp(place))
            if self.target.accepts(trial.count):
                break
            following = _next_place(places, [t.count for t in self.trials], self.target.K)
            if following is None:
                break
            place = following
        trial = self.closest()
        warn_if_unconverged(self.job, trial.solved.outcome, self.iteration)
        if not self.target.accepts(trial.count):
            verb = "added" if trial.count < self.target.K else "dropped"
            self.job.monitor.warn(
                f"no preference tried gave K = {self.target.K - self.forced}; the nearest run had "
                f"{trial.count - self.forced}, and exemplars were {verb} from there"
            )
        return [trial.solved.found.exemplars, *starts]

    def _guess(self) -> tuple[float, list[Ints]]:
        """The price of an exemplar at which a quick local search wants no more and no fewer."""
        size = bytes_needed(self.dataset.source, self.target.K)
        if self.crew.remote or 2 * size > limits.memory():  # the search needs long lists, here
            return quantiles(self.crew, [0.5])[0][0], []
        search = self._search(self._random_start(), self.target.K, "")
        self.job.monitor.stage("guessing the preference")
        search.attempt(search.exemplars)
        if search.answer.unserved:
            return -np.inf, [search.exemplars]
        costs = search.facility.costs
        gain, loss = moves.margins(costs, moves.state_of(costs, search.exemplars))
        ceiling = costs.outside.max(where=search.facility.holed, initial=0) / 2 or np.inf
        return -(gain + (loss if loss < ceiling else gain)) / 2, [search.exemplars]

    def _try(self, preference: float) -> Trial:
        solved = solve(self.job, self.dataset, self.roles + preference, self.iteration)
        trial = Trial(preference, solved)
        self.trials.append(trial)
        settled = "" if solved.outcome.converged else " (not converged)"
        self.job.monitor.note(
            f"preference {preference:.6g} gives K = {trial.count - self.forced}{settled}"
        )
        return trial


def _next_place(places: list[float], counts: list[int], wanted: int) -> float | None:
    """Where to try next, as log(pmax - p), against which log K is close to a falling line."""
    more = [(x, c) for x, c in zip(places, counts, strict=True) if c > wanted]
    fewer = [(x, c) for x, c in zip(places, counts, strict=True) if c < wanted]
    if more and fewer:
        (x0, many), (x1, few) = max(more), min(fewer)
        share = math.log(many / wanted) / math.log(many / few)
        return x0 + (x1 - x0) * min(max(share, 0.25), 0.75) if x1 - x0 > NARROW else None
    if len(places) > 5 and len(set(counts[-4:])) == 1:
        return None  # the count no longer moves
    step = max(1.5 * abs(math.log(counts[-1] / wanted)), 0.05) * 2 ** (len(places) - 1)
    return places[-1] + math.copysign(min(step, 5), counts[-1] - wanted)
