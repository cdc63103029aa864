"""Reading an input as a saved result's was read."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from apcli.errors import DataError, UsageError
from apcli.job import Job, perform
from apcli.loading.dataset import Dataset, content_of, dataset_of, name_of, request_for, wants_of
from apcli.loading.origin import FEATURES, SAMPLED, Origin, overlaid, without
from apcli.loading.sameness import require_same_items
from apcli.loading.sampled import load_sampled
from apcli.loading.saved import has_own_code, origin_of, saved_measure
from apcli.monitor import Deferred, Monitor
from apcli.readers.access.opener import rereadable
from apcli.result import Clustering, Tree
from apcli.settings import Measure, Reading, Resources

Way = TypeVar("Way")
T = TypeVar("T")


def first_that_fits(
    data: Any,
    origin: Origin,
    ways: Sequence[Way],
    attempt: Callable[[Any, Way, Monitor], T],
    monitor: Monitor,
) -> T:
    """Try the ways of reading in turn. Only the one that works is heard from.

    If none does, the fault is the first one's for the result's own input, else the last one's.
    """
    failures = []
    data = rereadable(data) if len(ways) > 1 else data
    for way in ways:
        deferred = Deferred(monitor)
        try:
            answer = attempt(data, way, deferred)
        except (DataError, UsageError) as error:
            failures.append(error)
        else:
            deferred.release()
            return answer
    raise failures[0 if name_of(data) == origin.name else -1]


def load_like(
    job: Job, data: Any, result: Clustering | Tree, reading: Reading, measure: Measure
) -> Dataset:
    """A result's items, read with the result's options for whatever is not given.

    They may come in another form: the features behind a matrix, or the other way round.
    """
    origin = origin_of(result)
    replayed = _replayed_measure(result, measure)
    readings = origin.readings(reading)
    if origin.form != FEATURES and measure.sim:
        readings = [without(way, "values", "symmetrize", "directed", "kind") for way in readings]
    ways = [(overlaid(way, reading), replayed) for way in readings]
    if (reading, measure) not in ways:
        ways.append((reading, measure))

    def attempt(data: Any, way: tuple[Reading, Measure], monitor: Monitor) -> Dataset:
        request = request_for(data, way[0], monitor, wants_of(way[1]))
        if origin.form == SAMPLED and isinstance(result, Clustering) and "sel" in result.extras:
            dataset = load_sampled(job, data, result.extras["sel"], request, way[1])
        else:
            dataset = dataset_of(content_of(data, request), request, way[1], job)
        require_same_items(dataset, result)
        is_square = dataset.origin.width == dataset.n
        known_width = origin.width or (dataset.n if dataset.name == origin.name else None)
        if is_square and known_width != dataset.n and way != (reading, measure) and not measure.sim:
            request.fail("is square, and so not the features that the result was made from")
        return dataset

    dataset = first_that_fits(data, origin, ways, attempt, job.monitor)
    return replace(dataset, warnings=tuple(job.monitor.warnings))


def dataset_like(
    data: Any, result: Clustering | Tree, resources: Resources | None, monitor: Monitor | None
) -> Dataset:
    """A dataset as it is, and anything else read as the result's input was."""
    if isinstance(data, Dataset):
        return data
    if has_own_code(origin_of(result).measure):  # which is not at hand
        result = replace(result, settings=result.settings | {"sim": "negDistMat", "r": 2})
    return perform(
        lambda job: load_like(job, data, result, Reading(), Measure()), resources, monitor
    )


def _replayed_measure(result: Clustering | Tree, given: Measure) -> Measure:
    """Naming a measure replaces the saved one whole, unless it only names the same code again."""
    if given.sim and not (has_own_code(given) and has_own_code(origin_of(result).measure)):
        return given
    return overlaid(saved_measure(result, given.sim), given)
