"""Loading data within a job of its own, unless it is loaded already."""

from collections.abc import Mapping
from dataclasses import replace

from apcli.base.errors import UsageError
from apcli.base.monitor import Monitor
from apcli.base.settings import Measure, Reading, Resources
from apcli.input.loading.building import dataset_of, measure_again
from apcli.input.loading.contents import content_of, request_for
from apcli.input.loading.dataset import Data, Dataset
from apcli.input.loading.origin import overlay
from apcli.input.side.items import headings_among
from apcli.input.tables.request import ThresholdKind
from apcli.similarity.job import Job, perform


def load_dataset(
    data: Data,
    reading: Reading,
    measure: Measure,
    resources: Resources | None,
    monitor: Monitor | None,
    threshold: ThresholdKind | None = None,
    options: Mapping[str, object] | None = None,
    *,
    first_number: int = 1,
    keeps_other_columns: bool = False,
) -> Dataset:
    """`options` are the job's own, of which some may name a column of the input."""

    def work(job: Job) -> Dataset:
        request = replace(
            request_for(data, reading, job.monitor, measure, threshold),
            first_number=first_number,
            keeps_other_columns=keeps_other_columns,
            item_headings=headings_among(options or {}),
        )
        dataset = dataset_of(content_of(data, request), request, measure, job)
        return replace(dataset, first_number=first_number)

    if resources and (resources.workers or resources.scheduler):
        if monitor and (measure.lower is not None or measure.neighbors):
            monitor.note("choosing links runs on this machine, not on the Dask workers")
        resources = replace(resources, workers=None, scheduler=None)
    return perform(work, resources, monitor)


def load_again(
    dataset: Data,
    reading: Reading | None,
    measure: Measure | None,
    resources: Resources | None,
    monitor: Monitor | None,
    options: Mapping[str, object] | None = None,
) -> Dataset:
    """Apply these loading settings, even to a dataset that is already loaded."""
    if not isinstance(dataset, Dataset):
        how = reading or Reading(), measure or Measure()
        return load_dataset(dataset, *how, resources, monitor, options=options)
    if reading and reading.sheet_id is not None:  # it is about the side files, which are read later
        as_loaded = replace(dataset.origin.reading, sheet_id=reading.sheet_id)
        dataset = replace(dataset, origin=replace(dataset.origin, reading=as_loaded))
    if reading and overlay(dataset.origin.reading, reading) != dataset.origin.reading:
        raise UsageError(f"{dataset.name} is loaded already; give `reading` to `load`")
    if not measure or measure in (Measure(), dataset.measure):
        return dataset
    return perform(
        lambda job: measure_again(job, dataset, measure), resources, monitor, dataset.warnings
    )


def as_dataset(
    data: Data,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
    options: Mapping[str, object] | None = None,
) -> Dataset:
    """A dataset as it is, and anything else loaded with the default settings."""
    return load_again(data, None, None, resources, monitor, options)


def warn_if_sequences_are_idle(dataset: Dataset, monitor: Monitor) -> None:
    """Warn if `--sequences` was given, and neither the loading nor the caller uses it."""
    is_beside_pairs = dataset.sequences is not None and dataset.features is None
    if dataset.origin.reading.sequences and not is_beside_pairs:
        monitor.warn(f"{dataset.name}: is not a list of pairs, so --sequences has no effect")
