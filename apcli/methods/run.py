"""Affinity propagation at a preference."""

from dataclasses import replace

from apcli.base.settings import Preference
from apcli.base.settings.tasks import Plan
from apcli.input.loading.dataset import Dataset
from apcli.methods.steps import preferences as preference_values
from apcli.methods.steps.advice import warn_if_unconverged, warn_of_causes, warn_of_values
from apcli.methods.steps.ap_run import (
    polish_run,
    replace_assignment,
    run_ap,
)
from apcli.methods.steps.assembly import clustering_of
from apcli.methods.steps.constraints import (
    limits_of,
    own_values,
    possible_counts,
    rules_of,
)
from apcli.methods.steps.distinct import copies_for_messages
from apcli.methods.steps.duration import note_if_long
from apcli.results.classes import Clustering
from apcli.similarity.job import Job
from apcli.solvers.propagation.driver import for_one_run
from apcli.solvers.roles import Roles


def run(job: Job, dataset: Dataset, preference: Preference, plan: Plan) -> Clustering:
    if plan.sizes.are_given:
        plan = plan._replace(polishing=replace(plan.polishing, polish=True))
    if plan.constraints.by is not None:
        return _by_group(job, dataset, preference, plan)
    iteration, polishing = plan.iteration, plan.polishing
    rules = rules_of(job, dataset, plan.constraints)
    if limits := limits_of(plan.sizes, dataset.n):
        possible_counts(limits, rules.roles)
    weighted = rules.on(dataset)
    polishing_passes = 4 if polishing.wanted(False) and polishing.bound else 0
    quicker = "--time-limit, or --no-bound" if polishing_passes else "`apcluster leveraged`"
    note_if_long(job, dataset, 2 + polishing_passes, quicker)
    engine = iteration
    if not copies_for_messages(job, weighted.source, iteration):  # a named engine merges none
        engine = for_one_run(iteration, weighted.source)
    may_share = None if rules.roles.forbidden.any() else engine
    preferences = preference_values.resolve(job, weighted, preference, run=may_share)
    shifted = rules.shifted(preferences)
    ap_run = run_ap(job, weighted, shifted, engine)
    gap = None
    if limits:
        from apcli.methods.steps.size_limits import choose_within_limits

        job.drop_lists(dataset.source)
        # Infinite preferences require or forbid exemplars too, so the limits are checked again.
        counts = possible_counts(limits, Roles.of(shifted))
        start = ap_run.assignment.exemplars
        within, gap = choose_within_limits(
            job, dataset, shifted, limits, counts, polishing, iteration.seed, start
        )
        ap_run = replace_assignment(ap_run, within)
    elif polishing.wanted(False):
        ap_run, gap = polish_run(job, weighted, shifted, ap_run, polishing)
    else:
        warn_if_unconverged(job, ap_run.propagation, iteration, "give --polish")
    assignment = rules.unweighted(job, dataset, ap_run.assignment)
    if limits:
        warn_of_values(job, dataset, assignment, preferences)
    else:
        warn_of_causes(job, dataset, preferences, assignment)
    result = clustering_of(
        "run",
        dataset,
        assignment,
        preferences,
        propagation=ap_run.propagation,
        gap=gap,
        extras=ap_run.extras,
        rules=rules,
    )
    if not plan.resampling.wanted:
        return result
    from apcli.methods.steps.resampling import at_preferences, with_stability
    from apcli.methods.steps.size_limits import within_limits

    if limits:
        recluster = within_limits(result, limits)
    else:
        recluster = at_preferences(preferences, own_values(job, dataset), iteration, polishing)
    return with_stability(
        job, dataset, rules, result, recluster, plan.resampling.resamples, iteration.seed
    )


def _by_group(job: Job, dataset: Dataset, preference: Preference, plan: Plan) -> Clustering:
    from apcli.methods.steps import groups

    members = groups.groups_of(job, dataset, plan.constraints, plan.iteration)
    rules = rules_of(job, dataset, plan.constraints)
    groups.check_limits(members, rules.roles, plan.sizes)
    given = None
    if preference.preferences is not None:
        given = preference_values.resolve(job, dataset, preference)

    def solve(part: groups.Part) -> Clustering:
        theirs = preference if given is None else Preference(preferences=given[part.items].tolist())
        return run(part.job, part.dataset, theirs, plan._replace(constraints=part.constraints))

    return groups.by_group(job, dataset, rules, members, solve)
