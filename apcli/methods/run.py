"""Affinity propagation at a preference."""

import numpy as np

from apcli.job import Job
from apcli.loading.dataset import Dataset
from apcli.result import Clustering
from apcli.settings import Constraints, Iteration, Polishing, Preference
from apcli.steps import preferences as preference_values
from apcli.steps.advice import warn_if_unconverged, warn_of_causes
from apcli.steps.ap_run import polished, refuse_singleton_polish, solve
from apcli.steps.assembly import clustering_of
from apcli.steps.constraints import demands_of


def run(
    job: Job,
    dataset: Dataset,
    preference: Preference,
    iteration: Iteration,
    polishing: Polishing,
    constraints: Constraints,
) -> Clustering:
    refuse_singleton_polish(iteration, polishing.wanted(False))
    demands = demands_of(job, dataset, constraints)
    weighted = demands.on(dataset)
    may_share = None if np.isneginf(demands.roles).any() else iteration
    preferences = preference_values.resolve(job, weighted, preference, run=may_share)
    shifted = demands.shifted(preferences)
    solved = solve(job, weighted, shifted, iteration)
    warn_if_unconverged(job, solved.outcome, iteration)
    gap = None
    if polishing.wanted(False):
        solved, gap = polished(job, weighted, shifted, solved, polishing)
    found = demands.unweighted(job, dataset, solved.found)
    warn_of_causes(job, dataset, preferences, found)
    return clustering_of(
        "run", dataset, found, preferences, solved.outcome, gap, solved.extras, demands
    )
