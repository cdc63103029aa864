"""Reading an input as a saved result's was read."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from apcli.base.errors import DataError, UsageError
from apcli.base.monitor import Deferred, Monitor
from apcli.base.settings import Measure, Reading, Resources
from apcli.input.loading.building import dataset_of
from apcli.input.loading.contents import content_of, request_for
from apcli.input.loading.dataset import Data, Dataset, name_of
from apcli.input.loading.origin import FEATURES, SAMPLED, Origin, overlay, without
from apcli.input.loading.sameness import require_same_items
from apcli.input.loading.sampled import load_sampled
from apcli.input.loading.saved import (
    has_own_code,
    origin_of,
    saved_columns,
    saved_ids,
    saved_measure,
)
from apcli.input.readers.access.opener import rereadable
from apcli.results.classes import Clustering, Tree
from apcli.similarity.job import Job, perform

Way = TypeVar("Way")
T = TypeVar("T")


def first_that_fits(
    data: Data,
    origin: Origin,
    ways: Sequence[Way],
    attempt: Callable[[Data, Way, Monitor], T],
    monitor: Monitor,
) -> T:
    """Try the ways of reading in turn. Only the one that works is heard from.

    If none does, the fault is the first one's for the result's own input, else the last one's.
    """
    failures = []
    if len(ways) > 1 and isinstance(data, str | os.PathLike):
        data = rereadable(data)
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


class Options(NamedTuple):
    """One way to load a file."""

    reading: Reading
    measure: Measure


def load_like(
    job: Job, data: Data, result: Clustering | Tree, reading: Reading, measure: Measure
) -> Dataset:
    """A result's items, read with the result's options for whatever is not given.

    They may come in another form: the features behind a matrix, or the other way round.
    """
    origin = origin_of(result)
    given = Options(reading, measure)

    def attempt(data: Data, options: Options, monitor: Monitor) -> Dataset:
        request = request_for(data, options.reading, monitor, options.measure, origin.threshold)
        request = replace(
            request,
            is_replay=options.measure != measure,
            known_ids=saved_ids(result),
            saved_columns=saved_columns(result),
        )
        if sample := _sample_of(result):
            dataset = load_sampled(job, data, sample, request, options.measure)
        else:
            dataset = dataset_of(content_of(data, request), request, options.measure, job)
        require_same_items(dataset, result)
        if options != given and not measure.sim and _may_be_a_matrix(dataset, origin):
            request.fail("is square, and so not the features that the result was made from")
        return dataset

    dataset = first_that_fits(data, origin, _ways_to_load(result, given), attempt, job.monitor)
    return replace(dataset, warnings=tuple(job.monitor.warnings))


def _ways_to_load(result: Clustering | Tree, given: Options) -> list[Options]:
    """From all of the result's options to none of them."""
    origin = origin_of(result)
    measure = _replayed_measure(result, given.measure)
    readings = origin.readings(given.reading)
    if origin.form != FEATURES and given.measure.sim:  # the features behind a matrix
        readings = [without(way, "values", "symmetrize", "directed", "kind") for way in readings]
    ways = [Options(overlay(way, given.reading), measure) for way in readings]
    return ways if given in ways else [*ways, given]


def _sample_of(result: Clustering | Tree) -> list[str] | None:
    """The sampled items, if the input had the similarities to those only."""
    if isinstance(result, Clustering) and origin_of(result).form == SAMPLED:
        return result.extras.get("sel")
    return None


def _may_be_a_matrix(dataset: Dataset, origin: Origin) -> bool:
    """Whether the replayed measure took a square table as features, where the result's were not."""
    is_same_file = dataset.name == origin.name
    was_square = origin.width == dataset.n if origin.width else is_same_file
    return dataset.origin.width == dataset.n and not was_square


def dataset_like(
    data: Data, result: Clustering | Tree, resources: Resources | None, monitor: Monitor | None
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
    return overlay(saved_measure(result, given.sim), given)
