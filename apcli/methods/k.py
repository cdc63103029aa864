"""All of `k`: which items are clustered together, and whether K is given or chosen."""

from dataclasses import replace

import numpy as np

from apcli.base.arrays import Flags, Ints
from apcli.base.errors import DataError, UsageError
from apcli.base.monitor import counted, listed
from apcli.base.settings import Polishing
from apcli.base.settings.tasks import Plan, Sizes, Target
from apcli.input.loading.dataset import Dataset
from apcli.methods.auto_k import AUTO, best_k
from apcli.methods.fixed_k import fixed_k
from apcli.methods.steps.assembly import clustering_of
from apcli.methods.steps.constraints import ItemRules, rules_of
from apcli.methods.steps.groups import (
    Part,
    by_group,
    check_limits,
    groups_of,
    joined,
    part_of,
)
from apcli.methods.steps.routes import Route, shortcut_for_group
from apcli.results.classes import Clustering
from apcli.similarity.job import Job
from apcli.similarity.measures.computed import Computed
from apcli.similarity.passes.assignment import assign
from apcli.solvers.medoids.exhaustive import best_subset
from apcli.solvers.roles import Roles


def find_k(
    job: Job, dataset: Dataset, counts: range | None, target: Target, plan: Plan
) -> Clustering:
    """For the target's K or the best of `counts`, on the whole or on each group."""
    constraints, sizes = plan.constraints, plan.sizes

    def solve(part: Part, target: Target = target, counts: range | None = counts) -> Clustering:
        theirs = plan._replace(constraints=part.constraints)
        if counts is None:
            return fixed_k(part.job, part.dataset, target, theirs)
        return best_k(part.job, part.dataset, counts, target, theirs)

    def solve_group(part: Part) -> Clustering:
        allowed = max(int(rules.roles.allowed[part.items].sum()), 1)
        if allowed <= target.K:
            return solve(part, replace(target, K=allowed), None)
        theirs = plan._replace(constraints=part.constraints)
        route = shortcut_for_group(part.dataset.n, target, theirs, is_k_chosen=counts is not None)
        if route is None:
            return solve(part)
        if route is Route.TRY_ALL and (best := _by_trying_all(part, target.K, plan.polishing)):
            return best
        return solve(part, replace(target, algorithm="swap", restarts=2))

    undefined = _undefined(dataset)
    if constraints.by is None and not undefined.any():
        return solve(Part(job, np.arange(dataset.n), dataset, constraints))
    rules = rules_of(job, dataset, constraints)
    _announce_undefined(job, dataset, undefined, rules)
    if constraints.by is None:
        part = part_of(job, dataset, rules, np.flatnonzero(~undefined))
        return joined(dataset, rules, [(part.items, solve(part))])
    members = {
        name: items[~undefined[items]]
        for name, items in groups_of(job, dataset, constraints, plan.iteration).items()
        if not undefined[items].all()
    }
    if not members:
        raise DataError(f"{dataset.name}: no grouped item has a defined measure. Try another --sim")
    _check_groups(job, members, rules.roles, counts or range(target.K, target.K + 1), sizes)
    return by_group(job, dataset, rules, members, solve_group)


def _by_trying_all(part: Part, count: int, polishing: Polishing) -> Clustering | None:
    """For a tiny group, that is far quicker than a bound."""
    exemplars = best_subset(part.dataset.source, count)
    if exemplars is None:
        return None
    assignment = assign(part.job.executor(part.dataset.source), exemplars)
    return clustering_of("k", part.dataset, assignment, gap=0.0 if polishing.bound else None)


def _check_groups(
    job: Job, members: dict[str, Ints], roles: Roles, counts: range, sizes: Sizes
) -> None:
    check_limits(members, roles, sizes, None if counts is AUTO else counts)
    small = [name for name, items in members.items() if roles.allowed[items].sum() < counts[0]]
    if small and counts is not AUTO:
        job.monitor.warn(
            f"{counted(len(small), 'group')} with fewer than {counts[0]} possible exemplars "
            f"kept them all: {listed(small)}"
        )


def _undefined(dataset: Dataset) -> Flags:
    """The items for which the measure is undefined, such as constant rows under a correlation."""
    source = dataset.whole
    marks = source.formula.undefined if isinstance(source, Computed) and not dataset.walks else None
    return np.zeros(dataset.n, dtype=bool) if marks is None else marks


def _announce_undefined(job: Job, dataset: Dataset, undefined: Flags, rules: ItemRules) -> None:
    if undefined.all():
        raise DataError(
            f"{dataset.name}: the measure is undefined for every item. Give another --sim"
        )
    if (kept := undefined & rules.roles.required).any():
        raise UsageError(
            f"--keep names {dataset.shown_ids[kept.argmax()]!r}, whose measure is undefined. "
            "Take it out of that"
        )
    if undefined.any():
        job.monitor.note(
            f"{counted(int(undefined.sum()), 'item')} with no defined measure got no cluster"
        )
