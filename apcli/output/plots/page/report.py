"""Filling the page's template. Users' text reaches the page as JSON, and is only set as text."""

import json
from dataclasses import replace
from importlib.resources import files
from string import Template

import numpy as np

from apcli.base.arrays import Floats
from apcli.base.monitor import Monitor
from apcli.base.settings import PathLike, Resources
from apcli.base.settings.records import Json
from apcli.input.loading.columns import has_columns, own_columns
from apcli.input.loading.dataset import Data, Dataset
from apcli.input.loading.replay import dataset_like
from apcli.input.loading.sameness import has_same_similarities, require_same_data
from apcli.input.loading.saved import origin_of
from apcli.methods.scores.markers import markers_of
from apcli.methods.steps.nearby import narrow_to_cover
from apcli.output.plots.page.command import command_line
from apcli.output.plots.projection import plane
from apcli.output.plots.style import headline
from apcli.output.writers import wording
from apcli.output.writers.claims import quantity_of
from apcli.output.writers.files import written
from apcli.results.classes import Clustering
from apcli.results.documents import first_number, ids_of
from apcli.similarity.job import Job, perform
from apcli.similarity.passes.assignment import runners_up
from apcli.similarity.rows.meaning import Meaning

#: Places on the map are whole numbers up to this, which keeps the file small.
GRID = 4000
#: With more clusters than this, markers take long and are not read.
MOST_MARKED, SHOWN_MARKERS = 500, 5
#: A marker's AUC is at least this far from 0.5.
LEAST_CONTRAST = 0.15


def write_report(
    result: Clustering,
    path: PathLike,
    *,
    data: Data,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
) -> None:
    """Write one HTML page that works offline: the result in words, a map, a table and a search.

    Parameters
    ----------
    result : Clustering
        What to show.
    path : path
        The file, or "-" for standard output.
    data : Dataset, path, array, sparse matrix, AnnData or data frame
        What the result was made from, or other coordinates of the same items.
    resources : Resources, optional
        Threads, memory and Dask workers. None of them changes the result.
    monitor : Monitor, optional
        Receives notes, warnings and progress.

    Raises
    ------
    DataError
        If `data` is of other items, or the file cannot be written.
    MemoryLimitError
        If the work would not fit in memory.

    Examples
    --------
    >>> import apcli
    >>> points = [[0, 0], [0, 1], [1, 0], [8, 8], [8, 9], [9, 8]]
    >>> apcli.write_report(apcli.fixed_k(points, 2), "report.html", data=points)
    """
    dataset = dataset_like(data, result, resources, monitor)

    def work(job: Job) -> None:
        require_same_data(dataset, result, job.monitor, as_coordinates=True)
        job.monitor.stage("writing the page")
        content = json.dumps(_content(job, result, dataset), separators=(",", ":"), allow_nan=False)
        template, style, script = (
            files(__package__).joinpath(f"report.{suffix}").read_text("utf-8")
            for suffix in ("html", "css", "js")
        )
        page = Template(template).substitute(
            style=style, script=script, content=content.replace("<", "\\u003c")
        )
        with written(path) as file:
            file.write(page.encode())

    perform(work, resources, monitor)


def _content(job: Job, result: Clustering, dataset: Dataset) -> Json:
    units = wording.units(result)
    shortened, pattern = wording.with_short_ids(result)
    is_same = has_same_similarities(dataset, result)
    if is_same:
        nearby = narrow_to_cover(job, dataset.whole, result.exemplars, result)
        dataset = replace(dataset, whole=nearby)
    (points, axes) = plane(dataset)
    next_exemplars = np.full(result.n, -1)
    values = np.full(result.n, np.nan)
    if is_same:
        next_exemplars, values = runners_up(
            job.executor(dataset.whole), result.exemplars[result.labels]
        )
    return {
        "title": headline(result),
        "input": str(result.settings.get("input", "")),
        "facts": wording.facts(result),
        "verdict": wording.verdict(result),
        "scope": wording.scope(result),
        "terms": _terms(result),
        "optimal": result.optimal,
        "warnings": result.warnings,
        "command": command_line(result),
        "methods": wording.methods_sentence(result),
        "curve": result.extras.get("curve"),
        "levels": result.extras.get("levels", []),
        "stability": result.extras.get("stability"),
        "itemStability": result.extras.get("item_stability"),
        "markers": _marker_names(job, result, dataset),
        "units": quantity_of(origin_of(result)),
        "largerIsWorse": units.values != "similarity",
        "first": first_number(result),
        "ids": ids_of(shortened),
        "pattern": pattern,
        "exemplars": result.exemplars.tolist(),
        "labels": result.labels.tolist(),
        "values": _shown(result.similarities, units),
        "nextLabels": np.append(result.labels, -1)[next_exemplars].tolist(),
        "nextValues": _shown(values, units),
        "axes": axes,
        "places": _on_grid(points),
    }


def _terms(result: Clustering) -> str | None:
    if result.command == "cover":
        return None
    words = f"dpsim, {result.dpsim:.6g}, is the sum of each member's similarity to its exemplar"
    if result.command != "k":
        words += f"; netsim, {result.netsim:.6g}, adds the exemplars' preferences"
    if result.gap is None:
        return f"{words}. Higher is better."
    return f"{words}. The gap, {result.gap:.4g}, is the most that other exemplars could add."


def _marker_names(job: Job, result: Clustering, dataset: Dataset) -> list[list[str]] | None:
    """Each cluster's clearest few, with an arrow for higher or lower than in the others."""
    markers = result.extras.get("markers")
    if markers is None and has_columns(dataset) and 1 < result.K <= MOST_MARKED:
        markers = markers_of(own_columns(dataset), result.labels, job.monitor)
    if markers is None:
        return None
    return [
        [
            marker["feature"] + (" \u2191" if marker["auc"] > 0.5 else " \u2193")
            for marker in cluster[:SHOWN_MARKERS]
            if abs(marker["auc"] - 0.5) >= LEAST_CONTRAST
        ]
        for cluster in markers
    ]


def _shown(similarities: Floats, units: Meaning) -> list[float | None]:
    return [
        float(f"{units.as_stored(v):.5g}") if abs(v) < np.inf else None
        for v in similarities.tolist()
    ]


def _on_grid(points: Floats) -> list[list[int]]:
    points = np.nan_to_num(points - np.fmin.reduce(points, axis=0))
    spans = points.max(axis=0)
    return list(np.rint(GRID * points / np.where(spans > 0, spans, 1)).astype(int).T.tolist())
