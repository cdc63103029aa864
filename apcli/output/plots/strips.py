"""The coloured strips beside a heatmap: the items' clusters, and labels known beforehand."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch

from apcli.base.arrays import Floats, Ints
from apcli.output.plots.style import short

#: Paul Tol's muted colours and some of his light ones, so that no label looks like a cluster.
LABEL_COLOURS = (
    "#332288", "#DDCC77", "#117733", "#CC6677", "#88CCEE", "#882255", "#44AA99", "#999933",
    "#AA4499", "#EE8866", "#000000", "#FFAABB", "#BBCC33", "#77AADD",
)  # fmt: skip
RARE = "#dddddd"
#: A cluster's number is written on its strip if it has this share of the length.
LEAST_NUMBERED = 0.018


def draw_strip(axes: Axes, colours: Floats, on_top: bool = True) -> None:
    """Item i of the strip lies from i to i + 1."""
    n = len(colours)
    axes.imshow(
        colours[None] if on_top else colours[:, None],
        aspect="auto",
        interpolation="nearest",
        extent=(0, n, 0, 1) if on_top else (0, 1, n, 0),
    )
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set_visible(False)


def number_clusters(axes: Axes, numbers: Ints, on_top: bool = True) -> None:
    """`numbers` has the cluster of each item of the strip, whose clusters are unbroken runs."""
    for number, start, size in zip(
        *np.unique(numbers, return_index=True, return_counts=True), strict=True
    ):
        if size >= LEAST_NUMBERED * len(numbers):
            middle = start + size / 2
            x, y = (middle, 0.45) if on_top else (0.5, middle)
            axes.text(
                x, y, str(number), color="white", size=7, weight="bold", ha="center", va="center"
            )


def draw_known(axes: Axes, known: Sequence[str], items: Ints) -> list[Artist]:
    """A strip of these items' known labels. Returns the entries of its legend."""
    ranked = Counter(known).most_common()
    colours = {name: colour for (name, _), colour in zip(ranked, LABEL_COLOURS, strict=False)}
    draw_strip(axes, to_rgba_array([colours.get(known[item], RARE) for item in items]))
    handles: list[Artist] = [
        Patch(color=colours[name], label=f"{short(name or 'none')} ({count})")
        for name, count in ranked[: len(colours)]
    ]
    if len(ranked) > len(colours):
        handles.append(Patch(color=RARE, label=f"{len(ranked) - len(colours)} others"))
    return handles
