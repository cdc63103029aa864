"""Dendrograms, and the similarity matrix in their order."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from apcli.base import limits
from apcli.base.arrays import Floats, Ints, spread
from apcli.base.monitor import counted
from apcli.input.loading.dataset import Dataset
from apcli.input.side.lists import positions_of
from apcli.output.plots.style import colours_of, draw_known, draw_strip, number_clusters, short
from apcli.output.writers.trees import levels
from apcli.results.classes import Clustering, Tree
from apcli.results.documents import first_number, ids_of
from apcli.similarity.rows.meaning import Meaning

#: With more leaves than this, evenly spaced ones are labelled.
MOST_LEAF_LABELS = 300

MOST_PIXELS = 1000
#: Single links must stay large enough to see.
MOST_SPARSE_PIXELS = 400
MOST_LABELS = 60
#: The share of the farthest pairs that get the last colour, so that outliers flatten no others.
CLIPPED = 0.005
NO_LINK = "#e4e4e4"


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
    sizes = np.bincount(tree.leaf_of[tree.leaf_of >= 0])
    shown = spread(m, MOST_LEAF_LABELS)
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


def draw_heatmap(
    figure: Figure,
    tree: Tree,
    result: Clustering | None,
    dataset: Dataset,
    known: Sequence[str] | None = None,
) -> str:
    """Returns the picture's usual title."""
    rows, columns = _order(tree, result)
    pixels = _pixels(dataset, rows, columns)
    has_clusters = len(tree.order) < dataset.n

    figure.set_size_inches(10.2 if known else 8.4, 7.4)
    shares = [0.9, 0.2 if has_clusters else 0.001, 6]  # branches, colour strip, matrix
    figure.get_layout_engine().set(w_pad=0.01, h_pad=0.01, wspace=0, hspace=0)  # type: ignore[union-attr, call-arg]
    heights = [*shares[:2], 0.2 if known else 0.001, shares[2]]  # and the known labels
    grid = figure.add_gridspec(4, 3, width_ratios=shares, height_ratios=heights)
    main = figure.add_subplot(grid[3, 2])
    _draw_matrix(main, pixels, dataset.units, (len(rows), len(columns)))

    handles: list[Artist] = []
    if (pixels == -np.inf).any():
        handles.append(Patch(color=NO_LINK, label="no link"))
    if result is not None:
        handles.append(_mark_exemplars(main, result, rows, columns))
    if known:
        handles += draw_known(figure.add_subplot(grid[2, 2]), known, columns)
    if handles:
        figure.legend(
            handles=handles, loc="outside right upper" if known else "upper right", borderpad=1
        )

    _name_items(main, ids_of(tree), rows, columns)
    margins = (grid[0, 2], grid[1, 2], columns, True), (grid[3, 0], grid[3, 1], rows, False)
    for branches, place, items, on_top in margins:
        strip = figure.add_subplot(place)
        _draw_margin(figure.add_subplot(branches), strip, tree, items, on_top)
        if result is not None and has_clusters:
            number_clusters(strip, result.labels[items], first_number(result), on_top)

    title = "Distances" if dataset.units.values == "distance" else "Similarities"
    if dataset.walks:
        title = "Diffusion similarities"
    title += f" of {counted(dataset.n, 'item')}"
    if len(columns) < dataset.n:
        title += f" to {len(columns)} sampled ones"
    if has_clusters:
        title += f", in {counted(len(tree.order), 'cluster')}"
    return title


def _order(tree: Tree, result: Clustering | None) -> tuple[Ints, Ints]:
    """The items from top to bottom, and from left to right."""
    rank = np.append(np.argsort(tree.order), len(tree.order))[tree.leaf_of]  # no cluster is last
    if result is None:
        rows = np.argsort(rank, kind="stable")
        return rows, rows
    # Within a cluster: the exemplar, then the members from the nearest.
    rows = np.lexsort((-np.nan_to_num(result.similarities, nan=np.inf), rank))
    if "sel" not in result.extras:
        return rows, rows
    sampled = positions_of(result.extras["sel"], result.ids, "the result")
    return rows, rows[np.isin(rows, sampled)]


def _draw_matrix(axes: Axes, pixels: Floats, units: Meaning, shape: tuple[int, int]) -> None:
    is_linked = pixels > -np.inf
    if units.values == "distance":
        pixels = np.abs(pixels) ** (1 / units.r)
        label = "distance"
        colours = "viridis_r"
        ends = [0, 1 - CLIPPED]
    else:
        label = "similarity"
        colours = "viridis"
        ends = [CLIPPED, 1]
    low, high = np.quantile(pixels[is_linked], ends) if is_linked.any() else (0, 1)
    image = axes.imshow(
        np.ma.masked_invalid(pixels),
        cmap=colormaps[colours].with_extremes(bad=NO_LINK),
        vmin=low,
        vmax=high,
        aspect="auto",
        interpolation="nearest",
        extent=(0, shape[1], shape[0], 0),
    )
    axes.figure.colorbar(image, ax=axes, shrink=0.5, pad=0.03, label=label)
    axes.spines[:].set_visible(False)


def _mark_exemplars(axes: Axes, result: Clustering, rows: Ints, columns: Ints) -> Artist:
    shown = np.intersect1d(result.exemplars, columns)
    size = float(np.clip(600 / result.K, 2, 30))
    return axes.scatter(
        np.flatnonzero(np.isin(columns, shown)) + 0.5,
        np.flatnonzero(np.isin(rows, shown)) + 0.5,
        size,
        label="exemplar",
        color="red",
        edgecolors="white",
        linewidths=size / 50,
        clip_on=False,
    )


def _name_items(axes: Axes, ids: list[str], rows: Ints, columns: Ints) -> None:
    axes.yaxis.tick_right()
    axes.tick_params(length=0)
    size = 8 if len(ids) < 30 else 6
    for items, axis, rotation in ((columns, axes.xaxis, 90), (rows, axes.yaxis, 0)):
        names = [short(ids[item]) for item in items] if len(items) <= MOST_LABELS else []
        axis.set_ticks(np.arange(len(names)) + 0.5, names, rotation=rotation, fontsize=size)


def _draw_margin(branches: Axes, bar: Axes, tree: Tree, items: Ints, on_top: bool) -> None:
    """The dendrogram and the clusters' colours, above the matrix or to its left."""
    leaves = len(tree.order)
    rank_of_leaf = np.argsort(tree.order)
    ranks = np.append(rank_of_leaf, -1)[tree.leaf_of[items]]
    sizes = np.bincount(ranks[ranks >= 0], minlength=leaves)
    middles = (np.cumsum(sizes) - sizes / 2)[rank_of_leaf]
    add_branches(branches, tree, middles, levels(tree), 0.0, on_top)
    if on_top:
        branches.set_xlim(0, len(items))
    else:
        branches.set_ylim(len(items), 0)
    if leaves < len(tree.ids):
        # A few clusters have the scatter plot's colours; many just differ from their neighbours.
        strip = colours_of(tree.leaf_of[items] if leaves <= 7 else ranks)
        draw_strip(bar, strip, on_top)
    branches.set_axis_off()
    bar.set_axis_off()


def _pixels(dataset: Dataset, rows: Ints, columns: Ints) -> Floats:
    """A dense matrix's evenly spaced rows and columns, or a sparse one's best link in each cell."""
    source = dataset.source
    if not source.sparse:
        rows, columns = (items[spread(len(items), MOST_PIXELS)] for items in (rows, columns))
        limits.require(48 * len(rows) * len(columns), "the heatmap", "Allow more memory")
        taken = source.take(np.sort(rows), np.sort(columns))
        pixels = taken[np.ix_(np.argsort(np.argsort(rows)), np.argsort(np.argsort(columns)))]
        pixels[rows[:, None] == columns] = pixels.max()
        return pixels
    shape = [min(len(items), MOST_SPARSE_PIXELS) for items in (rows, columns)]
    cell = np.zeros((2, dataset.n), dtype=np.int64)
    for axis, items in enumerate((rows, columns)):
        cell[axis, items] = np.arange(len(items)) * shape[axis] // len(items)
    flat = np.full(shape[0] * shape[1], -np.inf)
    for block in source.blocks(np.arange(dataset.n), np.sort(columns)):
        places = cell[0, block.rows, None] * shape[1] + cell[1, block.columns]
        np.maximum.at(flat, places.ravel(), block.values.ravel())
    flat[cell[0, columns] * shape[1] + cell[1, columns]] = flat.max()
    return flat.reshape(shape)
