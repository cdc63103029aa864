"""Choosing a picture, checking that it has what it needs, and writing it."""

import math
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from apcli.base import machine
from apcli.base.choices import PLOTS
from apcli.base.errors import UsageError
from apcli.base.monitor import Monitor, Recorder, counted, listed
from apcli.base.settings import PathLike, Resources
from apcli.base.settings.checks import changed, check_choice, have_no_effect
from apcli.base.settings.tasks import Look
from apcli.input.loading.columns import require_columns
from apcli.input.loading.dataset import Data, Dataset
from apcli.input.loading.replay import dataset_like
from apcli.input.loading.sameness import has_same_similarities, require_same_data
from apcli.input.loading.saved import items_of
from apcli.input.readers.access.opener import rereadable
from apcli.input.readers.containers.typed import text_of
from apcli.input.side.labels import columns_named, labels_for
from apcli.methods.hierarchy import agglomerate
from apcli.methods.scores.judging import with_silhouettes
from apcli.methods.steps.threshold import narrow_to_cover
from apcli.output.plots.colours import Annotation, annotation_of, cluster_colours, palette_named
from apcli.output.writers.files import written
from apcli.output.writers.formats import PLOT_FORMATS, format_for
from apcli.results.classes import Clustering, Scan, Tree
from apcli.similarity.job import Job, perform

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from apcli.output.plots.canvas import Canvas

#: The pictures of each kind of result; the first is its default.
FITTING = {
    Clustering: tuple(kind for kind in PLOTS if kind != "scan"),
    Tree: ("dendrogram", "heatmap"),
    Scan: ("scan",),
}
#: The pictures of a clustering's extras, and how to get a result that has those.
REMAKE = {
    "trace": "Make it again with --details",
    "curve": "Make it with `apcluster k --K auto`",
}
#: The pictures that can show one column of known labels, and those that can show several.
OF_POINTS = ("scatter", "pairs")
WITH_STRIPS = ("heatmap", "features")
#: Those that any table of the items will do for.
OF_COLUMNS = ("features", "profiles", "pairs")
#: The pictures that each of these options is for.
SHOWN_IN = {
    "keep_order": ("features", "profiles"),
    "order": WITH_STRIPS,
    "color_range": WITH_STRIPS,
    "clusters": ("profiles",),
    "label": (*WITH_STRIPS, *OF_POINTS, "dendrogram", "silhouette", "profiles"),
}
NO_DATES: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


def plot(
    result: Clustering | Tree | Scan,
    path: PathLike | None = None,
    *,
    data: Data | None = None,
    type: str | None = None,
    title: str | None = None,
    color_by: Sequence[object] | Mapping[str, Sequence[object]] | PathLike | None = None,
    column: str | None = None,
    sheet_id: str | None = None,
    size: tuple[float, float] | None = None,
    dpi: int = Look.dpi,
    font_size: float = Look.font_size,
    palette: str | None = None,
    keep_order: bool = False,
    order: str | None = None,
    color_range: Sequence[float] | None = None,
    clusters: Sequence[int] | None = None,
    label: Sequence[object] | PathLike | None = None,
    format: str | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
) -> "Figure":
    """Draw a clustering, a tree or a scan.

    Parameters
    ----------
    result : Clustering, Tree or Scan
        What to draw.
    path : path, optional
        The file, or "-" for standard output. Without it, nothing is written.
    data : Dataset, path, array, sparse matrix, AnnData or data frame, optional
        What the result was made from. Only a trace, a curve, a scan, saved silhouettes and a tree's
        dendrogram do without it.
    type : str, optional
        For a clustering: "scatter" (the default), "heatmap", "features", "profiles", "silhouette",
        "pairs", "dendrogram", "trace" or "curve". For a tree: "dendrogram" (the default) or
        "heatmap". For a scan: "scan".
    title : str, optional
        A title in place of the usual one, or "" for none.
    color_by : sequence, mapping or data frame of sequences, or path, optional
        A label for each item, to show in a scatter, a heatmap or the features. The last two take
        several columns, by their names. A path is that of a sample sheet, a list or a result.
    column : str, optional
        The column of that sheet, or several as "diagnosis,batch".
    sheet_id : str, optional
        The column with the ids, in a table that has it.
    size : (float, float), optional
        The width and the height in inches. By default, they follow from what is shown.
    dpi : int, default 200
        The pixels to an inch.
    font_size : float, default 9
        In points.
    palette : str, optional
        The name of a Matplotlib colour map, for the clusters and the labels.
    keep_order : bool, default False
        For "features" and "profiles": show the columns in their own order, as for a time course.
    order : {"clusters", "input"}, optional
        For "heatmap" and "features": like items side by side (the default), or as in the input.
    color_range : (float, float), optional
        For those two: the values at which the colours end. By default, they are quantiles.
    clusters : sequence of int, optional
        For "profiles": the clusters to show, by their numbers in the output.
    label : sequence or path, optional
        What to show in place of each item's id; or a sheet that has it, as "sheet.csv:name".
    format : {"png", "svg", "pdf"}, optional
        The default follows the suffix, or else is "png".
    resources : Resources, optional
        Threads, memory and Dask workers. None of them changes the result.
    monitor : Monitor, optional
        Receives notes, warnings and progress.

    Returns
    -------
    matplotlib.figure.Figure
        To change, and to save again. Its first axes have the data.

    Raises
    ------
    DataError
        If `data` is not what the result was made from, or the file cannot be written.
    UsageError
        If the picture does not fit the result or the size, or needs `data` and has none.
    MemoryLimitError
        If the work would not fit in memory.

    Examples
    --------
    >>> import apcli
    >>> points = [[0, 0], [0, 1], [1, 0], [8, 8], [8, 9], [9, 8]]
    >>> figure = apcli.plot(apcli.fixed_k(points, 2), data=points, size=(4, 3))
    >>> line = figure.axes[0].axhline(4, color="grey")
    >>> figure.savefig("clusters.pdf")
    """
    check_choice("type", type, PLOTS)
    ends, chosen = (() if given is None else tuple(given) for given in (color_range, clusters))
    look = Look(size, dpi, font_size, keep_order, order, ends, chosen)
    format = format_for(path, format, PLOT_FORMATS, "png")
    kind = _kind_of_picture(result, type)
    if palette:
        palette_named(palette)
    if isinstance(color_by, str | os.PathLike):
        color_by = _known_labels(result, color_by, column, sheet_id, monitor or Monitor())
    elif column is not None and monitor:
        monitor.warn("--column picks the labels of --color-by, and has no effect without it")
    annotations = _annotations(color_by, result, kind, palette)
    labels = _labels(label, result, sheet_id, monitor or Monitor())
    dataset = _dataset_for(kind, result, data, resources, monitor)

    def work(job: Job) -> "Figure":
        given = {*changed(look, *SHOWN_IN.keys() - {"label"}), *["label"] * (label is not None)}
        if idle := [
            name for name, kinds in SHOWN_IN.items() if name in given and kind not in kinds
        ]:
            job.monitor.warn(f"on --type {kind}, {have_no_effect(idle)}")
        if dataset and not isinstance(result, Scan):
            as_coordinates = kind in ("scatter", *OF_COLUMNS)
            require_same_data(dataset, result, job.monitor, as_coordinates)
        machine.require_library("matplotlib", "drawing")
        import matplotlib

        from apcli.output.plots.canvas import SETTINGS, Canvas

        settings = SETTINGS | {"font.size": look.font_size}
        with matplotlib.rc_context(settings), warnings.catch_warnings(record=True) as raised:  # type: ignore[arg-type]
            canvas = Canvas(look, labels)
            usual = _draw(canvas, kind, result, dataset, job, palette, annotations)
            needed = _drawing_bytes(canvas.figure, result)
            machine.require(needed, "drawing", "Lower --dpi, or allow more memory")
            job.monitor.stage("drawing")
            figure = canvas.finish(usual if title is None else title)
            if path is not None:
                save(figure, path, format)
        if any("Glyph" in str(warning.message) for warning in raised):
            job.monitor.warn(
                "the font lacks some characters of the labels; they are drawn as boxes"
            )
        return figure

    return perform(work, resources, monitor)


def save(figure: "Figure", path: PathLike, format: str) -> None:
    """Whole or not at all, and with the same bytes each time."""
    with written(path, seekable=True) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # which laying out the text has met already
        figure.savefig(file, format=format, metadata=NO_DATES[format])


def _kind_of_picture(result: Clustering | Tree | Scan, asked: str | None) -> str:
    fitting = FITTING[type(result)]
    kind = asked or fitting[0]
    if kind not in fitting:
        raise UsageError(
            f"--type {kind} does not fit this result; it can be drawn as {' or '.join(fitting)}"
        )
    if isinstance(result, Clustering) and kind in REMAKE and kind not in result.extras:
        raise UsageError(f"this result has no {kind}. {REMAKE[kind]}")
    return kind


def _known_labels(
    result: Clustering | Tree | Scan,
    path: PathLike,
    wanted: str | None,
    sheet_id: str | None,
    monitor: Monitor,
) -> dict[str, list[str]]:
    if isinstance(result, Scan):
        raise UsageError("a scan has no items to colour. Leave out --color-by")
    items, file = items_of(result, sheet_id), rereadable(path)
    known: dict[str, list[str]] = {}
    recorder = Recorder(monitor)  # which gives a warning once, however many columns have it
    for column in [None] if wanted is None else columns_named(file, wanted):
        labeling = labels_for(items, file, column, recorder)
        if absent := [items.ids[item] for item in labeling.absent]:
            recorder.warn(
                f"{labeling.name}: has no row for {counted(len(absent), 'item')}: {listed(absent)}"
            )
        known[labeling.heading or "label"] = labeling.labels
    return known


def _labels(
    given: Sequence[object] | PathLike | None,
    result: Clustering | Tree | Scan,
    sheet_id: str | None,
    monitor: Monitor,
) -> list[str] | None:
    if given is None or isinstance(result, Scan):
        return None
    if isinstance(given, str | os.PathLike):
        file, _, column = os.fspath(given).rpartition(":")
        if Path(given).exists() or not file:
            file, column = os.fspath(given), ""
        known = _known_labels(result, file, column or None, sheet_id, monitor)
        return [" ".join(filter(None, cells)) for cells in zip(*known.values(), strict=True)]
    labels = list(map(text_of, given))
    if len(labels) != len(result.ids):
        raise UsageError(f"label must have {len(result.ids)} entries, one for each item")
    return labels


def _annotations(
    color_by: Iterable[object] | None,
    result: Clustering | Tree | Scan,
    kind: str,
    palette: str | None,
) -> list[Annotation]:
    if color_by is None:
        return []
    if isinstance(color_by, Mapping) or hasattr(color_by, "columns"):
        given = [(name, color_by[name]) for name in getattr(color_by, "columns", color_by)]  # type: ignore[index]
    else:
        given = [(getattr(color_by, "name", None) or "label", color_by)]
    columns = [(str(name), [text_of(label) for label in labels]) for name, labels in given]
    n = len(getattr(result, "ids", ()))
    if kind not in OF_POINTS + WITH_STRIPS or any(len(labels) != n for _, labels in columns):
        raise UsageError(
            "--color-by goes with --type scatter, pairs, heatmap or features, "
            "and needs a label for each item"
        )
    if kind in OF_POINTS and len(columns) > 1:
        raise UsageError(
            f"--type {kind} has colours for one column of labels. Give one, or --type heatmap"
        )
    return [annotation_of(name, labels, palette) for name, labels in columns]


def _dataset_for(
    kind: str,
    result: Clustering | Tree | Scan,
    data: Data | None,
    resources: Resources | None,
    monitor: Monitor | None,
) -> Dataset | None:
    if isinstance(result, Scan) or kind in REMAKE:
        return None
    if data is None:
        if kind == "dendrogram" if isinstance(result, Tree) else kind in result.extras:
            return None
        raise UsageError(
            f"--type {kind} needs the input: give --data and the file that was clustered"
        )
    dataset = dataset_like(data, result, resources, monitor)
    if kind in OF_COLUMNS:
        require_columns(dataset, f"--type {kind}")
    return dataset


def _drawing_bytes(figure: "Figure", result: Clustering | Tree | Scan) -> int:
    """Measured: matplotlib resamples an image in floating point, several times over."""
    cells = sum(math.prod(image.get_size()) for axes in figure.axes for image in axes.images)
    pixels = int(math.prod(figure.get_size_inches()) * figure.dpi**2)
    return (44 if cells else 10) * pixels + 90 * cells + 200 * len(getattr(result, "ids", ()))


def _draw(
    canvas: "Canvas",
    kind: str,
    result: Clustering | Tree | Scan,
    dataset: Dataset | None,
    job: Job,
    palette: str | None,
    annotations: list[Annotation],
) -> str:
    """Returns the picture's usual title."""
    from apcli.output.plots import curves, features, scatter, silhouette

    if isinstance(result, Scan):
        return curves.draw_scan(canvas, result)
    if isinstance(result, Clustering) and kind in REMAKE:
        return (curves.draw_trace if kind == "trace" else curves.draw_curve)(canvas, result)
    colours = cluster_colours(result, dataset, palette)
    if isinstance(result, Tree) or kind in ("dendrogram", "heatmap"):
        return _draw_tree(canvas, kind, result, dataset, job, colours, annotations)
    if kind == "silhouette":
        if dataset and "silhouette" not in result.extras:
            result = with_silhouettes(job, dataset, result)
        return silhouette.draw_silhouette(canvas, result, colours)
    assert dataset is not None
    if kind == "features":
        return features.draw_features(canvas, result, dataset, colours, annotations, job.monitor)
    if kind == "profiles":
        return features.draw_profiles(canvas, result, dataset, colours, job.monitor)
    if has_same_similarities(dataset, result):
        nearby = narrow_to_cover(job, dataset.whole, result.exemplars, result)
        dataset = replace(dataset, whole=nearby)
    draw = scatter.draw_scatter if kind == "scatter" else scatter.draw_pairs
    return draw(canvas, result, dataset, colours, annotations[0] if annotations else None)


def _draw_tree(
    canvas: "Canvas",
    kind: str,
    result: Clustering | Tree,
    dataset: Dataset | None,
    job: Job,
    colours: list[str],
    annotations: list[Annotation],
) -> str:
    from apcli.output.plots import heatmap
    from apcli.output.plots.seriation import with_turned_branches

    if isinstance(result, Tree):
        tree, clustering = result, None
    else:
        assert dataset is not None
        tree = replace(agglomerate(job, dataset, result), settings=result.settings)
        clustering = result
    if dataset and (clustering or kind == "heatmap"):  # a saved tree is drawn as it was saved
        tree = with_turned_branches(tree, dataset.source)
    if kind == "dendrogram":
        return heatmap.draw_dendrogram(canvas, tree, dataset, colours)
    assert dataset is not None
    return heatmap.draw_heatmap(canvas, tree, clustering, dataset, colours, annotations)
