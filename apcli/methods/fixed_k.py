"""Exactly K clusters."""

import numpy as np

from apcli.base.errors import DataError, UsageError
from apcli.base.monitor import counted
from apcli.base.settings import Constraints, Iteration, Polishing
from apcli.base.settings.checks import have_no_effect
from apcli.base.settings.tasks import Resampling, Target
from apcli.input.loading.dataset import Dataset
from apcli.methods.steps.advice import warn_of_split_copies, warn_of_squares, warn_of_values
from apcli.methods.steps.ap_run import refuse_singleton_polish, replace_assignment
from apcli.methods.steps.assembly import clustering_of
from apcli.methods.steps.bisection import options_for_runs
from apcli.methods.steps.constraints import require_room, rules_of
from apcli.methods.steps.k_problem import KProblem
from apcli.methods.steps.resampling import in_number, with_stability
from apcli.methods.steps.routes import Route
from apcli.methods.steps.selection import Choice, choose
from apcli.results.classes import Clustering
from apcli.results.extras import Extras
from apcli.similarity.job import Job
from apcli.similarity.passes.assignment import Assignment
from apcli.solvers.propagation.closing import with_company


def fixed_k(
    job: Job,
    dataset: Dataset,
    target: Target,
    iteration: Iteration,
    polishing: Polishing,
    constraints: Constraints,
    resampling: Resampling,
) -> Clustering:
    refuse_singleton_polish(iteration, polishing.wanted(True))
    if dataset.n < target.K:
        raise UsageError(f"--K must be at most the number of items, {dataset.n}, not {target.K}")
    if dataset.parts > target.K:
        raise DataError(
            f"{dataset.name}: K = {target.K} is impossible: it has {dataset.parts} parts with no "
            "path between them. Ask for that many or more, or let `apcluster run` choose"
        )
    if iteration.no_singletons:
        _check_no_singletons(dataset, target, constraints)
    warn_of_squares(job, dataset)
    if not polishing.wanted(True) and not polishing.bound:
        job.monitor.warn("only polishing gives a bound, so --no-bound has no effect")
    rules = rules_of(job, dataset, constraints)
    require_room(rules.roles, target.K)
    problem = KProblem(rules.on(dataset), target, rules.shifted(np.zeros(dataset.n)))
    choice = choose(job, problem, iteration, polishing)
    _warn_of_idle_options(job, target, iteration, choice)
    assignment = choice.assignment
    if iteration.no_singletons:
        assignment = _with_members(job, dataset, assignment)
    assignment = rules.unweighted(job, dataset, assignment)
    warn_of_values(job, dataset, assignment)
    warn_of_split_copies(job, dataset, assignment)

    preference = choice.preference
    propagation = None
    extras = Extras()
    if nearest := choice.runs.nearest:
        propagation = nearest.ap_run.propagation
        extras = replace_assignment(nearest.ap_run, assignment).extras
    result = clustering_of(
        "k",
        dataset,
        assignment,
        None if preference is None else np.full(dataset.n, preference),
        propagation=propagation,
        gap=choice.gap,
        extras=extras | {"tried": [trial.record() for trial in choice.runs.trials]},
        rules=rules,
    )
    if not resampling.wanted:
        return result
    return with_stability(
        job, dataset, rules, result, in_number(result.K), resampling.resamples, iteration.seed
    )


def _warn_of_idle_options(job: Job, target: Target, iteration: Iteration, choice: Choice) -> None:
    reason = choice.route.value
    if choice.route is Route.CORE and target.algorithm == "alternate":
        job.monitor.warn(f"--algorithm has no effect, since {reason}. With --no-polish, it is used")
    if not choice.runs.trials and (given := options_for_runs(target, iteration)):
        job.monitor.warn(
            f"this problem is solved without affinity propagation, since {reason}; "
            f"so {have_no_effect(given)}"
        )


def _check_no_singletons(dataset: Dataset, target: Target, constraints: Constraints) -> None:
    if constraints.keep is not None or constraints.never is not None:
        raise UsageError("--no-singletons may move exemplars; leave out --keep and --never")
    if dataset.n < 2 * target.K:
        raise UsageError(
            f"with --no-singletons, --K must be at most {dataset.n // 2}, half the items"
        )


def _with_members(job: Job, dataset: Dataset, assignment: Assignment) -> Assignment:
    assignment = with_company(job.local(dataset.source, "--no-singletons"), assignment)
    if alone := np.count_nonzero(np.bincount(assignment.nearest) == 1):
        raise DataError(
            f"{dataset.name}: as links are missing, "
            f"no member was found for {counted(alone, 'exemplar')}. "
            "Ask for another --K, or leave out --no-singletons"
        )
    return assignment
