"""A clustering with the columns that set each of its clusters apart."""

from dataclasses import replace

from apcli.input.loading.columns import own_columns, require_columns
from apcli.input.loading.dataset import Dataset
from apcli.input.loading.sameness import require_same_data
from apcli.methods.scores.markers import markers_of
from apcli.results.classes import Clustering
from apcli.results.extras import Extras
from apcli.similarity.job import Job


def with_markers(job: Job, result: Clustering, dataset: Dataset) -> Clustering:
    require_columns(dataset, "--report markers")
    require_same_data(dataset, result, job.monitor, as_coordinates=True)
    if result.K == 1:
        job.monitor.warn("one cluster has no markers, since there is nothing to set it apart from")
    markers = markers_of(own_columns(dataset), result.labels, job.monitor)
    return replace(result, extras=result.extras | Extras(markers=markers))
