"""The similarity matrix, ordered by the hierarchy."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from apcli import limits
from apcli.arrays import Floats, Ints, spread
from apcli.documents import ids_of
from apcli.loading.dataset import Dataset
from apcli.monitor import counted
from apcli.plots.dendrogram import add_branches
from apcli.plots.style import colours_of, short
from apcli.readers.side import positions_of
from apcli.result import Clustering, Tree
from apcli.writers.trees import levels

MOST_PIXELS = 1000
#: Single links must stay large enough to see.
MOST_SPARSE_PIXELS = 400
MOST_LABELS = 60
NO_LINK = "#e4e4e4"


def draw_heatmap(figure: Figure, tree: Tree, result: Clustering | None, dataset: Dataset) -> str:
    n, m = dataset.n, len(tree.order)
    rank = np.argsort(tree.order)[tree.leaf_of]
    # Within a cluster: the exemplar, then the members from the nearest.
    closeness = np.zeros(n) if result is None else np.nan_to_num(result.similarities, nan=np.inf)
    rows = columns = np.lexsort((-closeness, rank))
    if result is not None and "sel" in result.extras:
        columns = rows[np.isin(rows, positions_of(result.extras["sel"], result.ids, "the result"))]
    pixels = _pixels(dataset, rows, columns)

    figure.set_size_inches(8.4, 7.4)
    shares = [0.9, 0.13 if m < n else 0.001, 6]
    figure.get_layout_engine().set(w_pad=0.01, h_pad=0.01, wspace=0, hspace=0)  # type: ignore[union-attr, call-arg]
    grid = figure.add_gridspec(3, 3, width_ratios=shares, height_ratios=shares)
    main = figure.add_subplot(grid[2, 2])
    units, is_linked = dataset.units, pixels > -np.inf
    is_distance = units.values == "distance"
    if is_distance:
        pixels = np.abs(pixels) ** (1 / units.r)
    ends = [0, 0.995] if is_distance else [0.005, 1]
    low, high = np.quantile(pixels[is_linked], ends) if is_linked.any() else (0, 1)
    image = main.imshow(
        np.ma.masked_invalid(pixels),
        cmap=colormaps["viridis_r" if is_distance else "viridis"].with_extremes(bad=NO_LINK),
        vmin=low,
        vmax=high,
        aspect="auto",
        interpolation="nearest",
        extent=(0, len(columns), n, 0),
    )
    figure.colorbar(
        image, ax=main, shrink=0.5, pad=0.03, label="distance" if is_distance else "similarity"
    )
    handles: list[Artist] = []
    if not is_linked.all():
        handles.append(Patch(color=NO_LINK, label="no link"))
    if result is not None:
        across, down = (
            np.flatnonzero(np.isin(items, result.exemplars)) + 0.5 for items in (columns, rows)
        )
        size = float(np.clip(600 / m, 2, 30))
        marks: dict[str, Any] = {
            "color": "red",
            "edgecolors": "white",
            "linewidths": size / 50,
            "clip_on": False,
        }
        handles.append(
            main.scatter(
                across,
                down[np.isin(rows[down.astype(int)], columns)],
                size,
                label="exemplar",
                **marks,
            )
        )
    if handles:
        figure.legend(handles=handles, loc="upper right")
    main.spines[:].set_visible(False)
    main.yaxis.tick_right()
    main.tick_params(length=0)
    ids = ids_of(tree)
    for items, axis, vertical in ((columns, main.xaxis, True), (rows, main.yaxis, False)):
        names = [short(ids[item]) for item in items] if len(items) <= MOST_LABELS else []
        axis.set_ticks(
            np.arange(len(names)) + 0.5, names, rotation=90 * vertical, fontsize=8 if n < 30 else 6
        )
        sizes = np.bincount(rank[items], minlength=m)
        middles = (np.cumsum(sizes) - sizes / 2)[np.argsort(tree.order)]
        top, bar = (figure.add_subplot(grid[at, 2] if vertical else grid[2, at]) for at in (0, 1))
        add_branches(top, tree, middles, levels(tree), 0.0, vertical)
        if m < n:
            # A few clusters have the colours of the scatter plot; many just differ from their
            # neighbours.
            strip = colours_of(tree.leaf_of[items] if m <= 7 else rank[items])
            extent = (0, len(items), 0, 1) if vertical else (0, 1, len(items), 0)
            bar.imshow(
                strip[None] if vertical else strip[:, None],
                aspect="auto",
                interpolation="nearest",
                extent=extent,
            )
        top.set(**({"xlim": (0, len(items))} if vertical else {"ylim": (len(items), 0)}))
        top.set_axis_off()
        bar.set_axis_off()
    sampled = f" to {len(columns)} sampled ones" if len(columns) < n else ""
    return f"{'Distances' if is_distance else 'Similarities'} of {counted(n, 'item')}{sampled}" + (
        f", in {counted(m, 'cluster')}" if m < n else ""
    )


def _pixels(dataset: Dataset, rows: Ints, columns: Ints) -> Floats:
    """Evenly spaced rows and columns of a large dense matrix; the best link in each cell of a
    sparse one.
    """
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
