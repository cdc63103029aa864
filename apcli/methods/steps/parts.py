"""Who takes part in a clustering, and with whom: the groups of `--by`, or all as one part."""

from collections.abc import Callable, Iterator, Sequence, Sized
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Flags, Ints
from apcli.base.errors import ApcliError, DataError, UsageError, message_of
from apcli.base.monitor import Monitor, Recorder, counted, listed
from apcli.base.settings import Constraints
from apcli.base.settings.combinations import refuse_conflicts
from apcli.base.settings.tasks import Plan
from apcli.input.loading.dataset import Dataset, dataset_among
from apcli.input.side.items import heading_in
from apcli.input.side.labels import labels_for, warn_of_misspellings
from apcli.methods.steps.constraints import ItemRules, limits_of
from apcli.similarity.job import Job
from apcli.solvers.medoids.limited.problem import Limits

T = TypeVar("T")

#: Groups of these sizes share the threads. A larger one has them all in its turn, and a smaller one
#: spends its time in Python, where threads only wait for each other.
SHARING = range(200, 2001)
#: The groups' own warnings that are shown.
SHOWN_WARNINGS = 3


class Part(NamedTuple):
    """Some of the items, which are clustered on their own."""

    #: None without `--by`.
    group: str | None
    items: Ints
    rules: ItemRules
    #: On the sizes of its clusters; None if they rule nothing out.
    limits: Limits | None

    def is_whole(self, dataset: Dataset) -> bool:
        return self.group is None and len(self.items) == dataset.n


def undefined_items(job: Job, dataset: Dataset, rules: ItemRules) -> Flags:
    """Those for which the measure is undefined, such as constant rows under a correlation."""
    undefined = dataset.undefined
    if undefined is None or dataset.walks:
        return np.zeros(dataset.n, dtype=bool)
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
    return undefined


def split(job: Job, dataset: Dataset, plan: Plan, rules: ItemRules, skipped: Flags) -> list[Part]:
    def part(group: str | None, items: Ints) -> Part:
        items = items[~skipped[items]]
        return Part(group, items, rules.among(items), limits_of(plan.sizes, len(items)))

    if plan.constraints.by is None:
        return [part(None, np.arange(dataset.n))]
    groups = _groups_of(job, dataset, plan.constraints)
    parts = [part(name, items) for name, items in groups.items() if not skipped[items].all()]
    if not parts:
        raise DataError(f"{dataset.name}: no grouped item has a defined measure. Try another --sim")
    return parts


def require_an_exemplar(part: Part) -> None:
    if part.rules.roles.forbidden.all():
        raise UsageError("--never names every item, so there can be no exemplar. Allow one")


def _groups_of(job: Job, dataset: Dataset, constraints: Constraints) -> dict[str, Ints]:
    """The items of each group of `--by`."""
    refuse_conflicts({"by": constraints.by, "sim": dataset.measure.sim})  # if it came loaded
    members: dict[str, list[int]] = {}
    for item, name in enumerate(_group_names(job, dataset, constraints)):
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


def _group_names(job: Job, dataset: Dataset, constraints: Constraints) -> list[str]:
    given, heading = constraints.by, heading_in(constraints.by)
    assert given is not None
    if heading and (groups := dataset.groups):
        warn_of_misspellings(groups, dataset.name, job.monitor)
        return groups
    if heading:
        given, heading = _table_and_column(dataset, heading)
    if (
        isinstance(given, Sized)
        and not isinstance(given, str)
        and dataset.items.places_in(len(given)) is None
    ):
        raise UsageError(f"--by must have {dataset.n} groups, one for each item")
    try:
        return labels_for(dataset.items, given, heading, job.monitor).labels
    except ApcliError as error:  # the reader of labels names the option of `compare`
        raise type(error)(message_of(error).replace("--column", "--by FILE:COLUMN")) from None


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


@contextmanager
def naming(part: Part) -> Iterator[None]:
    """An error that arises meanwhile says which group it is about."""
    try:
        yield
    except ApcliError as error:
        if part.group is None:
            raise
        raise type(error)(f"in the group {part.group!r}: {message_of(error)}") from None


def for_each(
    job: Job,
    dataset: Dataset,
    parts: Sequence[Part],
    work: Callable[[Job, Dataset, Part], T],
    stage: str,
) -> list[T]:
    """`work` gets each part's items as a dataset of their own."""
    if parts[0].group is None:
        (part,) = parts
        theirs = dataset if part.is_whole(dataset) else dataset_among(dataset, part.items)
        return [work(job, theirs, part)]

    def quietly(part: Part) -> tuple[T, list[str]]:
        inner = Job(Recorder(None))
        try:
            with naming(part):
                answer = work(inner, dataset_among(dataset, part.items), part)
        finally:
            inner.close()
            job.monitor.advance()
        return answer, [f"in the group {part.group!r}: {text}" for text in inner.monitor.warnings]

    job.local(dataset.source, stage)  # for its note, if there are Dask workers
    job.monitor.stage(stage, len(parts))
    answers, warnings = zip(*_sharing_threads(quietly, parts), strict=True)
    _warn_of_the_first(job.monitor, [text for texts in warnings for text in texts])
    return list(answers)


def _sharing_threads(work: Callable[[Part], T], parts: Sequence[Part]) -> list[T]:
    sharing = [part for part in parts if len(part.items) in SHARING]
    pool = ThreadPoolExecutor(machine.threads())
    try:
        # Each takes the time limit with it.
        started = {part.group: pool.submit(copy_context().run, work, part) for part in sharing}
        done = {group: future.result() for group, future in started.items()}
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return [done[part.group] if part.group in done else work(part) for part in parts]


def _warn_of_the_first(monitor: Monitor, warnings: list[str]) -> None:
    for text in warnings[:SHOWN_WARNINGS]:
        monitor.warn(text)
    if len(warnings) > SHOWN_WARNINGS:
        monitor.warn(f"the groups have {len(warnings) - SHOWN_WARNINGS} more such warnings")
