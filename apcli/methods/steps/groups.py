"""Clustering some of the items on their own, into one result: the groups of `--by`."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Ints
from apcli.base.errors import ApcliError, DataError, UsageError, message_of
from apcli.base.monitor import Monitor, Recorder, counted, listed
from apcli.base.settings import Constraints, Iteration
from apcli.base.settings.combinations import refuse_conflicts
from apcli.base.settings.tasks import Sizes
from apcli.input.loading.dataset import Dataset, dataset_among
from apcli.input.side.lists import heading_in
from apcli.methods.scores.labelings import Labeling, labeling_of, labels_for
from apcli.methods.steps.assembly import clustering_of
from apcli.methods.steps.constraints import ItemRules, limits_of, possible_counts
from apcli.results.classes import Clustering, exemplar_of_each
from apcli.results.documents import with_nulls
from apcli.results.documents.sums import checksum
from apcli.results.extras import Extras
from apcli.similarity.job import Job
from apcli.similarity.passes.assignment import Assignment
from apcli.solvers.roles import Roles

#: Groups of these sizes share the threads. A larger one has them all in its turn, and a smaller one
#: spends its time in Python, where threads only wait for each other.
SHARING = range(200, 2001)
#: The groups' own warnings that are shown.
SHOWN_WARNINGS = 3


class Part(NamedTuple):
    """Some of the items, as a job of their own."""

    job: Job
    items: Ints
    dataset: Dataset
    constraints: Constraints


def groups_of(
    job: Job, dataset: Dataset, constraints: Constraints, iteration: Iteration | None = None
) -> dict[str, Ints]:
    """The items of each group of `--by`."""
    refuse_conflicts({"by": constraints.by, "sim": dataset.measure.sim})  # if it came loaded
    members: dict[str, list[int]] = {}
    for item, name in enumerate(_group_names(dataset, constraints)):
        members.setdefault(name, []).append(item)
    ids = dataset.shown_ids
    without = [ids[item] for item in members.pop("", [])]
    if not members:
        raise DataError(
            f"{dataset.name}: --by gives no item a group. Give it another column or file"
        )
    if without:
        job.monitor.warn(
            f"{counted(len(without), 'item')} with no group got no cluster: {listed(without)}"
        )
    return {name: np.array(items) for name, items in members.items()}


def check_limits(
    members: dict[str, Ints], roles: Roles, sizes: Sizes, counts: range | None = None
) -> None:
    """Refuse limits that some group cannot meet, before any group is solved."""
    for name, items in members.items():
        if limits := limits_of(sizes, len(items)):
            wanted = counts and range(min(counts[0], len(items)), counts[-1] + 1)
            with naming_group(name):
                possible_counts(limits, roles.among(items), wanted)


def _group_names(dataset: Dataset, constraints: Constraints) -> list[str]:
    given, heading = constraints.by, heading_in(constraints.by)
    assert given is not None
    if heading and dataset.groups is not None:
        return dataset.groups
    if heading:
        given, heading = _table_and_column(dataset, heading)
    try:
        known = labeling_of(given, heading, None)
    except ApcliError as error:  # the reader of labels names the option of `compare`
        raise type(error)(message_of(error).replace("--column", "--by FILE:COLUMN")) from None
    if not isinstance(given, str | os.PathLike) and len(known.labels) != dataset.n:
        raise UsageError(f"--by must have {dataset.n} groups, one for each item")
    items = Labeling(dataset.name, dataset.shown_ids, dataset.named, labels=(), is_result=True)
    return labels_for(items, known, Monitor())


def _table_and_column(dataset: Dataset, given: str) -> tuple[str, str]:
    """For a `--by` that names no file, and no column that was read with the data."""
    path, _, column = given.rpartition(":")
    if path and Path(path).exists():
        return path, column
    if dataset.name.endswith(".h5ad"):
        return dataset.name, given
    if dataset.features and given in (dataset.features.columns or ()):
        raise UsageError(
            f"{dataset.name} is loaded already, with {given!r} as a feature. "
            "To take its groups from there, give the data itself"
        )
    raise UsageError(
        f"--by {given!r} is neither a file nor a column of {dataset.name}. "
        "`apcluster inspect` shows its columns"
    )


def part_of(job: Job, dataset: Dataset, rules: ItemRules, items: Ints) -> Part:
    part, theirs = dataset_among(dataset, items), rules.among(items)
    keep, never = ([part.ids[item] for item in np.flatnonzero(marks)] for marks in theirs.roles)
    weights = None if theirs.weights is None else theirs.weights.tolist()
    return Part(
        job, items, part, Constraints(keep=keep or None, never=never or None, weights=weights)
    )


@contextmanager
def naming_group(name: str) -> Iterator[None]:
    try:
        yield
    except ApcliError as error:
        raise type(error)(f"in the group {name!r}: {message_of(error)}") from None


def by_group(
    job: Job,
    dataset: Dataset,
    rules: ItemRules,
    groups: dict[str, Ints],
    solve: Callable[[Part], Clustering],
) -> Clustering:
    def solve_group(name: str) -> tuple[Clustering, list[str]]:
        inner = Job(Recorder(None))
        try:
            with naming_group(name):
                return solve(part_of(inner, dataset, rules, groups[name])), inner.monitor.warnings
        finally:
            inner.close()
            job.monitor.advance()

    job.local(dataset.source, "clustering each group")  # for its note, if there are Dask workers
    job.monitor.stage("clustering each group", len(groups))
    sharing = [name for name, items in groups.items() if len(items) in SHARING]
    pool = ThreadPoolExecutor(machine.threads())
    try:
        # Each takes the time limit with it.
        started = [pool.submit(copy_context().run, solve_group, name) for name in sharing]
        answers = {name: future.result() for name, future in zip(sharing, started, strict=True)}
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    answers |= {name: solve_group(name) for name in groups if name not in answers}
    warnings = [f"in the group {name!r}: {text}" for name in groups for text in answers[name][1]]
    for text in warnings[:SHOWN_WARNINGS]:
        job.monitor.warn(text)
    if len(warnings) > SHOWN_WARNINGS:
        job.monitor.warn(f"the groups have {len(warnings) - SHOWN_WARNINGS} more such warnings")
    result = joined(dataset, rules, [(groups[name], answers[name][0]) for name in groups])
    names = np.empty(dataset.n, dtype=object)
    for name, items in groups.items():
        names[items] = name
    return replace(result, extras=result.extras | Extras(groups=names[result.exemplars].tolist()))


def joined(dataset: Dataset, rules: ItemRules, parts: list[tuple[Ints, Clustering]]) -> Clustering:
    """One result from those of some separate sets of items. Other items have no cluster."""
    nearest = np.full(dataset.n, -1)
    similarities = np.full(dataset.n, np.nan)
    for items, part in parts:
        nearest[items] = np.append(items, -1)[exemplar_of_each(part)]
        similarities[items] = part.similarities
    results = [part for _, part in parts]
    assignment = Assignment(np.unique(nearest[nearest >= 0]), nearest, similarities)
    whole = clustering_of(results[0].command, dataset, assignment, rules=rules)
    preferences = {part.preference for part in results}
    are_judged = all(part.optimal is not None for part in results)
    whole = replace(
        whole,
        preference=preferences.pop() if len(preferences) == 1 else None,
        expref=sum(part.expref for part in results),
        converged=all(part.converged for part in results),
        iterations=max(part.iterations for part in results),
        optimal=all(part.optimal for part in results) if are_judged else None,
    )
    if all(part.gap is not None for part in results):
        gap = sum(part.gap or 0.0 for part in results)
        whole = replace(
            whole, gap=gap, bound=gap + (whole.dpsim if whole.command == "k" else whole.netsim)
        )
    extras = _joined_extras(whole, parts) | whole.extras
    return replace(whole, extras=extras | Extras(checksum=checksum(nearest, whole.optimal)))


def _joined_extras(whole: Clustering, parts: list[tuple[Ints, Clustering]]) -> Extras:
    """How a part was solved, such as its curve of K, is kept only if it is the only one."""
    extras = parts[0][1].extras.copy() if len(parts) == 1 else Extras()
    stability, item_stability = np.full((2, whole.n), np.nan)
    probabilities = np.zeros(whole.n)
    for items, part in parts:
        if "stability" in part.extras:
            stability[items[part.exemplars]] = part.extras["stability"]
            item_stability[items] = part.extras["item_stability"]
        if "probabilities" in part.extras:
            probabilities[items] = part.extras["probabilities"]
    theirs = [part.extras for _, part in parts]
    if any("stability" in each for each in theirs):
        extras["stability"] = with_nulls(stability[whole.exemplars])
        extras["item_stability"] = with_nulls(item_stability)
    if len(counts := {each["resamples"] for each in theirs if "resamples" in each}) == 1:
        extras["resamples"] = counts.pop()
    if any("probabilities" in each for each in theirs):
        extras["probabilities"] = probabilities.tolist()
    if whole.command == "cover":
        lowest = [np.fmin.reduce(part.similarities, initial=np.inf) for _, part in parts]
        extras["worst"] = theirs[int(np.argmin(lowest))]["worst"]
        extras["least_K"] = sum(each["least_K"] for each in theirs)
        extras["floor"] = min(each["floor"] for each in theirs)
        if any("least_K_found" in each for each in theirs):
            extras["least_K_found"] = sum(
                each.get("least_K_found", each["least_K"]) for each in theirs
            )
    return extras
