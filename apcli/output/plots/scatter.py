"""Items joined to their exemplars."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from apcli.base.arrays import Floats, dense
from apcli.base.errors import UsageError
from apcli.input.loading.columns import own_columns
from apcli.input.loading.dataset import Dataset
from apcli.output.plots.canvas import MOST_VECTORS, Canvas, Number
from apcli.output.plots.colours import GREY, Annotation
from apcli.output.plots.legends import MOST_ENTRIES
from apcli.output.plots.lettering import short
from apcli.output.plots.projection import coordinates
from apcli.output.writers.wording import headline
from apcli.results.classes import Clustering, exemplar_of_each
from apcli.results.documents import first_number

#: With more items, the lines to their exemplars would hide them.
MOST_SPOKES = 1000
MOST_PAIRED = 6
#: Of more clusters than this, only the largest are numbered.
MOST_NUMBERED = 300
#: The directions in which a number may stand from its exemplar, in the order of preference.
DIRECTIONS = np.radians([45, 135, -45, -135, 90, 0, 180, -90])


def draw_scatter(
    canvas: Canvas,
    result: Clustering,
    dataset: Dataset,
    colours: Sequence[str],
    known: Annotation | None,
) -> str:
    """Colours show the clusters, or else some known labels."""
    points, names = coordinates(dataset)
    canvas.suggest_size(*((6, 5) if result.K <= MOST_ENTRIES else (8, 6.6)))
    axes = canvas.figure.subplots()
    if len(names) == 1:
        points = np.column_stack([points, result.labels + first_number(result)])
        names = [*names, "cluster"]
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    _panel(canvas, axes, points, result, _colour_of_each(result, colours, known), side=1)
    _number_clusters(canvas, axes, points, result)
    axes.set(xlabel=short(names[0]), ylabel=short(names[1]))
    _add_legends(canvas, result, colours, known)
    return headline(result)


def draw_pairs(
    canvas: Canvas,
    result: Clustering,
    dataset: Dataset,
    colours: Sequence[str],
    known: Annotation | None,
) -> str:
    """Each column against each other one."""
    values, names = own_columns(dataset)
    if not 2 <= len(names) <= MOST_PAIRED:
        raise UsageError(
            f"--type pairs is for 2 to {MOST_PAIRED} features, and {dataset.name} has "
            f"{len(names)}. Pick some with --columns, or give --type scatter"
        )
    points, side = dense(values), len(names) - 1
    canvas.suggest_size(4.4 + 1.1 * side, 3.8 + 1.1 * side)
    grid = canvas.figure.subplots(side, side, sharex="col", sharey="row", squeeze=False)
    of_items = _colour_of_each(result, colours, known)
    for (row, column), axes in np.ndenumerate(grid):
        if column > row:
            axes.remove()
            continue
        pair = points[:, [column, row + 1]]
        _panel(canvas, axes, pair, result, of_items, side)
        if result.K <= MOST_ENTRIES:
            _number_clusters(canvas, axes, pair, result)
        axes.set_xlabel(short(names[column]) if row == side - 1 else "")
        axes.set_ylabel(short(names[row + 1]) if column == 0 else "")
    _add_legends(canvas, result, colours, known)
    return headline(result)


def _colour_of_each(result: Clustering, colours: Sequence[str], known: Annotation | None) -> Floats:
    if known is None:
        return to_rgba_array(colours)[result.labels]
    distinct, places = np.unique(known.colours, return_inverse=True)
    return to_rgba_array(distinct.tolist())[places]


def _panel(
    canvas: Canvas, axes: Axes, points: Floats, result: Clustering, colours: Floats, side: int
) -> None:
    n = result.n
    area = float(np.prod(canvas.figure.get_size_inches())) / side
    if n <= MOST_SPOKES:
        ends = np.where(result.labels < 0, np.arange(n), exemplar_of_each(result))
        spokes = list(np.stack([points, points[ends]], axis=1))
        faint = float(np.clip(40 / n, 0.08, 0.4))
        axes.add_collection(LineCollection(spokes, colors=colours, linewidths=0.6, alpha=faint))
    size = float(np.clip(300 * area / n, 1.2, min(20, 1.2 * area)))
    x, y = points.T
    axes.scatter(x, y, s=size, c=colours, linewidths=0, rasterized=n > MOST_VECTORS, zorder=2)
    ring = float(np.clip(90 * area / result.K, 8, min(56, 3.5 * area)))
    axes.scatter(
        x[result.exemplars],
        y[result.exemplars],
        s=ring,
        c=colours[result.exemplars],
        edgecolors="black",
        linewidths=min(1.0, ring / 24),
        zorder=3,
    )


def _number_clusters(canvas: Canvas, axes: Axes, points: Floats, result: Clustering) -> None:
    """Beside each exemplar. Where numbers would collide, the larger cluster has its number."""
    are_few = result.K <= MOST_ENTRIES
    size = canvas.look.font_size if are_few else canvas.small
    reaches = (1.3, 1.7, 2.2, 2.8) if are_few else (1.3,)
    offsets = [
        (reach * size * np.cos(angle), reach * size * np.sin(angle))
        for reach in reaches
        for angle in DIRECTIONS
    ]
    backing = {"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.7, "linewidth": 0}
    for label in np.argsort(-result.sizes, kind="stable")[:MOST_NUMBERED]:
        if np.isfinite(place := points[result.exemplars[label]]).all():
            text = axes.annotate(
                str(label + first_number(result)),
                place,
                (0, 0),
                textcoords="offset points",
                size=size,
                weight="bold" if are_few else "normal",
                ha="center",
                va="center",
                bbox=backing if are_few else backing | {"alpha": 0.45},
                zorder=4,
            )
            canvas.numbers.append(Number(text, offsets, radius=0.35 * size))


def _add_legends(
    canvas: Canvas, result: Clustering, colours: Sequence[str], known: Annotation | None
) -> None:
    ids, sizes, first = canvas.names_of(result), result.sizes, first_number(result)
    marks = [_dot("exemplar", "white", markeredgecolor="black")]
    if known:
        canvas.add_legend(known.heading, [_dot(*entry) for entry in known.legend])
    elif result.K <= MOST_ENTRIES:
        names = (
            f"{c + first}: {ids[item]} ({sizes[c]})" for c, item in enumerate(result.exemplars)
        )
        canvas.add_legend("cluster: exemplar (size)", list(map(_dot, names, colours)))
    if not known and (left_out := np.count_nonzero(result.labels < 0)):
        marks.append(_dot(f"no cluster ({left_out})", GREY))
    canvas.add_legend("", marks)


def _dot(label: str, colour: str, markeredgecolor: str | None = None) -> Line2D:
    return Line2D(
        [], [], linestyle="", marker="o", color=colour, markeredgecolor=markeredgecolor, label=label
    )
