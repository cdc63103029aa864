"""What the pictures share: their look, and the coloured strips beside a heatmap."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch

from apcli.base.arrays import Floats, Ints
from apcli.base.monitor import counted, printable
from apcli.results.classes import Clustering

#: Okabe and Ito's colours, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#666666")
MARKERS = "os^Dv"
NO_CLUSTER = "#c8c8c8"
#: With more marks than this, SVG and PDF hold them as an image.
MOST_VECTORS = 3000

SETTINGS: dict[str, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "savefig.dpi": 200,
    "text.parse_math": False,  # an id may contain $
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "apcluster",  # the same result gives the same bytes
}

#: Paul Tol's muted colours and some of his light ones, so that no label looks like a cluster.
LABEL_COLOURS = (
    "#332288", "#DDCC77", "#117733", "#CC6677", "#88CCEE", "#882255", "#44AA99", "#999933",
    "#AA4499", "#EE8866", "#000000", "#FFAABB", "#BBCC33", "#77AADD",
)  # fmt: skip
RARE = "#dddddd"
#: A cluster's number is written on its strip if it has this share of the length.
LEAST_NUMBERED = 0.018


def colours_of(labels: Ints) -> Floats:
    from matplotlib.colors import to_rgba_array

    palette = np.asarray(to_rgba_array([*COLOURS, NO_CLUSTER]))
    return palette[np.where(labels < 0, -1, labels % len(COLOURS))]


def short(name: str, most: int = 24) -> str:
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 2 - 1]}\u2026{name[-(most // 2) :]}"


def headline(result: Clustering) -> str:
    return f"{counted(result.K, 'cluster')} of {counted(result.n, 'item')}"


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


def number_clusters(axes: Axes, labels: Ints, first: int, on_top: bool = True) -> None:
    """`labels` has the cluster of each item of the strip, whose clusters are unbroken runs."""
    for label, start, size in zip(
        *np.unique(labels, return_index=True, return_counts=True), strict=True
    ):
        if label >= 0 and size >= LEAST_NUMBERED * len(labels):
            middle = start + size / 2
            x, y = (middle, 0.45) if on_top else (0.5, middle)
            axes.text(
                x,
                y,
                str(label + first),
                color="white",
                size=7,
                weight="bold",
                ha="center",
                va="center",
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
