"""`--keep`, `--never` and `--weights`, as numbers for each item."""

import itertools
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from apcli.base.arrays import Flags, Floats, Ints
from apcli.base.errors import DataError, UsageError
from apcli.base.monitor import Monitor, counted, listed
from apcli.base.settings import Constraints, PathLike
from apcli.base.settings.tasks import Sizes
from apcli.input.loading.dataset import Dataset
from apcli.input.readers.access.opener import display_name
from apcli.input.readers.names import match_ids
from apcli.input.readers.records import accession_of
from apcli.input.side.items import heading_in
from apcli.input.side.numbers import in_items_order, read_numbers
from apcli.input.side.results import read_chosen
from apcli.similarity.job import Job
from apcli.similarity.passes.assignment import Assignment, StrandedError, similarities_to
from apcli.similarity.passes.survey import survey
from apcli.similarity.rows.meaning import LARGEST_SIMILARITY
from apcli.similarity.rows.weighted import weigh_rows
from apcli.solvers.medoids.limited.problem import Limits
from apcli.solvers.roles import Roles

SIZE = re.compile(r"(?:^|;)size=(\d+)(?:;|\s|$)")
#: Whole numbers up to here are exact in float64.
HEAVIEST = 1e15


@dataclass(frozen=True)
class ItemRules:
    roles: Roles
    weights: Floats | None = None
    #: What an item's other copies add to dpsim if it is an exemplar.
    copies: Floats | None = None

    def among(self, items: Ints) -> "ItemRules":
        if self.weights is None or self.copies is None:
            return ItemRules(self.roles.among(items))
        return ItemRules(self.roles.among(items), self.weights[items], self.copies[items])

    def on(self, dataset: Dataset) -> Dataset:
        """The dataset in which a row counts by its weight. Quantiles stay as they were."""
        if self.weights is None:
            return dataset
        return replace(dataset, source=weigh_rows(dataset.source, self.weights))

    def shifted(self, preferences: Floats) -> Floats:
        """The preferences at which the weighted rows give the answer that the copies would."""
        preferences = self.roles.imposed_on(preferences)
        return preferences if self.copies is None else preferences + self.copies

    def unweighted(self, job: Job, dataset: Dataset, assignment: Assignment) -> Assignment:
        """An answer on the weighted rows, with the items' own similarities."""
        if self.weights is None:
            return assignment
        values = similarities_to(job.executor(dataset.source), assignment.nearest)
        others = assignment.fallback_similarities
        others = None if others is None else others / self.weights
        return replace(assignment, similarities=values, fallback_similarities=others)


def rules_of(job: Job, dataset: Dataset, constraints: Constraints) -> ItemRules:
    keep, never = (
        _marked(ids, dataset, job.monitor) for ids in (constraints.keep, constraints.never)
    )
    if (keep & never).any():
        both = itertools.compress(dataset.shown_ids, keep & never)
        raise UsageError(f"--keep and --never both name {listed(both)}. Take it out of one")
    roles = Roles(required=keep, forbidden=never)
    if constraints.weights is None:
        return ItemRules(roles)
    weights = _weights(constraints.weights, dataset, job.monitor)
    return ItemRules(roles, weights, (weights - 1) * own_values(job, dataset))


def require_room(roles: Roles, count: int) -> None:
    kept = np.count_nonzero(roles.required)
    allowed = np.count_nonzero(roles.allowed)
    if count < kept:
        raise UsageError(f"--keep names {kept} items, so --K must be at least that, not {count}")
    if count > allowed:
        raise UsageError(f"only {allowed} items may be exemplars, so --K cannot be {count}")


@contextmanager
def stranded_as_error(dataset: Dataset) -> Iterator[None]:
    try:
        yield
    except StrandedError as error:
        raise DataError(
            f"{dataset.name}: item {dataset.shown_ids[error.item]!r} may not be an exemplar, "
            "and has no link to any item that may. Allow it to be one, or give it a link"
        ) from None


def _marked(given: PathLike | Sequence[str] | None, dataset: Dataset, monitor: Monitor) -> Flags:
    marks = np.zeros(dataset.n, dtype=bool)
    if given is None:
        return marks
    if isinstance(given, str | os.PathLike):
        names, is_earlier_answer = read_chosen(given, dataset.first_number, monitor)
        where = display_name(given)
    else:
        names, is_earlier_answer, where = list(map(str, given)), False, "constraints"
    ids = dataset.shown_ids
    places = _places_of(names, ids)
    if unknown := [name for name, place in zip(names, places, strict=True) if place < 0]:
        problem = f"{where}: {dataset.name} has no item {listed(map(repr, unknown))}"
        if dropped := [name for name in unknown if name in dataset.origin.dropped]:
            problem += f" (--top-items dropped {listed(map(repr, dropped))})"
        if not is_earlier_answer:
            refuse_dropped(unknown, dataset, where)
            raise DataError(f"{problem}. Its ids look like {listed(map(repr, ids[:3]))}")
        monitor.warn(f"{problem}, so {len(unknown)} of its {len(names)} are passed over")
    wanted = {ids[place] for place in places if place >= 0}
    return np.array([name in wanted for name in ids])


def refuse_dropped(names: Sequence[str], dataset: Dataset, where: str) -> None:
    if dropped := [name for name in names if name in dataset.origin.dropped]:
        raise DataError(
            f"{where}: names {listed(map(repr, dropped))}, which --top-items dropped. "
            "Keep more items, or leave those out"
        )


def _places_of(names: list[str], ids: list[str]) -> list[int]:
    """As `match_ids`, but a FASTA name may also go by its accession."""
    places = match_ids(names, ids)
    shortened = match_ids(list(map(accession_of, names)), ids) if -1 in places else places
    return [place if place >= 0 else other for place, other in zip(places, shortened, strict=True)]


def _weights(given: PathLike | Sequence[float], dataset: Dataset, monitor: Monitor) -> Floats:
    column = heading_in(given)
    if column and dataset.weights is not None:
        weights = dataset.weights
    elif isinstance(given, str) and given == "size":
        titles = (dataset.features and dataset.features.titles) or dataset.shown_ids
        sizes = [SIZE.search(title) for title in titles]
        if None in sizes:
            raise DataError(
                f"{dataset.name}: {titles[sizes.index(None)]!r} has no ;size=N. "
                "Add it, as `vsearch --sizeout` does, or give --weights a file"
            )
        weights = np.array([float(size[1]) for size in sizes if size])
    elif isinstance(given, str | os.PathLike):
        if column and dataset.features and column in (dataset.features.columns or ()):
            raise UsageError(
                f"{dataset.name} is loaded already, with {column!r} as a feature. "
                "To take its weights from there, give the data itself"
            )
        weights = read_numbers(given, dataset.items, monitor, "weights?")
    else:
        weights = in_items_order(given, dataset.items, "weights")
    if (odd := ~((weights > 0) & (weights <= HEAVIEST))).any():
        raise DataError(
            f"the weight of {dataset.shown_ids[odd.argmax()]!r} is {weights[odd.argmax()]:g}. "
            f"Give each item one above 0, and up to {HEAVIEST:g}"
        )
    return weights


def own_values(job: Job, dataset: Dataset) -> Floats:
    """The similarity of an item to a copy: the diagonal, or without one the item's best link."""
    origin = dataset.origin
    if origin.reading.values == "distance" or origin.has_own_distance or dataset.walks:
        return np.zeros(dataset.n)
    own = dataset.whole.diagonal()
    if (unknown := ~(np.abs(own) <= LARGEST_SIMILARITY)).any():
        own = np.where(unknown, survey(job.executor(dataset.whole)).tops, own)
    return np.where(own > -np.inf, own, 0.0)


def limits_of(sizes: Sizes, n: int) -> Limits | None:
    """None if they rule nothing out."""
    limits = Limits(sizes.min_size or 1, min(sizes.max_size or n, n), sizes.outliers_of(n))
    return None if limits == (1, n, 0) else limits


def possible_counts(limits: Limits, roles: Roles, wanted: range | None = None) -> range:
    """The numbers of clusters that meet the limits, of those that are wanted; or else a refusal."""
    n = roles.n
    clustered = n - limits.outliers
    items = counted(n, "item")
    if limits.outliers:
        items = f"{n} - {limits.outliers} = {max(clustered, 0)} items that are no outliers"
    if clustered < limits.least:
        raise UsageError(
            f"a cluster needs {limits.least}, and there are {items}. "
            f"Give a smaller {'--outliers' if limits.outliers else '--min-size'}"
        )
    fitting = limits.counts(n)
    if not fitting:
        few = clustered // limits.least
        raise UsageError(
            f"there are {items}: {few} x {limits.most} = {few * limits.most} is too few, and "
            f"{few + 1} x {limits.least} = {(few + 1) * limits.least} too many. "
            f"Give --max-size {-(-clustered // few)}"
        )
    if wanted and min(wanted) > fitting[-1]:
        count = min(wanted)
        raise UsageError(
            f"{count} clusters of at least {limits.least} need {count * limits.least}, "
            f"and there are {items}. Give --K {fitting[-1]} or less"
        )
    if wanted and max(wanted) < fitting[0]:
        count = max(wanted)
        raise UsageError(
            f"{counted(count, 'cluster')} of at most {limits.most} can hold {count * limits.most}, "
            f"and there are {items}. Give --max-size {-(-clustered // count)}, or --K {fitting[0]}"
        )
    kept, allowed = int(roles.required.sum()), int(roles.allowed.sum())
    if not (possible := range(max(fitting[0], kept), min(fitting[-1], allowed) + 1)):
        raise UsageError(
            f"these sizes make {fitting[0]} to {fitting[-1]} clusters of {items}, but --keep and "
            f"--never allow {kept} to {allowed} exemplars. Name fewer items in those"
        )
    return possible
