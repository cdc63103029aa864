"""Choosing a fixed number of exemplars, by whichever solver suits the problem."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from apcli.base import deadline
from apcli.base.arrays import Ints
from apcli.base.errors import DataError
from apcli.base.monitor import counted
from apcli.base.settings import Iteration, Polishing
from apcli.base.settings.tasks import Target
from apcli.methods.steps import baselines
from apcli.methods.steps.bisection import (
    NO_RUNS,
    Runs,
    affordable_iterations,
    bisect,
    warn_of_rough_runs,
)
from apcli.methods.steps.constraints import stranded_as_error
from apcli.methods.steps.distinct import problem_on_distinct
from apcli.methods.steps.k_problem import KProblem
from apcli.methods.steps.routes import Route, route_for
from apcli.methods.steps.size_limits import choose_within_limits
from apcli.results.procedure import Procedure, RandomStartsStep
from apcli.similarity.job import Job
from apcli.similarity.passes.assignment import Assignment, assign
from apcli.similarity.passes.quantile import quantiles
from apcli.similarity.rows.links import stored_links
from apcli.solvers import highs
from apcli.solvers.medoids.ceiling import capped_gap
from apcli.solvers.medoids.core.generation import polish_on_core
from apcli.solvers.medoids.core.search import CoreSearch, search_sample
from apcli.solvers.medoids.exhaustive import best_single, best_subset
from apcli.solvers.medoids.facility import moves
from apcli.solvers.medoids.facility.polish import polish
from apcli.solvers.medoids.facility.problem import Facility
from apcli.solvers.medoids.facility.search import Search

#: The random starts in a small group.
GROUP_RESTARTS = 2


@dataclass(frozen=True)
class Choice:
    route: Route
    assignment: Assignment
    procedure: Procedure
    #: How much better an answer could be, if that was bounded.
    gap: float | None = None
    #: The runs of affinity propagation that led to it.
    runs: Runs = NO_RUNS
    #: The preference at which this number of exemplars is about right, if it is known.
    preference: float | None = None


def choose(job: Job, problem: KProblem, iteration: Iteration, polishing: Polishing) -> Choice:
    """The best K exemplars that are found."""
    if problem.limits:  # which count every copy, and have a bound of their own
        return _choose(job, problem, iteration, polishing)
    distinct, for_all = problem_on_distinct(job, problem, iteration, polishing.bound)
    choice = _choose(job, distinct, iteration, polishing)
    assignment = for_all(choice.assignment)
    source = problem.dataset.source
    gap = capped_gap(choice.gap, source, problem.preferences, assignment, is_count_fixed=True)
    return replace(choice, assignment=assignment, gap=gap)


def _choose(job: Job, problem: KProblem, iteration: Iteration, polishing: Polishing) -> Choice:
    route = route_for(problem, iteration, polishing)
    if route is Route.WITHIN_LIMITS:
        return _within_limits(job, problem, iteration.seed, polishing)
    if route is Route.TRY_ALL:
        if (best := best_subset(problem.dataset.source, problem.count)) is not None:
            assignment = assign(job.executor(problem.dataset.source), best)
            return Choice(route, assignment, {"enumerated": 1}, 0.0 if polishing.bound else None)
        route = route_for(problem, iteration, polishing, ruled_out=route)
    reaching = _reaching_all(job, problem, polishing)
    if route in (Route.ONLY_CHOICE, Route.BEST_SINGLE):
        return _without_search(job, problem, polishing, route)
    if route is Route.CORE:
        if choice := _on_core(job, problem, iteration.seed, polishing):
            return choice
        route = route_for(problem, iteration, polishing, ruled_out=route)
    return _on_lists(job, problem, iteration, polishing, route, reaching)


def _within_limits(job: Job, problem: KProblem, seed: int, polishing: Polishing) -> Choice:
    dataset, preferences, limits = problem.dataset, problem.preferences, problem.limits
    assert limits
    assignment, gap = choose_within_limits(
        job, dataset, preferences, limits, polishing, seed, count=problem.count
    )
    return Choice(Route.WITHIN_LIMITS, assignment, {"polished": 1}, gap)


def _without_search(job: Job, problem: KProblem, polishing: Polishing, route: Route) -> Choice:
    executor = job.executor(problem.dataset.source)
    required = np.flatnonzero(problem.roles.required)
    if route is Route.BEST_SINGLE:
        exemplars = np.array([best_single(executor, problem.preferences)])
    elif problem.count == len(required):
        exemplars = required
    else:
        exemplars = np.flatnonzero(problem.roles.allowed)
    assignment = problem.require_served(assign(executor, exemplars), certain=True)
    gap = 0.0 if polishing.wanted(True) and polishing.bound else None
    return Choice(route, assignment, {"enumerated": 1}, gap)


def _reaching_all(job: Job, problem: KProblem, polishing: Polishing) -> Ints | None:
    """For sparse links: at most K exemplars that leave no item out, or else a refusal."""
    source = stored_links(problem.dataset.source)
    if source is None or problem.reaching is not None:
        return problem.reaching
    from apcli.solvers.covering.reach import find_fewest_exemplars

    roles = problem.roles
    with stranded_as_error(problem.dataset):
        cover = find_fewest_exemplars(source, roles, job.monitor, at_length=False)
    most = problem.count + int(problem.target.prc * problem.target.K / 100)
    if cover.least <= most < len(cover.chosen):
        with highs.proof(polishing) as proof:
            cover = find_fewest_exemplars(source, roles, job.monitor, proof)
    if len(cover.chosen) <= most:
        return cover.chosen
    known = len(cover.chosen) - problem.helpers
    least = cover.least - problem.helpers
    verdict = (
        "is impossible" if most < cover.least else "seems impossible (--exact would settle it)"
    )
    raise DataError(
        f"{problem.dataset.name}: K = {problem.target.K} {verdict}: "
        f"with these links, it takes at least {counted(least, 'exemplar')} to reach every item, "
        f"and K = {known} is known to work. Ask for that many, or give more links"
    )


def _on_core(job: Job, problem: KProblem, seed: int, polishing: Polishing) -> Choice | None:
    """None if some item has no link to any exemplar, which only lists can put right."""
    source = problem.dataset.source
    generator = np.random.default_rng(seed)
    executor = job.executor(source)
    starts = search_sample(
        executor, problem.preferences, problem.count, generator, problem.target.restarts
    )
    search = CoreSearch(executor, problem.preferences, problem.count, starts, generator)
    if (search.best_assignment().nearest < 0).any():
        return None
    assignment, gap = polish_on_core(search, polishing.bound)
    preference = search.marginal_preference()
    if gap and polishing.exact:
        del search
        lists = _Searches(job, problem, seed).begin(
            assignment.exemplars, problem.count, "the proof"
        )
        better = polish(lists, polishing)
        assignment = assign(executor, better.exemplars)
        gap = better.gap
    return Choice(Route.CORE, assignment, {"polished": 1}, gap, preference=preference)


def _on_lists(
    job: Job,
    problem: KProblem,
    iteration: Iteration,
    polishing: Polishing,
    route: Route,
    reaching: Ints | None,
) -> Choice:
    source = problem.dataset.source
    is_polished = polishing.wanted(True)
    searches = _Searches(job, problem, iteration.seed)
    starts, runs, preference = _starts(job, problem, iteration, route, searches, is_polished)
    if runs.nearest and not is_polished:
        warn_of_rough_runs(job, problem, iteration, runs.nearest)
    count = len(starts[0]) if runs.nearest and problem.accepts(len(starts[0])) else problem.count
    steps = _first_steps(problem, route, runs, count)
    if not is_polished and count == len(starts[0]):
        assignment = assign(job.executor(source), starts[0])
        if (assignment.nearest >= 0).all():  # else the swaps below look for a set that reaches all
            return Choice(route, assignment, steps, None, runs, preference)
    job.drop_lists(source)
    search = searches.begin(starts[0], count, "polishing" if is_polished else "adjusting K")
    if search.score.unserved and reaching is not None and len(reaching) <= count:
        search.attempt(reaching)
        steps["polished"] = 1
    if not is_polished and not search.score.unserved:
        assignment = assign(job.executor(source), search.exemplars)
        return Choice(route, assignment, steps, None, runs, preference)
    for start in starts:
        search.attempt(start)
    better = polish(search, polishing)
    assignment = problem.require_served(
        assign(job.executor(source), better.exemplars), better.impossible
    )
    gap = better.gap if is_polished and polishing.bound else None
    return Choice(route, assignment, steps | {"polished": 1}, gap, runs, preference)


def _first_steps(problem: KProblem, route: Route, runs: Runs, count: int) -> Procedure:
    """The record of how `count` exemplars came about, before any polishing."""
    if runs.nearest is None:
        algorithm = "alternate" if route is Route.ALTERNATE else "swap"
        starts = _random_starts(problem.target, route)
        return {"random_starts": RandomStartsStep(parts=1, algorithm=algorithm, starts=starts)}
    steps = runs.nearest.ap_run.procedure.copy()
    steps["messages"] = steps["messages"] | {
        "preference": float(runs.nearest.preference),
        "preferences_tried": len(runs.trials),
    }
    if surplus := runs.nearest.count - count:
        steps["adjusting"] = {
            "before": runs.nearest.count,
            "added": max(-surplus, 0),
            "dropped": max(surplus, 0),
        }
    return steps


class _Searches:
    """Local searches that share their lists."""

    def __init__(self, job: Job, problem: KProblem, seed: int) -> None:
        self._job = job
        self._problem = problem
        self._seed = seed
        self._facility: Facility | None = None

    def begin(self, exemplars: Ints, count: int, step: str) -> Search:
        executor = self._job.local(self._problem.dataset.source, step)
        if self._facility is None or self._facility.count != count:
            self._facility = Facility(executor, self._problem.preferences, count, exemplars)
        self._facility.executor = executor
        return Search(self._facility, exemplars, self._seed)


class _Starts(NamedTuple):
    #: The chosen algorithm's own exemplars, and then any other good start.
    exemplars: list[Ints]
    runs: Runs = NO_RUNS
    preference: float | None = None


def _starts(
    job: Job,
    problem: KProblem,
    iteration: Iteration,
    route: Route,
    searches: _Searches,
    is_polished: bool,
) -> _Starts:
    target = problem.target
    executor = job.executor(problem.dataset.source)
    generator = np.random.default_rng(iteration.seed)
    if route in (Route.SWAP, Route.SMALL_GROUP, Route.ALTERNATE):
        drawn = [problem.random_start(generator) for _ in range(_random_starts(target, route))]
        if route is Route.ALTERNATE:
            return _Starts([baselines.k_medoids(executor, drawn, problem.preferences)])
        search = searches.begin(drawn[0], problem.count, "swapping")
        return _Starts([baselines.vertex_substitution(search, drawn)])
    if route is Route.AP_FROM_MEDIAN:
        guess, others = quantiles(executor, [0.5])[0][0], []
    else:
        search = searches.begin(problem.random_start(generator), problem.count, "the first search")
        job.monitor.stage("guessing the preference")
        search.attempt(search.exemplars)
        guess = _price_of_an_exemplar(search)
        others = [search.exemplars]
    if others and deadline.has_passed():
        return _Starts(others)
    iterations = affordable_iterations(problem, iteration) if is_polished else math.inf
    runs = bisect(job, problem, iteration, guess, iterations)
    if runs.nearest is None:
        return _Starts(others, runs, runs.trials[0].preference)
    exemplars = runs.nearest.ap_run.assignment.exemplars
    return _Starts([exemplars, *others], runs, runs.nearest.preference)


def _random_starts(target: Target, route: Route) -> int:
    if route in (Route.SWAP, Route.ALTERNATE):
        return target.restarts or baselines.RESTARTS
    return GROUP_RESTARTS if route is Route.SMALL_GROUP else 1


def _price_of_an_exemplar(search: Search) -> float:
    """The preference at which the search's answer wants no more exemplars, and no fewer."""
    if search.score.unserved:
        return -np.inf
    costs = search.facility.costs
    gain, loss = moves.margins(costs, moves.state_of(costs, search.exemplars))
    ceiling = costs.outside.max(where=search.facility.lacks_links, initial=0) / 2 or np.inf
    return search.facility.shift - (gain + (loss if loss < ceiling else gain)) / 2
