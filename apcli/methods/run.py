"""Affinity propagation at a preference."""

from dataclasses import replace

from apcli.base.settings import Constraints, Iteration, Polishing, Preference
from apcli.base.settings.tasks import Resampling, Sizes
from apcli.input.loading.dataset import Dataset
from apcli.methods.steps import preferences as preference_values
from apcli.methods.steps.advice import warn_if_unconverged, warn_of_causes
from apcli.methods.steps.ap_run import (
    polish_run,
    refuse_singleton_polish,
    replace_assignment,
    run_ap,
)
from apcli.methods.steps.assembly import clustering_of
from apcli.methods.steps.constraints import own_values, rules_of
from apcli.methods.steps.resampling import at_preferences, with_stability
from apcli.results.classes import Clustering
from apcli.similarity.job import Job
from apcli.solvers.roles import Roles


def run(
    job: Job,
    dataset: Dataset,
    preference: Preference,
    iteration: Iteration,
    polishing: Polishing,
    constraints: Constraints,
    resampling: Resampling,
    sizes: Sizes,
) -> Clustering:
    if sizes.are_given:
        from apcli.methods.steps import size_limits

        size_limits.refuse_mixes(constraints, iteration, polishing)
        polishing = replace(polishing, polish=True)
    if constraints.by is not None:
        return _by_group(
            job, dataset, preference, iteration, polishing, constraints, resampling, sizes
        )
    refuse_singleton_polish(iteration, polishing.wanted(False))
    rules = rules_of(job, dataset, constraints)
    limits = size_limits.limits_of(sizes, dataset.n) if sizes.are_given else None
    if limits:
        size_limits.possible_counts(limits, rules.roles)
    weighted = rules.on(dataset)
    may_share = None if rules.roles.forbidden.any() else iteration
    preferences = preference_values.resolve(job, weighted, preference, run=may_share)
    shifted = rules.shifted(preferences)
    ap_run = run_ap(job, weighted, shifted, iteration)
    gap = None
    if limits:
        job.drop_lists(dataset.source)
        counts = size_limits.possible_counts(
            limits, Roles.of(shifted)
        )  # preferences may be infinite
        start = ap_run.assignment.exemplars
        within, gap = size_limits.choose_within_limits(
            job, dataset, shifted, limits, counts, polishing, iteration.seed, start
        )
        ap_run = replace_assignment(ap_run, within)
    elif polishing.wanted(False):
        ap_run, gap = polish_run(job, weighted, shifted, ap_run, polishing)
    else:
        warn_if_unconverged(job, ap_run.propagation, iteration, "give --polish")
    assignment = rules.unweighted(job, dataset, ap_run.assignment)
    if not limits:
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
    if not resampling.wanted:
        return result
    if limits:
        recluster = size_limits.within_limits(result, limits)
    else:
        recluster = at_preferences(preferences, own_values(job, dataset), iteration, polishing)
    return with_stability(
        job, dataset, rules, result, recluster, resampling.resamples, iteration.seed
    )


def _by_group(
    job: Job,
    dataset: Dataset,
    preference: Preference,
    iteration: Iteration,
    polishing: Polishing,
    constraints: Constraints,
    resampling: Resampling,
    sizes: Sizes,
) -> Clustering:
    from apcli.methods.steps import groups, size_limits

    members = groups.groups_of(job, dataset, constraints, iteration)
    rules = rules_of(job, dataset, constraints)
    for name, items in members.items():
        if limits := size_limits.limits_of(sizes, len(items)):
            with groups.naming_group(name):
                size_limits.possible_counts(limits, rules.roles.among(items))
    given = None
    if preference.preferences is not None:
        given = preference_values.resolve(job, dataset, preference)

    def solve(part: groups.Part) -> Clustering:
        theirs = preference if given is None else Preference(preferences=given[part.items].tolist())
        return run(
            part.job,
            part.dataset,
            theirs,
            iteration,
            polishing,
            part.constraints,
            resampling,
            sizes,
        )

    return groups.by_group(job, dataset, rules, members, solve)
