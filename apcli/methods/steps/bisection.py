"""The search for a preference at which affinity propagation gives K clusters."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from apcli.base import deadline
from apcli.base.settings import Iteration
from apcli.methods.steps.advice import warn_if_unconverged
from apcli.methods.steps.ap_run import ApRun, run_ap
from apcli.methods.steps.k_problem import KProblem
from apcli.methods.steps.routes import options_for_runs
from apcli.results.extras import TriedPreference
from apcli.similarity.job import Job
from apcli.similarity.passes.survey import survey
from apcli.solvers.medoids.facility.problem import listed_pairs

#: Stop looking for a preference once those on either side of K are this close, in log(pmax - p).
NARROW = 0.02
#: Runs that only give polishing a start may visit this many pairs in all. Where values tie, they
#: seldom settle, and swaps do as well without them.
EFFORT = 3e8
#: What an iteration costs besides its listed pairs, in pairs: by itself, and for each row.
ITERATION_COST, ROW_COST = 50_000, 100
#: However expensive an iteration is, there are enough for one ordinary run.
FEWEST_ITERATIONS = 300


@dataclass(frozen=True)
class Trial:
    preference: float
    ap_run: ApRun

    @property
    def count(self) -> int:
        return len(self.ap_run.assignment.exemplars)

    def record(self) -> TriedPreference:
        converged = self.ap_run.propagation.converged
        return TriedPreference(preference=self.preference, K=self.count, converged=converged)


class Runs(NamedTuple):
    trials: list[Trial]
    #: The run that came closest to K. None if there were none, or if the effort ran out first.
    nearest: Trial | None


NO_RUNS = Runs([], None)


def affordable_iterations(problem: KProblem, iteration: Iteration) -> float:
    """For all the runs before polishing. There is no limit if the user set their options."""
    if options_for_runs(problem.target, iteration):
        return math.inf
    source = problem.dataset.source
    cost = ITERATION_COST + ROW_COST * source.n + listed_pairs(source, problem.count)
    return max(int(EFFORT / cost), FEWEST_ITERATIONS)


def bisect(
    job: Job, problem: KProblem, iteration: Iteration, guess: float, iterations_left: float
) -> Runs:
    """The runs, starting from a guess at the preference, which may be -inf."""
    rough = survey(job.executor(problem.dataset.source))
    span = abs(rough.pmax - rough.pmin) or 1.0
    # A treatment in a portfolio gives up nothing by being chosen, so it is free from 0 up.
    top = 0.0 if problem.helpers else rough.pmax
    place: float | None = math.log(max(top - guess, 1e-9 * span) if math.isfinite(guess) else span)
    places: list[float] = []
    trials: list[Trial] = []
    while place is not None and len(trials) < problem.target.bimaxit:
        limited = replace(iteration, maxits=int(min(iteration.maxits, iterations_left)))
        preference = top - math.exp(place)
        last = f" (the last gave K = {trials[-1].count - problem.helpers})" if trials else ""
        stage = f"trying preference {preference:.4g}{last}"
        ap_run = run_ap(
            job, problem.dataset, problem.preferences + preference, limited, stage=stage
        )
        trial = Trial(preference, ap_run)
        places.append(place)
        trials.append(trial)
        propagation = trial.ap_run.propagation
        is_cut_short = not propagation.converged and limited.maxits < iteration.maxits
        is_cut_short |= deadline.has_passed()
        if problem.accepts(trial.count) and not is_cut_short:
            break
        iterations_left -= propagation.iterations
        if is_cut_short or iterations_left < iteration.convits:
            return Runs(trials, None)
        place = _next_place(places, [trial.count for trial in trials], problem.count)
    nearest = min(trials, key=lambda trial: (abs(trial.count - problem.count), -trial.count))
    return Runs(trials, nearest)


def warn_of_rough_runs(job: Job, problem: KProblem, iteration: Iteration, nearest: Trial) -> None:
    """For an answer that is not polished, and so is as the nearest run left it."""
    warn_if_unconverged(job, nearest.ap_run.propagation, iteration, "leave out --no-polish")
    if not problem.accepts(nearest.count):
        verb = "added" if nearest.count < problem.count else "dropped"
        job.monitor.warn(
            f"no preference tried gave K = {problem.target.K}; "
            f"the nearest run had {nearest.count - problem.helpers}, "
            f"and exemplars were {verb} from there"
        )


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
