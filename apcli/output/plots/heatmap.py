"""Dendrograms, and the similarity matrix in their order."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from apcli.base import machine
from apcli.base.arrays import Floats, Ints, spread
from apcli.base.monitor import counted
from apcli.input.loading.dataset import Dataset
from apcli.input.side.items import positions_of
from apcli.output.plots.canvas import Canvas
from apcli.output.plots.colours import Annotation
from apcli.output.plots.margins import Margin, add_branches
from apcli.output.writers.measure_names import name_of_measure
from apcli.output.writers.trees import levels
from apcli.results.classes import Clustering, Tree
from apcli.results.documents import first_number, ids_of

MOST_PIXELS = 1000
#: Single links must stay large enough to see.
MOST_SPARSE_PIXELS = 400
#: The figure grows to name this many items, unless its size is given.
MOST_NAMED = 80
#: The share of the farthest pairs that get the last colour, so that outliers flatten no others.
CLIPPED = 0.005
NO_LINK = "#e4e4e4"
#: The share of the figure's shorter side that a tree beside the matrix takes.
TREE_SHARE = 0.1


def draw_dendrogram(canvas: Canvas, tree: Tree, colours: Sequence[str]) -> str:
    """Returns the picture's usual title."""
    m, ids, first = len(tree.order), ids_of(tree), first_number(tree)
    canvas.suggest_size(float(np.clip(0.125 * m + 1.2, 6, 28)), 5)
    axes = canvas.figure.subplots()
    places = np.argsort(tree.order).astype(float) + 0.5
    # Levels are distances from the leaves; the axis shows the objective that they stand for.
    at_leaves = float(tree.heights[0] + levels(tree)[0]) if m > 1 else 0.0
    add_branches(axes, tree, places, at_leaves - levels(tree), at_leaves, vertical=True)
    axes.set(xlim=(0, m), xticks=[], ylabel="mean similarity to the joint exemplar")
    axes.spines["bottom"].set_visible(False)
    axes.tick_params(axis="x", length=0)
    names = [ids[tree.exemplars[leaf]] for leaf in tree.order]
    if m == len(ids):
        canvas.name_ticks(axes.xaxis, np.arange(m) + 0.5, names)
        return f"Hierarchy of {counted(m, 'item')}"
    sizes = np.bincount(tree.leaf_of[tree.leaf_of >= 0])
    leaves = zip(tree.order, names, strict=True)
    names = [f"{leaf + first}: {name} ({sizes[leaf]})" for leaf, name in leaves]
    strip = Margin(canvas, axes, "bottom").clusters(tree.order, colours, first)
    canvas.name_ticks(strip.xaxis, np.arange(m) + 0.5, names)
    strip.tick_params(axis="x", length=2)
    strip.set_xlabel("cluster: exemplar (size)")
    return f"Hierarchy of {counted(m, 'cluster')}"


def draw_heatmap(
    canvas: Canvas,
    tree: Tree,
    result: Clustering | None,
    dataset: Dataset,
    colours: Sequence[str],
    annotations: Sequence[Annotation],
) -> str:
    """Returns the picture's usual title."""
    rows, columns = _order(tree, result)
    pixels = _pixels(dataset, rows, columns)
    has_clusters = len(tree.order) < dataset.n

    side = max(6.6, 0.115 * dataset.n + 3.2 if dataset.n <= MOST_NAMED else 0)
    size = canvas.suggest_size(side, side + 0.3 + 0.2 * len(annotations))
    main = canvas.figure.subplots()
    _draw_matrix(canvas, main, pixels, dataset, (len(rows), len(columns)))
    ids = ids_of(tree)
    for items, axis in ((columns, main.xaxis), (rows, main.yaxis)):
        names = [ids[item] for item in items]
        canvas.name_ticks(axis, np.arange(len(items)) + 0.5, names, all_or_none=True)

    top, left = Margin(canvas, main, "top"), Margin(canvas, main, "left")
    top.annotations(annotations, columns)
    for margin, items, name in ((top, columns, "cluster"), (left, rows, "")):
        if has_clusters:
            margin.clusters(tree.leaf_of[items], colours, first_number(tree), name)
        _draw_tree(margin.band(TREE_SHARE * min(size)), tree, items, margin.is_level)

    marks: list[Artist] = []
    if (pixels == -np.inf).any():
        marks.append(Patch(color=NO_LINK, label="no link"))
    if result is not None:
        marks.append(_mark_exemplars(main, result, rows, columns))
    if marks:
        canvas.add_legend("", marks)

    title = counted(dataset.n, "item")
    if len(columns) < dataset.n:
        title += f" to {len(columns)} sampled ones"
    if has_clusters:
        title += f", in {counted(len(tree.order), 'cluster')}"
    return f"{'Distances' if dataset.units.values == 'distance' else 'Similarities'} of {title}"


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


def _draw_matrix(
    canvas: Canvas, axes: Axes, pixels: Floats, dataset: Dataset, shape: tuple[int, int]
) -> None:
    is_linked, units = pixels > -np.inf, dataset.units
    name = name_of_measure(dataset.origin)
    colours, ends = "viridis", [CLIPPED, 1]
    if units.values == "distance":
        pixels = np.abs(pixels) ** (1 / units.r)
        colours, ends = "viridis_r", [0, 1 - CLIPPED]
    elif units.values == "evalue":
        name = f"-log10 {name}"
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
    canvas.add_colour_bar(name, image)
    axes.spines[:].set_visible(False)
    axes.yaxis.tick_right()
    axes.tick_params(length=0)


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


def _draw_tree(band: Axes, tree: Tree, items: Ints, on_top: bool) -> None:
    rank_of_leaf = np.argsort(tree.order)
    ranks = np.append(rank_of_leaf, -1)[tree.leaf_of[items]]
    sizes = np.bincount(ranks[ranks >= 0], minlength=len(tree.order))
    middles = (np.cumsum(sizes) - sizes / 2)[rank_of_leaf]
    add_branches(band, tree, middles, levels(tree), 0.0, on_top)
    if on_top:
        band.set_xlim(0, len(items))
    else:
        band.set_ylim(len(items), 0)


def _pixels(dataset: Dataset, rows: Ints, columns: Ints) -> Floats:
    """A dense matrix's evenly spaced rows and columns, or a sparse one's best link in each cell."""
    source = dataset.source
    if not source.sparse:
        rows, columns = (items[spread(len(items), MOST_PIXELS)] for items in (rows, columns))
        machine.require(48 * len(rows) * len(columns), "the heatmap", "Allow more memory")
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
