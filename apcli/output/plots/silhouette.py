"""The silhouette plot of Rousseeuw (1987): each item's width as a bar, cluster by cluster."""

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import PolyCollection

from apcli.base.errors import UsageError
from apcli.output.plots.canvas import MOST_VECTORS, Canvas
from apcli.output.writers.wording import headline, mean_silhouette
from apcli.results.classes import Clustering
from apcli.results.documents import first_number

#: The figure grows to name this many items or clusters, unless its size is given.
MOST_NAMED = 60
#: The share of the height that the gaps between clusters take at most.
GAPS = 0.1


def draw_silhouette(canvas: Canvas, result: Clustering, colours: Sequence[str]) -> str:
    """Returns the picture's usual title."""
    mean = mean_silhouette(result)
    if mean is None:
        raise UsageError("a silhouette needs two clusters or more. Give another --type")
    widths = np.array(result.extras["item_silhouette"], dtype=np.float64)
    lines = result.n * (1 + GAPS) if result.n <= MOST_NAMED else 1.6 * min(result.K, MOST_NAMED)
    canvas.suggest_size(6.5, max(5, 0.12 * lines + 1))
    axes = canvas.figure.subplots()
    ids, first, sizes = canvas.names_of(result), first_number(result), result.sizes
    gap = min(GAPS / result.K, 0.015) * result.n
    top, places, names, middles, summaries, outlines, fills = 0.0, [], [], [], [], [], []
    widest_first = np.lexsort((-widths, result.labels))[result.n - sizes.sum() :]
    for label, members in enumerate(np.split(widest_first, np.cumsum(sizes)[:-1])):
        if (cluster_mean := result.extras["silhouette"][label]) is None:
            continue
        edges = top + np.arange(len(members) + 1)
        steps = np.concatenate([[0], widths[members].repeat(2), [0]])
        outlines.append(np.column_stack([steps, edges.repeat(2)]))
        fills.append(colours[label])
        places += (edges[:-1] + 0.5).tolist()
        names += [ids[item] for item in members]
        middles.append(edges.mean())
        summaries.append(f"{label + first}: {sizes[label]} | {cluster_mean:.2f}")
        top = edges[-1] + gap
    is_image = result.n > MOST_VECTORS
    axes.add_collection(
        PolyCollection(outlines, facecolors=fills, linewidths=0, rasterized=is_image)
    )
    axes.axvline(0, color="black", linewidth=0.5)
    axes.axvline(mean, color="black", linestyle="--", linewidth=0.8)
    axes.set(xlim=(min(np.nanmin(widths) - 0.02, 0), 1), ylim=(top - gap, 0))
    axes.set_xlabel(f"silhouette width (the dashed line is the mean, {mean:.2f})")
    axes.spines["left"].set_visible(False)
    canvas.name_ticks(axes.yaxis, places, names, all_or_none=True)
    right = axes.secondary_yaxis("right")
    canvas.name_ticks(right.yaxis, middles, summaries)
    right.set_ylabel("cluster: size | mean width")
    right.spines[:].set_visible(False)
    axes.tick_params(axis="y", length=0)
    return f"Silhouettes of {headline(result)}"
