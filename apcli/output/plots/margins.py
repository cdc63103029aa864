"""What stands along a heatmap's edges: strips of colour, and trees. Thicknesses are in inches."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch
from matplotlib.transforms import Bbox, ScaledTranslation, blended_transform_factory

from apcli.base.arrays import Floats, Ints, spread
from apcli.output.plots.canvas import Canvas, Number
from apcli.output.plots.colours import Annotation, ink_on
from apcli.results.classes import Tree

#: In font sizes: a strip's thickness, and the space between two.
STRIP, BETWEEN = 1.3, 0.2
#: A strip shows at most this many evenly spaced items, and parts at most this many clusters.
MOST_CELLS, MOST_PARTED = 4000, 60


class Margin:
    """Bands along one side of some axes, each outside the last. Item i lies from i to i + 1."""

    def __init__(self, canvas: Canvas, axes: Axes, side: Literal["top", "left", "bottom"]) -> None:
        self.canvas = canvas
        self.axes = axes
        self.side = side
        self.is_level = side != "left"
        self._used = 0.0

    def band(self, thickness: float) -> Axes:
        inches = self.canvas.figure.dpi_scale_trans
        self._used += BETWEEN * self.canvas.em
        start = self._used if self.side == "top" else -self._used - thickness
        self._used += thickness
        outward = inches + ScaledTranslation(0, int(self.side == "top"), self.axes.transAxes)  # type: ignore[arg-type]
        if self.is_level:
            across = blended_transform_factory(self.axes.transAxes, outward)
            band = self.axes.inset_axes((0, start, 1, thickness), transform=across)
        else:
            across = blended_transform_factory(outward, self.axes.transAxes)
            band = self.axes.inset_axes((start, 0, thickness, 1), transform=across)
        band.set(xticks=[], yticks=[])
        band.tick_params(length=0)
        band.spines[:].set_visible(False)
        return band

    def strip(self, colours: Sequence[str], name: str = "", thickness: float = STRIP) -> Axes:
        band, n = self.band(thickness * self.canvas.em), len(colours)
        cells = to_rgba_array([colours[item] for item in spread(n, MOST_CELLS)])
        band.imshow(
            cells[None] if self.is_level else cells[:, None],
            aspect="auto",
            interpolation="nearest",
            extent=(0, n, 0, 1) if self.is_level else (0, 1, n, 0),
        )
        if name:
            self.canvas.name_ticks(band.yaxis, [0.5], [name])
            band.yaxis.set_ticks_position(self.axes.yaxis.get_ticks_position())  # type: ignore[arg-type]
            band.tick_params(length=0)
        return band

    def clusters(self, labels: Ints, colours: Sequence[str], first: int, name: str = "") -> Axes:
        """`labels` has each item's cluster. The longest runs of one cluster get its number."""
        thickness = STRIP if self.is_level else max(STRIP, 0.6 * len(str(labels.max() + first)))
        band = self.strip([colours[label] for label in labels], name, thickness)
        starts = np.flatnonzero(np.diff(labels, prepend=labels[0] - 1))
        present, sizes = labels[starts], np.diff(starts, append=len(labels))
        if len(present) <= MOST_PARTED:
            part = band.vlines if self.is_level else band.hlines
            part(starts[starts > 0], 0, 1, color="white", linewidth=0.5)
        for place in np.argsort(-sizes, kind="stable")[:MOST_PARTED]:
            label, start, stop = present[place], starts[place], starts[place] + sizes[place]
            corners = np.array([[start, 0], [stop, 1]])[:, :: 1 if self.is_level else -1]
            if label >= 0:
                text = band.annotate(
                    str(label + first),
                    corners.mean(axis=0),
                    (0, 0),
                    textcoords="offset points",
                    color=ink_on(colours[label]),
                    size=self.canvas.small,
                    ha="center",
                    va="center",
                )
                self.canvas.numbers.append(Number(text, room=Bbox(corners)))
        return band

    def annotations(self, annotations: Sequence[Annotation], items: Ints) -> None:
        """A named strip and a legend for each, with the first on top."""
        for heading, colours, _ in reversed(annotations):
            self.strip([colours[item] for item in items], heading)
        for heading, _, legend in annotations:
            self.canvas.add_legend(heading, [Patch(color=c, label=words) for words, c in legend])


def add_branches(
    axes: Axes, tree: Tree, places: Floats, heights: Floats, at_leaves: float, vertical: bool
) -> None:
    """Draw a tree whose leaves are at these places, growing upwards or to the left."""
    m = len(places)
    x = np.append(places, np.zeros(m - 1))
    y = np.append(np.full(m, at_leaves), heights)
    brackets = np.empty((m - 1, 4, 2))
    for step, (left, right) in enumerate(tree.merges.tolist()):
        x[m + step], top = (x[left] + x[right]) / 2, y[m + step]
        brackets[step] = (x[left], y[left]), (x[left], top), (x[right], top), (x[right], y[right])
    lines = brackets if vertical else brackets[:, :, ::-1]
    axes.add_collection(
        LineCollection(
            list(lines), colors="#333333", linewidths=float(np.clip(6 / np.sqrt(m), 0.3, 1.0))
        )
    )
    root = at_leaves + 1.04 * ((y[-1] - at_leaves) or 1)
    if vertical:
        axes.set_ylim(at_leaves, root)
    else:
        axes.set_xlim(root, at_leaves)
