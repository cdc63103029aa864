"""Hierarchies."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from apcli.base.arrays import Floats, spread
from apcli.base.monitor import counted
from apcli.output.plots.style import short
from apcli.output.writers.trees import levels
from apcli.results.classes import Tree
from apcli.results.documents import ids_of

#: With more leaves than this, evenly spaced ones are labelled.
MOST_LABELS = 300


def draw_dendrogram(figure: Figure, tree: Tree) -> str:
    m, ids = len(tree.order), ids_of(tree)
    figure.set_size_inches(float(np.clip(0.09 * m + 1, 6, 28)), 5)
    axes = figure.subplots()
    places = np.argsort(tree.order).astype(float)
    # Levels are distances from the leaves; the axis shows the objective that they stand for.
    at_leaves = float(tree.heights[0] + levels(tree)[0]) if m > 1 else 0.0
    add_branches(axes, tree, places, at_leaves - levels(tree), at_leaves, vertical=True)
    axes.set_xlim(-1, m)
    axes.set_ylabel("merge objective (balanced mean similarity to the joint exemplar)")
    axes.spines["bottom"].set_visible(False)
    clustered = m < len(ids)
    sizes = np.bincount(tree.leaf_of)
    shown = spread(m, MOST_LABELS)
    leaves = tree.order[shown]
    names = [short(ids[tree.exemplars[leaf]]) for leaf in leaves]
    if clustered:
        names = [f"{name} ({sizes[leaf]})" for name, leaf in zip(names, leaves, strict=True)]
    is_crowded = m > 8 or max(map(len, names)) > 9
    axes.set_xticks(shown, names, rotation=90 if is_crowded else 0, fontsize=9 if m < 40 else 6)
    axes.tick_params(axis="x", length=0)
    some = f" ({len(shown)} of {m} are named)" if len(shown) < m else ""
    axes.set_xlabel(("exemplar (cluster size)" if clustered else "item") + some)
    return f"Hierarchy of {counted(m, 'cluster' if clustered else 'item')}"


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
            list(lines), colors="#333333", linewidths=float(np.clip(12 / np.sqrt(m), 0.3, 1.1))
        )
    )
    root = at_leaves + 1.04 * ((y[-1] - at_leaves) or 1)
    if vertical:
        axes.set_ylim(at_leaves, root)
    else:
        axes.set_xlim(root, at_leaves)
