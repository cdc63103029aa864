"""Pictures of the data itself: a heatmap of items by columns, and each cluster's rows as lines."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from apcli.base.arrays import Floats, Ints, dense, spread
from apcli.base.monitor import Monitor
from apcli.input.loading.columns import OwnColumns
from apcli.methods.markers import best_columns
from apcli.output.plots.style import (
    COLOURS,
    MOST_VECTORS,
    colours_of,
    draw_known,
    draw_strip,
    headline,
    number_clusters,
    short,
)
from apcli.results.classes import Clustering
from apcli.results.documents import first_number, ids_of

MOST_FEATURES, MOST_ITEMS, MOST_NAMED = 60, 1500, 100
#: Standard deviations from the mean at which the colours end.
REACH = 2.5
MISSING = "#bbbbbb"

MOST_PANELS, PANELS_ACROSS = 24, 4
MOST_MEMBERS, MOST_COLUMNS, MOST_TICKS = 150, 1000, 12
#: The share of a cluster's values that may lie beyond each end, so that they flatten no others.
CLIPPED = 0.005


def draw_features(
    figure: Figure,
    result: Clustering,
    columns: OwnColumns,
    known: Sequence[str] | None,
    monitor: Monitor,
) -> str:
    """Returns the picture's usual title."""
    features = _features_to_show(result, columns, monitor)
    # Within a cluster: the exemplar, then the members from the nearest. No cluster comes last.
    order = np.lexsort(
        (-np.nan_to_num(result.similarities, nan=np.inf), result.labels % (result.K + 1))
    )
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
    number_clusters(strips[0], labels, first_number(result))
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


def draw_profiles(figure: Figure, result: Clustering, columns: OwnColumns) -> str:
    """Returns the picture's usual title."""
    shown = np.sort(np.argsort(-result.sizes, kind="stable")[:MOST_PANELS])
    places = spread(len(columns.names), MOST_COLUMNS)
    across = min(PANELS_ACROSS, math.ceil(math.sqrt(len(shown) * 1.5)), len(shown))
    down = math.ceil(len(shown) / across)
    figure.set_size_inches(max(2.7 * across, 5) + 0.5, max(1.7 * down, 3) + 1.2)
    panels = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    ids = ids_of(result)
    ticks = spread(len(places), MOST_TICKS)
    ends = []
    for number, (axes, label) in enumerate(zip(panels, shown.tolist(), strict=False)):
        members = np.flatnonzero(result.labels == label)
        items = np.append(result.exemplars[label], members[spread(len(members), MOST_MEMBERS)])
        rows = dense(columns.values[items][:, places]).astype(np.float64)
        _panel(axes, rows[0], rows[1:], COLOURS[label % len(COLOURS)])
        if len(known := rows[~np.isnan(rows)]):
            ends += [*np.quantile(known, [CLIPPED, 1 - CLIPPED]), *rows[0][~np.isnan(rows[0])]]
        name = short(ids[result.exemplars[label]], 20)
        axes.set_title(f"{label + first_number(result)}: {name} ({len(members)})", fontsize=9)
        is_lowest = number + across >= len(shown)
        names = [short(columns.names[places[tick]], 16) if is_lowest else "" for tick in ticks]
        axes.set_xticks(ticks, names, rotation=90, fontsize=7)
    if ends and (span := max(ends) - min(ends)):
        panels[0].set_ylim(min(ends) - 0.08 * span, max(ends) + 0.08 * span)
    for axes in panels[len(shown) :]:
        axes.set_axis_off()
    figure.supxlabel("Each panel is cluster: exemplar (size). The exemplar is black.", size=8)
    if len(shown) < result.K:
        return f"The largest {len(shown)} of {headline(result)}"
    return headline(result)


def _panel(axes: Axes, exemplar: Floats, members: Floats, colour: str) -> None:
    steps = np.arange(len(exemplar))
    axes.add_collection(
        LineCollection(
            [np.column_stack([steps, row]) for row in members],
            colors=colour,
            linewidths=0.6,
            alpha=float(np.clip(2 / np.sqrt(len(members)), 0.15, 0.7)),
            rasterized=members.size > MOST_VECTORS,
        )
    )
    axes.plot(steps, exemplar, color="black", linewidth=1.3, marker="." if len(steps) < 30 else "")
