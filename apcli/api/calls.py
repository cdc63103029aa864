"""What the functions share: a job to work in, and the settings and warnings that a result keeps."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from apcli.base import deadline
from apcli.base.monitor import Monitor
from apcli.base.settings import Polishing, Resources
from apcli.base.settings.records import Json
from apcli.base.version import __version__
from apcli.input.loading.dataset import Dataset
from apcli.input.readers.access.stamps import unchanged
from apcli.results.classes import Result
from apcli.similarity.job import Job, perform

R = TypeVar("R", bound=Result)


def perform_and_stamp(
    work: Callable[[Job], R],
    dataset: Dataset | None,
    settings: Json,
    resources: Resources | None,
    monitor: Monitor | None,
    polishing: Polishing | None = None,
) -> R:
    """Do the work, and stamp its result with the settings and the warnings."""
    settings = {"version": __version__} | (dataset.origin.record() if dataset else {}) | settings

    def stamped(job: Job) -> R:
        seconds = polishing.time_limit if polishing and not polishing.exact else None
        with deadline.after(seconds) as end, deadline.sharing_proof_time():
            result = work(job)
        if not end.was_reached:
            return replace(result, settings=settings, warnings=job.monitor.warnings)
        assert polishing is not None
        lacks_bound = polishing.bound and getattr(result, "optimal", None) is None
        job.monitor.warn(
            f"stopped for --time-limit {seconds:g}. This is the best answer found by then"
            + (", and there was no time for a bound" if lacks_bound else "")
        )
        stopped = settings | {"time_limit_reached": True}
        return replace(result, settings=stopped, warnings=job.monitor.warnings)

    if dataset and dataset.stamp:
        dataset.stamp.check()  # reading past the end of a mapped file would kill the process
    with unchanged(dataset.stamp if dataset else None):
        return perform(stamped, resources, monitor, dataset.warnings if dataset else ())
