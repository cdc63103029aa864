"""Dendrograms, and the similarity matrix in their order."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.patches import Patch

from apcli.base import machine
from apcli.base.arrays import Floats, Ints, spread
from apcli.base.monitor import counted
from apcli.input.loading.dataset import Dataset
from apcli.input.loading.saved import origin_of
from apcli.input.side.items import positions_of
from apcli.output.plots.canvas import Canvas
from apcli.output.plots.colours import Annotation
from apcli.output.plots.margins import Margin, add_branches
from apcli.output.plots.seriation import between, items_in_order
from apcli.output.writers.measure_names import name_of_measure
from apcli.output.writers.trees import levels
from apcli.results.classes import Clustering, Tree
from apcli.results.documents import first_number

MOST_PIXELS = 1000
#: Single links must stay large enough to see.
MOST_SPARSE_PIXELS = 400
#: The figure grows to name this many items, unless its size is given.
MOST_NAMED = 120
#: The share of the pairs, at each end, that get the end's colour, so that they flatten no others.
CLIPPED = 0.02
#: One far item is in more pairs than that. So the far end is also at most this many interquartile
#: ranges beyond the quartile, as a box plot's whisker is.
WHISKER = 1.5
NO_LINK = "#e4e4e4"
#: The share of the figure's shorter side that a tree beside the matrix takes.
TREE_SHARE = 0.1


def draw_dendrogram(
    canvas: Canvas, tree: Tree, dataset: Dataset | None, colours: Sequence[str]
) -> str:
    """Returns the picture's usual title."""
    m, ids, first = len(tree.order), canvas.names_of(tree), first_number(tree)
    canvas.suggest_size(float(np.clip(0.125 * m + 1.2, 6, 28)), 5)
    axes = canvas.figure.subplots()
    places = np.argsort(tree.order).astype(float) + 0.5
    at_leaves, heights, words = _heights(tree, dataset)
    add_branches(axes, tree, places, heights, at_leaves, vertical=True)
    axes.set(xlim=(0, m), xticks=[], ylabel=f"{words} to the joint exemplar")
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


def _heights(tree: Tree, dataset: Dataset | None) -> tuple[float, Floats, str]:
    """In the user's own units: where the leaves are, where the merges are, and what that is."""
    origin = origin_of(tree)
    units, name = origin.units, name_of_measure(origin)
    at_leaves = float(tree.heights[0] + levels(tree)[0]) if len(tree.heights) else 0.0
    heights = at_leaves - levels(tree)
    if units.values == "distance":
        means = {1.0: "mean", 2.0: "root mean square"}
        mean = means.get(units.r, f"mean (of order {units.r:g})")
        return 0.0, np.abs(heights) ** (1 / units.r), f"{mean} {name}"
    if dataset and dataset.source.sample(spread(dataset.n, 64)).min(initial=0) >= 0:
        heights = np.maximum(heights, 0)  # only what stands in for a missing link is below that
    return at_leaves, heights, f"mean {'-log10 ' * (units.values == 'evalue')}{name}"


def draw_heatmap(
    canvas: Canvas,
    tree: Tree,
    result: Clustering | None,
    dataset: Dataset,
    colours: Sequence[str],
    annotations: Sequence[Annotation],
) -> str:
    """Returns the picture's usual title."""
    is_in_tree_order = canvas.look.order != "input"
    rows = np.arange(dataset.n)
    if is_in_tree_order:
        rows = items_in_order(dataset.source, tree.leaf_of, tree.exemplars, tree.order)
    columns = rows
    if result and "sel" in result.extras:
        columns = rows[np.isin(rows, positions_of(result.extras["sel"], result.ids, "the result"))]
    pixels = _pixels(dataset, rows, columns)
    has_clusters = len(tree.order) < dataset.n

    side = max(6.6, 0.115 * dataset.n + 3.2 if dataset.n <= MOST_NAMED else 0)
    size = canvas.suggest_size(side, side + 0.3 + 0.2 * len(annotations))
    main = canvas.figure.subplots()
    _draw_matrix(canvas, main, pixels, dataset, (len(rows), len(columns)))
    ids = canvas.names_of(tree)
    for items, axis in ((columns, main.xaxis), (rows, main.yaxis)):
        names = [ids[item] for item in items]
        canvas.name_ticks(axis, np.arange(len(items)) + 0.5, names, all_or_none=True)

    top, left = Margin(canvas, main, "top"), Margin(canvas, main, "left")
    top.annotations(annotations, columns)
    for margin, items, name in ((top, columns, "cluster"), (left, rows, "")):
        if has_clusters:
            margin.clusters(tree.leaf_of[items], colours, first_number(tree), name)
        if is_in_tree_order:
            _draw_tree(margin.band(TREE_SHARE * min(size)), tree, items, margin.is_level)

    marks: list[Artist] = []
    if np.isneginf(pixels).any():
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


def _draw_matrix(
    canvas: Canvas, axes: Axes, pixels: Floats, dataset: Dataset, shape: tuple[int, int]
) -> None:
    """An item's pair with itself is +inf."""
    units, name = dataset.units, name_of_measure(dataset.origin)
    is_distance = units.values == "distance"

    def as_shown(similarities: Floats) -> Floats:
        return np.abs(similarities) ** (1 / units.r) if is_distance else similarities

    values = as_shown(pixels[np.isfinite(pixels)])
    low, high = _usual_range(values) if is_distance else -_usual_range(-values)[::-1]
    if len(values):
        own = values.min() if is_distance else values.max()
        pixels = np.where(pixels == np.inf, own, as_shown(pixels))
    scale = colormaps["viridis_r" if is_distance else "viridis"].with_extremes(bad=NO_LINK)
    name = f"-log10 {name}" if units.values == "evalue" else name
    draw_cells(canvas, axes, pixels, shape, name, scale, (low, high))
    axes.yaxis.tick_right()
    axes.tick_params(length=0)


def _usual_range(distances: Floats) -> Floats:
    if not len(distances):
        return np.array([0.0, 1.0])
    shares = [CLIPPED, 0.25, 0.75, 1 - CLIPPED]
    near, lower, upper, far = np.quantile(distances, shares, method="nearest")
    if upper > lower:
        far = min(far, upper + WHISKER * (upper - lower))
    return np.array([near, far] if near < far else [distances.min(), distances.max()])


def draw_cells(
    canvas: Canvas,
    axes: Axes,
    cells: Floats,
    shape: tuple[int, ...],
    name: str,
    scale: Colormap,
    usual_range: Sequence[float],
) -> None:
    """With a colour bar, whose end is pointed where there are values beyond it."""
    low, high = canvas.look.color_range if len(canvas.look.color_range) else usual_range
    known = cells[np.isfinite(cells)]
    is_beyond = bool((known < low).any()), bool((known > high).any())
    ends = {(True, True): "both", (True, False): "min", (False, True): "max"}
    image = axes.imshow(
        np.ma.masked_invalid(cells),
        cmap=scale,
        vmin=low,
        vmax=high,
        aspect="auto",
        interpolation="nearest",
        extent=(0, shape[1], shape[0], 0),
    )
    canvas.add_colour_bar(name, image, ends.get(is_beyond, "neither"))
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
        pixels = between(source, rows, columns)
        pixels[rows[:, None] == columns] = np.inf
        return pixels
    shape = [min(len(items), MOST_SPARSE_PIXELS) for items in (rows, columns)]
    cell = np.zeros((2, dataset.n), dtype=np.int64)
    for axis, items in enumerate((rows, columns)):
        cell[axis, items] = np.arange(len(items)) * shape[axis] // len(items)
    flat = np.full(shape[0] * shape[1], -np.inf)
    for block in source.blocks(np.arange(dataset.n), np.sort(columns)):
        places = cell[0, block.rows, None] * shape[1] + cell[1, block.columns]
        np.maximum.at(flat, places.ravel(), block.values.ravel())
    flat[cell[0, columns] * shape[1] + cell[1, columns]] = np.inf
    return flat.reshape(shape)
