"""Items joined to their exemplars."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from apcli.base.arrays import Floats, Ints
from apcli.input.loading.dataset import Dataset
from apcli.output.plots.projection import coordinates
from apcli.output.plots.style import (
    COLOURS,
    MARKERS,
    MOST_VECTORS,
    NO_CLUSTER,
    colours_of,
    headline,
    short,
)
from apcli.results.classes import Clustering, exemplar_of_each
from apcli.results.documents import first_number, ids_of

MOST_IN_LEGEND = 14
#: With more items, the lines to their exemplars would hide them.
MOST_SPOKES = 1000


def draw_scatter(
    figure: Figure, result: Clustering, dataset: Dataset, known: Sequence[str] | None = None
) -> str:
    """Colours show the clusters, or else some known labels."""
    points, names = coordinates(dataset)
    if len(names) == 1:
        points = np.column_stack([points, result.labels + first_number(result)])
        names = [*names, "cluster"]
    side = len(names) - 1
    figure.set_size_inches(6.2 + 1.3 * side, 4.4 + 1.2 * side)
    grid = figure.subplots(side, side, sharex="col", sharey="row", squeeze=False)
    # Colours go by size, so that the clusters in the legend all look different.
    by_size = (
        np.argsort(-result.sizes, kind="stable")[: result.K]
        if result.K > MOST_IN_LEGEND
        else np.arange(result.K)
    )
    looks = np.append(np.argsort(by_size), -1)[result.labels]
    handles = _legend(result, by_size)
    title = "cluster: exemplar (size)"
    if known is not None:
        looks, handles, title = *_by_label(known), "label (items)"
    handles.append(
        Line2D(
            [],
            [],
            linestyle="",
            marker="o",
            markersize=8,
            color="white",
            markeredgecolor="black",
            label="exemplar",
        )
    )
    for row in range(side):
        for column in range(side):
            axes = grid[row, column]
            if column > row:
                axes.set_axis_off()
                continue
            _panel(axes, points[:, [column, row + 1]], result, looks, side)
            if row == side - 1:
                axes.set_xlabel(short(names[column], 36))
            if column == 0:
                axes.set_ylabel(short(names[row + 1], 36))
    if names[-1] == "cluster":
        grid[0, 0].yaxis.get_major_locator().set_params(integer=True)
    if side > 1:
        grid[0, -1].legend(
            handles=handles, loc="upper right", title=title, alignment="left"
        ).set_in_layout(False)
    else:
        figure.legend(handles=handles, loc="outside right center", title=title, alignment="left")
    return headline(result)


def _marker(look: int) -> str:
    return MARKERS[look // len(COLOURS) % len(MARKERS)]


def _panel(axes: Axes, points: Floats, result: Clustering, look: Ints, side: int) -> None:
    """`look` numbers each item's colour and marker."""
    n = result.n
    colours, dense = colours_of(look), n > MOST_VECTORS
    size = float(np.clip(9000 / n / side, 1.2, 16))
    if n <= MOST_SPOKES:
        ends = np.where(result.labels < 0, np.arange(n), exemplar_of_each(result))
        spokes = list(np.stack([points, points[ends]], axis=1))
        faint = float(np.clip(40 / n, 0.08, 0.5))
        axes.add_collection(LineCollection(spokes, colors=colours, linewidths=0.6, alpha=faint))
    shapes = np.array(
        [_marker(number) for number in [*range(look.max() + 1), 0]]
    )  # the last for -1
    ring = float(np.clip(3000 / result.K, 9, 70)) / np.sqrt(side)
    for shape in dict.fromkeys(shapes.tolist()):
        members = np.flatnonzero(shapes[look] == shape)
        leaders = result.exemplars[shapes[look[result.exemplars]] == shape]
        axes.scatter(
            points[members, 0],
            points[members, 1],
            s=size,
            c=colours[members],
            marker=shape,
            linewidths=0,
            rasterized=dense,
            zorder=2,
        )
        axes.scatter(
            points[leaders, 0],
            points[leaders, 1],
            s=ring,
            c=colours[leaders],
            marker=shape,
            edgecolors="black",
            linewidths=min(1.2, ring / 18),
            zorder=3,
        )


def _legend(result: Clustering, shown: np.ndarray) -> list[Line2D]:
    ids = ids_of(result)
    sizes = result.sizes
    first = first_number(result)
    handles = [
        Line2D(
            [], [], linestyle="", marker=_marker(look), color=COLOURS[look % len(COLOURS)],
            label=f"{label + first}: {short(ids[result.exemplars[label]], 20)} ({sizes[label]})",
        )
        for look, label in enumerate(shown[:MOST_IN_LEGEND].tolist())
    ]  # fmt: skip
    if result.K > MOST_IN_LEGEND:
        handles.append(
            Line2D([], [], linestyle="", label=f"and {result.K - MOST_IN_LEGEND} smaller ones")
        )
    if left_out := np.count_nonzero(result.labels < 0):
        name = f"no cluster ({left_out})"
        handles.append(Line2D([], [], linestyle="", marker="o", color=NO_CLUSTER, label=name))
    return handles


def _by_label(labels: Sequence[str]) -> tuple[Ints, list[Line2D]]:
    ranked = Counter(labels).most_common()
    looks = {name: look for look, (name, _) in enumerate(ranked)}
    handles = [
        Line2D(
            [],
            [],
            linestyle="",
            marker=_marker(look),
            color=COLOURS[look % len(COLOURS)],
            label=f"{short(name or 'none', 28)} ({count})",
        )
        for look, (name, count) in enumerate(ranked[:MOST_IN_LEGEND])
    ]
    return np.array([looks[name] for name in labels]), handles
