"""Choosing a picture, checking that it has what it needs, and writing it."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from apcli.base import limits
from apcli.base.choices import PLOTS
from apcli.base.errors import UsageError
from apcli.base.monitor import Monitor, printable
from apcli.base.settings import PathLike, Resources
from apcli.base.settings.checks import check_choice
from apcli.input.loading.columns import own_columns, require_columns
from apcli.input.loading.dataset import Data, Dataset
from apcli.input.loading.replay import dataset_like
from apcli.input.loading.sameness import has_same_similarities, require_same_data
from apcli.methods.hierarchy import agglomerate
from apcli.methods.steps.threshold import narrow_to_cover
from apcli.output.writers.files import written
from apcli.output.writers.formats import PLOT_FORMATS, format_for
from apcli.results.classes import Clustering, Scan, Tree
from apcli.similarity.job import Job, perform

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The pictures of each kind of result; the first is its default.
FITTING = {
    Clustering: ("scatter", "heatmap", "features", "profiles", "dendrogram", "trace", "curve"),
    Tree: ("dendrogram", "heatmap"),
    Scan: ("scan",),
}
#: The pictures of a clustering's extras, and how to get a result that has those.
REMAKE = {
    "trace": "Make it again with --details",
    "curve": "Make it with `apcluster k --K auto`",
}
#: The pictures that can show known labels, and those that any table of the items will do for.
COLOURED = ("scatter", "heatmap", "features")
OF_COLUMNS = ("features", "profiles")
NO_DATES: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


def plot(
    result: Clustering | Tree | Scan,
    path: PathLike,
    *,
    data: Data | None = None,
    type: str | None = None,
    title: str | None = None,
    color_by: Sequence[str] | None = None,
    format: str | None = None,
    resources: Resources | None = None,
    monitor: Monitor | None = None,
) -> None:
    """Draw a clustering, a tree or a scan.

    Parameters
    ----------
    result : Clustering, Tree or Scan
        What to draw.
    path : path
        The file, or "-" for standard output.
    data : Dataset, path, array, sparse matrix, AnnData or data frame, optional
        What the result was made from. Only a trace, a curve, a scan and a tree's dendrogram do
        without it.
    type : str, optional
        For a clustering: "scatter" (the default), "heatmap", "features", "profiles",
        "dendrogram", "trace" or "curve". For a tree: "dendrogram" (the default) or "heatmap". For
        a scan: "scan".
    title : str, optional
        A title in place of the usual one, or "" for none.
    color_by : sequence of str, optional
        A label for each item, to show in a scatter, a heatmap or the features.
    format : {"png", "svg", "pdf"}, optional
        The default follows the suffix, or else is "png".
    resources : Resources, optional
        Threads, memory and Dask workers. None of them changes the result.
    monitor : Monitor, optional
        Receives notes, warnings and progress.

    Raises
    ------
    DataError
        If `data` is not what the result was made from, or the file cannot be written.
    UsageError
        If the picture does not fit the result, or needs `data` and has none.
    MemoryLimitError
        If the work would not fit in memory.

    Examples
    --------
    >>> import apcli
    >>> points = [[0, 0], [0, 1], [1, 0], [8, 8], [8, 9], [9, 8]]
    >>> apcli.plot(apcli.fixed_k(points, 2), "clusters.png", data=points)
    """
    check_choice("type", type, PLOTS)
    format = format_for(path, format, PLOT_FORMATS, "png")
    kind = _kind_of_picture(result, type)
    known = None if color_by is None else list(map(str, color_by))
    if known is not None and (
        kind not in COLOURED or len(known) != len(getattr(result, "ids", ()))
    ):
        raise UsageError(
            "--color-by goes with --type scatter, heatmap or features, "
            "and needs a label for each item"
        )
    dataset = None
    if not isinstance(result, Scan) and needs_data(result, kind):
        if data is None:
            raise UsageError(
                f"--type {kind} needs the input: give --data and the file that was clustered"
            )
        dataset = dataset_like(data, result, resources, monitor)
        if kind in OF_COLUMNS:
            require_columns(dataset, f"--type {kind}")

    def work(job: Job) -> None:
        if dataset and not isinstance(result, Scan):
            as_coordinates = kind in ("scatter", *OF_COLUMNS)
            require_same_data(dataset, result, job.monitor, as_coordinates)
        limits.require_library("matplotlib", "drawing")
        import matplotlib
        from matplotlib.figure import Figure

        from apcli.output.plots.style import SETTINGS

        with matplotlib.rc_context(SETTINGS), warnings.catch_warnings(record=True) as raised:  # type: ignore[arg-type]
            figure = Figure(layout="constrained")
            usual = _draw(figure, kind, result, dataset, job, known)
            if title != "":
                figure.suptitle(printable(title or usual))
            limits.require(_drawing_bytes(figure, result), "drawing", "Allow more memory")
            job.monitor.stage("drawing")
            with written(path, seekable=True) as file:
                figure.savefig(file, format=format, metadata=NO_DATES[format])
        if any("Glyph" in str(warning.message) for warning in raised):
            job.monitor.warn(
                "the font lacks some characters of the labels; they are drawn as boxes"
            )

    perform(work, resources, monitor)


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


def needs_data(result: Clustering | Tree, kind: str) -> bool:
    return kind == "heatmap" if isinstance(result, Tree) else kind not in REMAKE


def _drawing_bytes(figure: "Figure", result: Clustering | Tree | Scan) -> int:
    """Measured: matplotlib resamples an image in floating point, several times over."""
    cells = sum(math.prod(image.get_size()) for axes in figure.axes for image in axes.images)
    canvas = 110 << 20 if cells else 20 << 20
    return canvas + 90 * cells + 200 * len(getattr(result, "ids", ()))


def _draw(
    figure: "Figure",
    kind: str,
    result: Clustering | Tree | Scan,
    dataset: Dataset | None,
    job: Job,
    known: list[str] | None,
) -> str:
    """Returns the picture's usual title."""
    from apcli.output.plots import curves, features, heatmap, scatter

    if isinstance(result, Scan):
        return curves.draw_scan(figure, result)
    if isinstance(result, Tree):
        if dataset is None:
            return heatmap.draw_dendrogram(figure, result)
        return heatmap.draw_heatmap(figure, result, None, dataset, known)
    if dataset is None:
        return (curves.draw_trace if kind == "trace" else curves.draw_curve)(figure, result)
    if kind == "scatter":
        if has_same_similarities(dataset, result):
            nearby = narrow_to_cover(job, dataset.whole, result.exemplars, result)
            dataset = replace(dataset, whole=nearby)
        return scatter.draw_scatter(figure, result, dataset, known)
    if kind == "features":
        return features.draw_features(figure, result, own_columns(dataset), known, job.monitor)
    if kind == "profiles":
        return features.draw_profiles(figure, result, own_columns(dataset))
    tree = agglomerate(job, dataset, result)
    if kind == "dendrogram":
        return heatmap.draw_dendrogram(figure, tree)
    return heatmap.draw_heatmap(figure, tree, result, dataset, known)
