"""The heatmap of the data itself: items in cluster order, by the columns that mark the clusters."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from apcli.base.arrays import Floats, Ints, dense, spread
from apcli.base.monitor import Monitor
from apcli.input.loading.columns import OwnColumns
from apcli.methods.scores.markers import best_columns
from apcli.output.plots.strips import draw_known, draw_strip, number_clusters
from apcli.output.plots.style import colours_of, headline, short
from apcli.results.classes import Clustering
from apcli.results.documents import first_number, ids_of

MOST_FEATURES, MOST_ITEMS, MOST_NAMED = 60, 1500, 100
#: Standard deviations from the mean at which the colours end.
REACH = 2.5
MISSING = "#bbbbbb"


def draw_features(
    figure: Figure,
    result: Clustering,
    columns: OwnColumns,
    known: Sequence[str] | None,
    monitor: Monitor,
) -> str:
    """Returns the picture's usual title."""
    features = _features_to_show(result, columns, monitor)
    # Within a cluster: the exemplar, then the members from the nearest.
    order = np.lexsort((-np.nan_to_num(result.similarities, nan=np.inf), result.labels))
    items = order[spread(result.n, MOST_ITEMS)]
    scores = _standardized(dense(columns.values[items][:, features]).astype(np.float64))

    height = max(0.13 * len(features), 1.8)
    is_named = result.n <= MOST_NAMED
    figure.set_size_inches(11 if known else 9.5, height + (2.2 if is_named else 1.4))
    shares = [0.2, 0.2, height] if known else [0.2, height]
    *strips, main = figure.subplots(len(shares), height_ratios=shares)
    image = main.imshow(
        np.ma.masked_invalid(scores.T),
        cmap=colormaps["RdBu_r"].with_extremes(bad=MISSING),
        vmin=-REACH,
        vmax=REACH,
        aspect="auto",
        interpolation="nearest",
        extent=(0, len(items), len(features), 0),
    )
    figure.colorbar(
        image, ax=main, shrink=min(1, 2.2 / height), pad=0.01, label="deviations from the mean"
    )
    labels = result.labels[items]
    if result.K <= MOST_FEATURES:
        edges = np.flatnonzero(np.diff(labels)) + 1
        main.vlines(edges, 0, len(features), color="black", linewidth=0.5)
    names = [short(columns.names[feature], 30) for feature in features]
    main.set_yticks(np.arange(len(names)) + 0.5, names, fontsize=7)
    ids = ids_of(result)
    names = [short(ids[item], 18) for item in items] if is_named else []
    main.set_xticks(np.arange(len(names)) + 0.5, names, rotation=90, fontsize=6)
    main.tick_params(length=0)
    main.spines[:].set_visible(False)
    if len(items) < result.n:
        main.set_xlabel(f"{len(items):,} evenly spaced items")

    draw_strip(strips[0], colours_of(labels))
    number_clusters(strips[0], labels + first_number(result))
    if known:
        figure.legend(handles=draw_known(strips[1], known, items), loc="outside right center")
    for strip, name in zip(strips, ("cluster", "label"), strict=False):
        strip.set_ylabel(name, rotation=0, ha="right", va="center")
    return headline(result)


def _features_to_show(result: Clustering, columns: OwnColumns, monitor: Monitor) -> Ints:
    """Each cluster's best markers in turn while there is room, and then in the clusters' order."""
    markers = best_columns(columns, result.labels, monitor)
    cluster_of: dict[int, int] = {}
    for rank in range(max(map(len, markers))):
        for label in np.argsort(-result.sizes, kind="stable").tolist():
            if rank < len(markers[label]) and len(cluster_of) < MOST_FEATURES:
                cluster_of.setdefault(markers[label][rank], label)
    if not cluster_of:  # there is one cluster, or every column is constant
        return spread(len(columns.names), MOST_FEATURES)
    return np.array(sorted(cluster_of, key=cluster_of.__getitem__))


def _standardized(values: Floats) -> Floats:
    known = np.maximum(np.count_nonzero(~np.isnan(values), axis=0), 1)
    deviations = values - np.nansum(values, axis=0) / known
    spreads = np.sqrt(np.nansum(deviations**2, axis=0) / known)
    return deviations / np.where(spreads > 0, spreads, 1)
