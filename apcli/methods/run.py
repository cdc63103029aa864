"""Affinity propagation at a preference."""

from apcli.base.settings import Constraints, Iteration, Polishing, Preference
from apcli.base.settings.tasks import Resampling
from apcli.input.loading.dataset import Dataset
from apcli.methods.steps import preferences as preference_values
from apcli.methods.steps.advice import warn_if_unconverged, warn_of_causes
from apcli.methods.steps.ap_run import polish_run, refuse_singleton_polish, run_ap
from apcli.methods.steps.assembly import clustering_of
from apcli.methods.steps.constraints import own_values, rules_of
from apcli.methods.steps.resampling import with_stability
from apcli.results.classes import Clustering
from apcli.similarity.job import Job


def run(
    job: Job,
    dataset: Dataset,
    preference: Preference,
    iteration: Iteration,
    polishing: Polishing,
    constraints: Constraints,
    resampling: Resampling,
) -> Clustering:
    refuse_singleton_polish(iteration, polishing.wanted(False))
    rules = rules_of(job, dataset, constraints)
    weighted = rules.on(dataset)
    may_share = None if rules.roles.forbidden.any() else iteration
    preferences = preference_values.resolve(job, weighted, preference, run=may_share)
    shifted = rules.shifted(preferences)
    ap_run = run_ap(job, weighted, shifted, iteration)
    gap = None
    if polishing.wanted(False):
        ap_run, gap = polish_run(job, weighted, shifted, ap_run, polishing)
    else:
        warn_if_unconverged(job, ap_run.propagation, iteration, "give --polish")
    assignment = rules.unweighted(job, dataset, ap_run.assignment)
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
    from apcli.methods.steps.resampling import at_preferences

    recluster = at_preferences(preferences, own_values(job, dataset), iteration, polishing)
    return with_stability(
        job, dataset, rules, result, recluster, resampling.resamples, iteration.seed
    )
