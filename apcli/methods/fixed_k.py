"""Exactly K clusters."""

import numpy as np

from apcli.base import deadline
from apcli.base.errors import DataError, UsageError
from apcli.base.monitor import counted, listed
from apcli.base.settings import Iteration
from apcli.base.settings.checks import have_no_effect
from apcli.base.settings.tasks import Plan, Target
from apcli.input.loading.dataset import Dataset
from apcli.methods.steps.advice import warn_of_split_copies, warn_of_squares, warn_of_values
from apcli.methods.steps.ap_run import replace_assignment
from apcli.methods.steps.assembly import clustering_of
from apcli.methods.steps.constraints import require_room
from apcli.methods.steps.duration import note_if_long
from apcli.methods.steps.k_problem import KProblem
from apcli.methods.steps.parts import Part
from apcli.methods.steps.routes import Route, idle_options, options_for_runs
from apcli.methods.steps.selection import Choice, choose
from apcli.methods.steps.size_limits import note_if_long_within_limits
from apcli.results.classes import Clustering
from apcli.results.extras import Extras
from apcli.similarity.job import Job
from apcli.similarity.passes.assignment import Assignment
from apcli.solvers.propagation.closing import with_company
from apcli.solvers.roles import Roles

#: A cluster is tiny if it has no more than this share of the mean size.
TINY_SHARE = 0.1


def fixed_k(job: Job, dataset: Dataset, part: Part, target: Target, plan: Plan) -> Clustering:
    iteration, polishing = plan.iteration, plan.polishing
    rules, limits = part.rules, part.limits
    if dataset.n < target.K:
        raise UsageError(f"--K must be at most the number of items, {dataset.n}, not {target.K}")
    if dataset.parts > target.K and not (limits and limits.outliers):
        raise DataError(
            f"{dataset.name}: K = {target.K} is impossible: it has {dataset.parts} parts with no "
            "path between them. Ask for that many or more, or let `apcluster run` choose"
        )
    if iteration.no_singletons:
        _check_no_singletons(dataset, target)
    warn_of_squares(job, dataset)
    if not polishing.wanted(True) and not polishing.bound:
        job.monitor.warn("only polishing gives a bound, so --no-bound has no effect")
    require_room(rules.roles, target.K)
    problem = KProblem(
        rules.on(dataset),
        target,
        rules.shifted(np.zeros(dataset.n)),
        limits=limits,
        is_group=part.group is not None,
    )
    if limits and not polishing.time_limit:
        note_if_long_within_limits(job, dataset, target.K, polishing.bound)
    elif polishing.bound and not polishing.time_limit:
        note_if_long(job, dataset, 4, "--no-bound, or --time-limit")
    choice = choose(job, problem, iteration, polishing)
    _warn_of_idle_options(job, target, iteration, choice)
    assignment, procedure = choice.assignment, choice.procedure
    if iteration.no_singletons and (alone := _singletons(assignment)):
        procedure = procedure | {"given_company": alone}
        assignment = _with_members(job, dataset, assignment)
    assignment = rules.unweighted(job, dataset, assignment)
    warn_of_values(job, dataset, assignment)
    if not limits:  # which may have to part copies
        warn_of_split_copies(job, dataset, assignment)
    if not plan.sizes.are_given and rules.weights is None:
        _note_far_items(job, dataset, assignment, rules.roles)

    preference = choice.preference
    propagation = None
    extras = Extras()
    if nearest := choice.runs.nearest:
        propagation = nearest.ap_run.propagation
        extras = replace_assignment(nearest.ap_run, assignment).extras
    return clustering_of(
        "k",
        dataset,
        assignment,
        None if preference is None else np.full(dataset.n, preference),
        procedure=procedure,
        propagation=propagation,
        gap=choice.gap,
        extras=extras | {"tried": [trial.record() for trial in choice.runs.trials]},
        rules=rules,
    )


def _note_far_items(job: Job, dataset: Dataset, assignment: Assignment, roles: Roles) -> None:
    """Of tiny clusters that are farther from the rest than any member is from its exemplar.

    One whose members are as close together as those of the larger clusters is a real, small group.
    """
    exemplars, others = assignment.exemplars, assignment.fallback_similarities
    if others is None or np.isnan(assignment.similarities).all():
        return
    sizes = np.bincount(assignment.nearest)[exemplars]
    is_tiny = sizes <= TINY_SHARE * dataset.n / len(exemplars)
    is_far = others[exemplars] < np.nanmin(assignment.similarities)
    worst = np.full(dataset.n, np.nan)
    np.fmin.at(worst, assignment.nearest, assignment.similarities)
    is_tight = worst[exemplars] >= np.fmin.reduce(worst[exemplars[~is_tiny]])
    if (strays := is_tiny & is_far & ~is_tight & roles.free[exemplars]).any():
        ids = dataset.shown_ids
        names = listed(ids[item] for item in exemplars[strays])
        far = int(sizes[strays].sum())
        job.monitor.note(
            f"{counted(int(strays.sum()), 'cluster')} went to {counted(far, 'far item')}, "
            f"such as {names}. To leave those out, give --outliers {far}; "
            f"to make them join others, --min-size {sizes[strays].max() + 1}"
        )


def _warn_of_idle_options(job: Job, target: Target, iteration: Iteration, choice: Choice) -> None:
    reason = choice.route.value
    if idle := idle_options(choice.route, target):
        remedy = ". With --no-polish, it is used" if choice.route is Route.CORE else ""
        job.monitor.warn(f"{have_no_effect(idle)}, since {reason}{remedy}")
    had_time = not deadline.current().was_reached
    if had_time and not choice.runs.trials and (given := options_for_runs(target, iteration)):
        job.monitor.warn(
            f"this problem is solved without affinity propagation, since {reason}; "
            f"so {have_no_effect(given)}"
        )


def _check_no_singletons(dataset: Dataset, target: Target) -> None:
    if dataset.n < 2 * target.K:
        raise UsageError(
            f"with --no-singletons, --K must be at most {dataset.n // 2}, half the items"
        )


def _singletons(assignment: Assignment) -> int:
    return int(np.count_nonzero(np.bincount(assignment.nearest) == 1))


def _with_members(job: Job, dataset: Dataset, assignment: Assignment) -> Assignment:
    assignment = with_company(job.local(dataset.source, "--no-singletons"), assignment)
    if alone := _singletons(assignment):
        raise DataError(
            f"{dataset.name}: as links are missing, "
            f"no member was found for {counted(alone, 'exemplar')}. "
            "Ask for another --K, or leave out --no-singletons"
        )
    return assignment
