"""Filling the page's template. Users' text reaches the page as JSON, and is only set as text."""

import json
import shlex
from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files
from string import Template

import numpy as np

from apcli.base.arrays import Floats
from apcli.base.choices import MEASURES
from apcli.base.monitor import Monitor
from apcli.base.settings import (
    Measure,
    PathLike,
    Reading,
    Resources,
)
from apcli.base.settings.checks import flag
from apcli.base.settings.declaring import Declaration, declared_fields
from apcli.base.settings.groups import COMMAND_GROUPS
from apcli.base.settings.records import Json, plain
from apcli.input.loading.columns import has_columns, own_columns
from apcli.input.loading.dataset import UNNAMED, Data, Dataset
from apcli.input.loading.replay import dataset_like
from apcli.input.loading.sameness import has_same_similarities, require_same_data
from apcli.input.loading.saved import origin_of
from apcli.input.readers.frame import Coded
from apcli.input.side.sheets import Sheet
from apcli.methods.markers import markers_of
from apcli.methods.steps.threshold import narrow_to_cover
from apcli.output.plots.colours import annotation_of, cluster_colours
from apcli.output.plots.projection import plane
from apcli.output.writers import wording
from apcli.output.writers.files import written
from apcli.output.writers.methods import methods_text
from apcli.output.writers.results import sheet_for
from apcli.output.writers.wording import headline, quantity_of
from apcli.results.classes import Clustering, exemplar_of_each
from apcli.results.documents import first_number, ids_of
from apcli.results.inference import doubts_about
from apcli.results.procedure import DPSIM, FEWEST
from apcli.similarity.job import Job, perform
from apcli.similarity.passes.assignment import runners_up
from apcli.similarity.rows.meaning import Meaning

#: Places on the map are whole numbers up to this, which keeps the file small.
GRID = 4000
#: With more clusters than this, markers take long and are not read.
MOST_MARKED, SHOWN_MARKERS = 500, 5
#: A marker's AUC is at least this far from 0.5.
LEAST_CONTRAST = 0.15

#: Where the clusters that `agg` started from are put, if their file is not known.
START = "start.json"


def write_report(
    result: Clustering,
    path: PathLike,
    *,
    data: Data,
    join: PathLike | Sheet | None = None,
    sheet_id: str | None = None,
    palette: str | None = None,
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
    join : path, optional
        A sample sheet, matched by id, by whose columns the map can be coloured.
    sheet_id : str, optional
        The column with the ids, in a table that has it.
    palette : str, optional
        The name of a Matplotlib colour map, as for `plot`.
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
        sheet = sheet_for(result, join, sheet_id, job.monitor)
        shown = _content(job, result, dataset) | {
            "colours": cluster_colours(result, dataset, palette),
            "sheet": _sheet_columns(sheet, palette) if sheet else [],
        }
        content = json.dumps(shown, separators=(",", ":"), allow_nan=False)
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
        next_exemplars, values = runners_up(job.executor(dataset.whole), exemplar_of_each(result))
    return {
        "title": headline(result),
        "input": str(result.settings.get("input", "")),
        "facts": wording.facts(result) | _of_the_run(result),
        "verdict": wording.verdict(result),
        "terms": _terms(result),
        "optimal": result.optimal,
        "warnings": result.warnings + doubts_about(result),
        "command": command_line(result),
        "methods": methods_text(result),
        "curve": result.extras.get("curve"),
        "levels": result.extras.get("levels", []),
        "groups": result.extras.get("groups"),
        "stability": result.extras.get("stability"),
        "itemStability": result.extras.get("item_stability"),
        "silhouette": _rounded(result.extras.get("silhouette")),
        "itemSilhouette": _rounded(result.extras.get("item_silhouette")),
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


def _of_the_run(result: Clustering) -> dict[str, str]:
    facts = {} if result.preference is None else {"preference": f"{result.preference:.9g}"}
    if result.iterations:
        facts["messages"] = wording.convergence(result)
        facts["messages"] += ", and then polished" if wording.is_polished(result) else ""
    return facts


def _rounded(scores: list[float | None] | None) -> list[float | None] | None:
    return scores and [None if score is None else round(score, 3) for score in scores]


def _sheet_columns(sheet: Sheet, palette: str | None) -> list[Json]:
    """Each item has a code for its value, which keeps the file small."""
    columns = []
    for heading, cells in zip(*sheet, strict=True):
        labels = [cell or "" for cell in cells]
        annotation, coded = annotation_of(heading, labels, palette), Coded.of(labels)
        colour_of = dict(zip(labels, annotation.colours, strict=True))
        columns.append(
            {
                "heading": heading,
                "codes": coded.codes.tolist(),
                "values": coded.names,
                "colours": [colour_of[name] for name in coded.names],
                "legend": annotation.legend,
            }
        )
    return columns


def _terms(result: Clustering) -> str | None:
    if wording.aim_in(result) == FEWEST:
        return None
    words = f"dpsim, {result.dpsim:.6g}, is the sum of each member's similarity to its exemplar"
    if wording.aim_in(result) != DPSIM:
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


def command_line(result: Clustering) -> str:
    settings = result.settings
    words = _words(result.command, settings)
    if not (start := settings.get("from")):
        return shlex.join(words)
    if path := settings.get("from_file"):
        return shlex.join([*words, "--from", path])
    first = shlex.join([*_words(_command_behind(start), start), "-o", START])
    return f"{first} && {shlex.join([*words, '--from', START])}"


def _command_behind(settings: Json) -> str:
    """Settings do not name their command, but each command has an option of its own."""
    marks = {"bimaxit": "k", "apart": "cover", "height": "agg", "polish": "run"}
    return next((command for key, command in marks.items() if key in settings), "leveraged")


def _words(command: str, settings: Json) -> list[str]:
    name = str(settings.get("input", UNNAMED))
    words = ["apcluster", command, {"standard input": "-", UNNAMED: "INPUT"}.get(name, name)]
    for key in {"k": ["K"], "agg": ["K", "height"]}.get(command, []):
        if settings.get(key) is not None:
            words += [flag(key), str(settings[key])]
    of_measure = MEASURES.get(settings.get("sim") or "", {})
    for group in (Reading, Measure, *COMMAND_GROUPS.get(command, ())):
        for field, declared in declared_fields(group):
            value = settings.get(field.name)
            if value is not None and value != of_measure.get(field.name, plain(field.default)):
                words += _option(flag(field.name), value, declared)
    return words + (["--zero-based"] if settings.get("zero_based") else [])


def _option(name: str, value: object, declared: Declaration) -> Iterator[str]:
    if isinstance(value, bool):
        if value or declared.negatable:
            yield name if value else f"--no-{name[2:]}"
    elif not isinstance(value, list):
        yield from (name, "tab" if value == "\t" else str(value))
    elif declared.metavar.startswith("FILE"):  # Python took the values themselves
        yield from (name, "FILE")
    else:
        for entry in value:
            yield from (name, str(entry))
