"""Exactly K clusters."""

import numpy as np

from apcli.errors import DataError, UsageError
from apcli.job import Job
from apcli.loading.dataset import Dataset
from apcli.monitor import counted
from apcli.propagation.singletons import with_company
from apcli.result import Clustering
from apcli.settings import (
    Constraints,
    Iteration,
    Polishing,
)
from apcli.steps.advice import warn_of_values
from apcli.steps.ap_run import moved, refuse_singleton_polish
from apcli.steps.assembly import clustering_of
from apcli.steps.bisection import closest
from apcli.steps.constraints import require_room, rules_of
from apcli.steps.quota import Quota, Target
from apcli.steps.selection import choose


def fixed_k(
    job: Job,
    dataset: Dataset,
    target: Target,
    iteration: Iteration,
    polishing: Polishing,
    constraints: Constraints,
) -> Clustering:
    refuse_singleton_polish(iteration, polishing.wanted(True))
    if dataset.n < target.K:
        raise UsageError(f"--K must be at most the number of items, {dataset.n}, not {target.K}")
    if iteration.no_singletons and (constraints.keep is not None or constraints.never is not None):
        raise UsageError("--no-singletons may move exemplars; leave out --keep and --never")
    if iteration.no_singletons and dataset.n < 2 * target.K:
        raise UsageError(
            f"with --no-singletons, --K must be at most {dataset.n // 2}, half the items"
        )
    rules = rules_of(job, dataset, constraints)
    require_room(rules.roles, target.K)
    quota = Quota(rules.on(dataset), target, rules.shifted(np.zeros(dataset.n)))
    choice = choose(job, quota, iteration, polishing)
    assignment, gap = choice.assignment, choice.gap
    if iteration.no_singletons:
        assignment = with_company(job.local(dataset.source, "--no-singletons"), assignment)
        if alone := np.count_nonzero(np.bincount(assignment.nearest) == 1):
            raise DataError(
                f"{dataset.name}: for want of links, no member was found for "
                f"{counted(alone, 'exemplar')}. Ask for another --K, or leave out --no-singletons"
            )
    assignment = rules.unweighted(job, dataset, assignment)
    warn_of_values(job, dataset, assignment)
    tried = [
        {"preference": t.preference, "K": t.count, "converged": t.ap_run.propagation.converged}
        for t in choice.trials
    ]
    if not choice.trials:
        price = None if choice.preference is None else np.full(dataset.n, choice.preference)
        return clustering_of("k", dataset, assignment, price, None, gap, {"tried": tried}, rules)
    trial = closest(choice.trials, target.K)
    extras = moved(trial.ap_run, assignment).extras | {"tried": tried}
    preferences = np.full(dataset.n, trial.preference)
    return clustering_of(
        "k", dataset, assignment, preferences, trial.ap_run.propagation, gap, extras, rules
    )
