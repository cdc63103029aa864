"""Reading an input as a saved result's was read."""

import os
from dataclasses import replace
from pathlib import Path

from apcli.base.errors import DataError, UsageError
from apcli.base.monitor import Deferred, Monitor
from apcli.base.settings import Measure, Reading, Resources
from apcli.input.loading.building import dataset_of
from apcli.input.loading.contents import content_of, request_for
from apcli.input.loading.dataset import UNNAMED, Data, Dataset
from apcli.input.loading.origin import FEATURES, SAMPLED, Origin, overlay, without
from apcli.input.loading.sameness import (
    has_same_similarities,
    require_same_items,
    was_read_by_other_rules,
    with_earlier_ids,
)
from apcli.input.loading.sampled import load_sampled
from apcli.input.loading.saved import has_own_code, origin_of, saved_measure
from apcli.input.readers.access.opener import rereadable
from apcli.input.readers.cells import is_word, vector_name
from apcli.input.readers.content import Wants
from apcli.input.tables.hints import GIVING_MEANING
from apcli.input.tables.request import LoadRequest, SavedData
from apcli.results.classes import Clustering, Tree
from apcli.similarity.job import Job, perform

#: How a file is split, and which of its parts is read.
LAYOUT = ("header", "delimiter", "decimal", "encoding", "dataset")


def replaying(request: LoadRequest, result: Clustering | Tree, has_same_items: bool) -> LoadRequest:
    """The request, with a result's options as its hints. `tables.hints` says which hold."""
    origin = origin_of(result)
    is_own_input = request.name == origin.name and request.name not in ("standard input", UNNAMED)
    saved = _saved_data(result, has_same_items or is_own_input)
    # Results are passed around, so a path in one is never opened.
    hints = without(origin.reading, "ids", "sequences")
    reading = request.reading
    if is_own_input:
        reading = overlay(
            replace(Reading(), **{name: getattr(hints, name) for name in LAYOUT}), reading
        )
    if not saved.has_same_items:
        hints = _for_new_items(hints, origin)
    if hints.header and saved.headings and all(map(is_word, saved.headings)):
        # A header of words is detected anyway, and this file may have none.
        hints = hints if request.wants is Wants.TEXT else without(hints, "header")
    had_side_file = origin.reading.ids or origin.reading.sequences
    known_ids = result.ids if had_side_file and saved.has_same_items else None
    is_like_its_input = Path(request.name).suffix == Path(origin.name).suffix
    return replace(
        request,
        reading=reading,
        hints=hints,
        saved=saved,
        known_ids=known_ids,
        reads_as_before=is_like_its_input and was_read_by_other_rules(result),
    )


def _for_new_items(hints: Reading, origin: Origin) -> Reading:
    """The saved options, without those that chose items or named the old file's kind."""
    hints = without(hints, "kind")
    if not hints.transpose and (origin.form == FEATURES or origin.quantity):
        return hints
    named = [entry for entry in hints.exclude if not entry[:1].isdigit()]
    return replace(hints, columns=(), exclude=named)


def _saved_data(result: Clustering | Tree, has_same_items: bool) -> SavedData:
    origin = origin_of(result)
    columns: list[str] = []
    exemplars: list[int] = result.exemplars.tolist() if isinstance(result, Clustering) else []
    if origin.form != FEATURES:
        columns = [result.ids[item] for item in exemplars]
    elif isinstance(result, Clustering) and "features" in result.extras:
        columns = result.extras["features"]["columns"] or []
    headings: list[str] = []
    used_columns = 0
    if origin.form == FEATURES and not origin.reading.transpose:
        headings, used_columns = columns, origin.width or 0
    elif origin.form == FEATURES and has_same_items:
        headings, used_columns = result.ids if result.named else [], len(result.ids)
    elif has_same_items and not origin.quantity:
        used_columns = len(result.ids)
    return SavedData(
        ids=result.ids,
        columns=columns,
        width=origin.width,
        K=len(exemplars),
        headings=frozenset(map(vector_name, headings)),
        used_columns=used_columns,
        has_same_items=has_same_items,
    )


def load_like(
    job: Job,
    data: Data,
    result: Clustering | Tree,
    reading: Reading,
    measure: Measure,
    keeps_other_columns: bool = False,
) -> Dataset:
    """A result's items, read as its input was.

    They may come in another form, such as coordinates, or the features behind a matrix. Nothing
    that was saved applies to that, so it is read as any new file is.
    """
    origin = origin_of(result)
    if isinstance(data, str | os.PathLike):
        data = rereadable(data)
    replayed = _replayed_measure(result, measure)
    deferred = Deferred(job.monitor)
    request = request_for(data, reading, deferred, replayed, origin.threshold)
    request = replaying(request, result, has_same_items=True)
    request = replace(request, keeps_other_columns=keeps_other_columns)
    if request.hints and origin.form != FEATURES and measure.sim:  # the features behind a matrix
        request = replace(request, hints=without(request.hints, "kind", *GIVING_MEANING))
    try:
        dataset = _items_of(job, data, result, request, replayed)
        if not measure.sim and _may_be_a_matrix(dataset, origin) and not reading.kind:
            request.fail("is square, and so not the features that the result was made from")
        deferred.release()
    except (DataError, UsageError) as misfit:
        anew = request_for(data, reading, job.monitor, measure, origin.threshold)
        anew = replace(anew, known_ids=request.known_ids, keeps_other_columns=keeps_other_columns)
        dataset = _in_another_form(job, data, result, anew, measure, misfit)
    return replace(dataset, warnings=tuple(job.monitor.warnings))


def _in_another_form(
    job: Job,
    data: Data,
    result: Clustering | Tree,
    request: LoadRequest,
    measure: Measure,
    misfit: DataError | UsageError,
) -> Dataset:
    """`misfit` says why the data is not of the result's own form."""
    origin = origin_of(result)
    has_chosen_values = origin.reading.value_column or origin.reading.where
    try:
        dataset = _items_of(job, data, result, request, measure)
    except (DataError, UsageError):
        if request.name == origin.name or has_chosen_values:
            raise misfit from None
        raise
    if has_chosen_values and not dataset.features and not has_same_similarities(dataset, result):
        raise misfit
    return dataset


def _items_of(
    job: Job, data: Data, result: Clustering | Tree, request: LoadRequest, measure: Measure
) -> Dataset:
    if sample := _sample_of(result):
        dataset = load_sampled(job, data, sample, request, measure)
    else:
        dataset = dataset_of(content_of(data, request), request, measure, job)
    dataset = with_earlier_ids(dataset, result)
    require_same_items(dataset, result)
    return dataset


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
