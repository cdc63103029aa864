"""Pictures of the data itself: a heatmap of items by columns, and each cluster's rows as lines."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from apcli.base import machine
from apcli.base.arrays import Floats, Ints, dense, spread
from apcli.base.errors import UsageError
from apcli.base.monitor import Monitor
from apcli.input.loading.columns import OwnColumns, own_columns
from apcli.input.loading.dataset import Dataset
from apcli.input.loading.saved import origin_of
from apcli.methods.markers import best_columns
from apcli.output.plots.canvas import MOST_VECTORS, SMALL, Canvas
from apcli.output.plots.colours import Annotation
from apcli.output.plots.heatmap import draw_cells
from apcli.output.plots.margins import MOST_PARTED, STRIP, Margin
from apcli.output.plots.seriation import items_in_order, seriated
from apcli.output.writers.wording import headline
from apcli.results.classes import Clustering
from apcli.results.documents import first_number

MOST_FEATURES, MOST_ITEMS, MOST_NAMED = 60, 1500, 100
#: Standard deviations from the mean at which the colours end.
REACH = 2.5
MISSING = "#bbbbbb"
#: In font sizes: the room that a name takes along an axis, and the least width and height of a
#: panel of profiles.
LINE, PANEL_WIDTH, PANEL_HEIGHT = 1.2 * SMALL, 10.0, 6.5

MOST_PANELS, PANELS_ACROSS = 24, 5
MOST_MEMBERS, MOST_COLUMNS, MOST_TICKS = 150, 1000, 12
#: Lines through more columns than this are a smear, unless the columns have an order.
MOST_IN_A_LINE = 200
#: The share of a cluster's values that may lie beyond each end, so that they flatten no others.
CLIPPED = 0.005
VALUE_NAMES = {
    None: "value",
    "log": "log(1 + value)",
    "proportions": "proportion",
    "log-counts": "log(1 + counts per 10,000)",
}


def draw_features(
    canvas: Canvas,
    result: Clustering,
    dataset: Dataset,
    colours: Sequence[str],
    annotations: Sequence[Annotation],
    monitor: Monitor,
) -> str:
    """Returns the picture's usual title."""
    columns = own_columns(dataset)
    clusters = seriated(dataset.source, result.exemplars)
    order = np.arange(result.n)
    if canvas.look.order != "input":
        order = items_in_order(dataset.source, result.labels, result.exemplars, clusters)
    items = order[spread(result.n, MOST_ITEMS)]
    is_named = result.n <= MOST_NAMED
    features = np.arange(len(columns.names))
    if not canvas.look.keep_order or len(features) > MOST_COLUMNS:
        room = _room_for_features(canvas, len(annotations) + 1)
        features = _features_to_show(result, clusters, columns, room, monitor)
    if canvas.look.keep_order:
        features = np.sort(features)
    rows = min(len(features), MOST_FEATURES)
    canvas.suggest_size(
        max(7.5, 0.115 * result.n + 1.8 if is_named else 0),
        max(0.125 * rows, 2.2) + 0.2 * len(annotations) + (2.7 if is_named else 1.0),
    )

    # A correlation compares each item's own z-scores. Among chosen markers, those would mislead.
    by_item = _is_correlation(result) and len(features) == len(columns.names)
    values = dense(columns.values[items][:, features]).astype(np.float64)
    scores = _z_scores(values) if by_item else _z_scores(values.T).T
    main = canvas.figure.subplots()
    scale = colormaps["RdBu_r"].with_extremes(bad=MISSING)
    name = f"z-score within each {'item' if by_item else 'feature'}"
    draw_cells(canvas, main, scores.T, scores.T.shape, name, scale, (-REACH, REACH))
    labels = result.labels[items]
    if len(edges := np.flatnonzero(np.diff(labels)) + 1) <= MOST_PARTED:
        main.vlines(edges, 0, len(features), color="black", linewidth=0.5)
    names = [columns.names[feature] for feature in features]
    canvas.name_ticks(main.yaxis, np.arange(len(names)) + 0.5, names)
    ids = canvas.names_of(result)
    names = [ids[item] for item in items]
    canvas.name_ticks(main.xaxis, np.arange(len(names)) + 0.5, names, all_or_none=True)
    main.tick_params(length=0)
    if len(items) < result.n:
        main.set_xlabel(f"{len(items):,} evenly spaced items")

    top = Margin(canvas, main, "top")
    top.annotations(annotations, items)
    top.clusters(labels, colours, first_number(result), "cluster")
    return headline(result)


def _room_for_features(canvas: Canvas, strips: int) -> int:
    """About as many as can be named. A quarter of the height is left for the items' names."""
    if canvas.look.size is None:
        return MOST_FEATURES
    lines = 0.75 * canvas.look.size[1] / canvas.em - 3 - 1.2 * STRIP * strips
    return min(max(int(lines / LINE), 3), MOST_FEATURES)


def _features_to_show(
    result: Clustering, clusters: Ints, columns: OwnColumns, most: int, monitor: Monitor
) -> Ints:
    """Each cluster's best markers in turn while there is room, and then in the clusters' order."""
    width = len(columns.names)
    markers = best_columns(columns, result.labels, monitor)
    cluster_of: dict[int, int] = {}
    for rank in range(max(map(len, markers))):
        for label in np.argsort(-result.sizes, kind="stable").tolist():
            if rank < len(markers[label]) and len(cluster_of) < most:
                cluster_of.setdefault(markers[label][rank], label)
    if width <= most or not cluster_of:  # with one cluster, there are no markers
        cluster_of = dict.fromkeys(spread(width, most).tolist(), result.K) | cluster_of
    place = np.append(np.argsort(clusters), result.K)
    return np.array(sorted(cluster_of, key=lambda feature: place[cluster_of[feature]]))


def _is_correlation(result: Clustering) -> bool:
    return origin_of(result).measure.before_walks.sim == "corSimMat"


def _z_scores(rows: Floats) -> Floats:
    known = np.count_nonzero(~np.isnan(rows), axis=1, keepdims=True)
    deviations = rows - np.nansum(rows, axis=1, keepdims=True) / np.maximum(known, 1)
    spreads = np.sqrt(np.nansum(deviations**2, axis=1, keepdims=True) / np.maximum(known - 1, 1))
    return deviations / np.where(spreads > 0, spreads, 1)


def draw_profiles(
    canvas: Canvas, result: Clustering, dataset: Dataset, colours: Sequence[str], monitor: Monitor
) -> str:
    """Returns the picture's usual title."""
    columns, by_item = own_columns(dataset), _is_correlation(result)
    shown, across = _clusters_to_show(canvas, result)
    count = len(shown)
    down = math.ceil(count / across)
    canvas.suggest_size(max(2.1 * across, 5) + 0.6, max(1.4 * down, 2.6) + 1.2)
    panels = canvas.figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    ids = canvas.names_of(result)
    machine.require(32 * MOST_MEMBERS * len(columns.names), "the profiles", "Allow more memory")
    places, order = spread(len(columns.names), MOST_COLUMNS), "Features in their own order"
    if len(places) > MOST_IN_A_LINE and not canvas.look.keep_order:
        places = _features_to_show(result, np.arange(result.K), columns, MOST_FEATURES, monitor)
        order = "The markers of each cluster in turn"
    ticks = range(0, len(places), math.ceil(len(places) / MOST_TICKS))
    ends = []
    for number, (axes, label) in enumerate(zip(panels, shown.tolist(), strict=False)):
        members = np.flatnonzero(result.labels == label)
        items = np.append(result.exemplars[label], members[spread(len(members), MOST_MEMBERS)])
        rows = dense(columns.values[items]).astype(np.float64)
        rows = (_z_scores(rows) if by_item else rows)[:, places]
        _panel(axes, rows[0], rows[1:], colours[label])
        if len(known := rows[~np.isnan(rows)]):
            ends += [*np.quantile(known, [CLIPPED, 1 - CLIPPED]), *rows[0][~np.isnan(rows[0])]]
        name = ids[result.exemplars[label]]
        axes.set_title(f"{label + first_number(result)}: {name} ({len(members)})")
        if number // across == down - 1:
            names = [columns.names[places[tick]] for tick in ticks]
            canvas.name_ticks(axes.xaxis, ticks, names, share=1 / across)
        else:
            axes.set_xticks([])
    if ends and (span := max(ends) - min(ends)):
        panels[0].set_ylim(min(ends) - 0.08 * span, max(ends) + 0.08 * span)
    for axes in panels[count:]:
        axes.remove()
    canvas.label_panels(
        f"{order}. Panels are cluster: exemplar (size), and the exemplar is black.",
        "z-score within each item" if by_item else VALUE_NAMES[dataset.measure.transform],
    )
    if count == result.K:
        return headline(result)
    return f"{'' if len(canvas.look.clusters) else 'The largest '}{count} of {headline(result)}"


def _clusters_to_show(canvas: Canvas, result: Clustering) -> tuple[Ints, int]:
    """Their labels, and how many go in a row."""
    first = first_number(result)
    asked = [int(number) - first for number in dict.fromkeys(canvas.look.clusters)]
    if odd := [label + first for label in asked if not 0 <= label < result.K]:
        raise UsageError(
            f"--clusters {odd[0]} is no cluster of this result. "
            f"Give numbers from {first} to {first + result.K - 1}"
        )
    count, across = _grid_of_panels(canvas, len(asked) or min(result.K, MOST_PANELS))
    if count < len(asked):
        raise UsageError(
            f"this --size has room for {count} of the {len(asked)} --clusters. "
            "Give a larger one, or fewer clusters"
        )
    largest = np.sort(np.argsort(-result.sizes, kind="stable")[:count])
    return np.array(asked) if asked else largest, across


def _grid_of_panels(canvas: Canvas, count: int) -> tuple[int, int]:
    """How many panels there is room for, and how many go in a row."""
    if canvas.look.size is None:
        return count, math.ceil(count / math.ceil(count / PANELS_ACROSS))
    width, height = (side / canvas.em for side in canvas.look.size)
    most_across = max(int((width - 5) / PANEL_WIDTH), 1)
    most_down = max(int((0.8 * height - 5) / PANEL_HEIGHT), 1)
    count = min(count, most_across * most_down)
    natural = math.ceil(math.sqrt(count * width / height / 1.3))
    across = min(max(natural, math.ceil(count / most_down)), most_across, count)
    return count, math.ceil(count / math.ceil(count / across))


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
    axes.plot(steps, exemplar, color="black", linewidth=1.1, marker="." if len(steps) < 16 else "")
