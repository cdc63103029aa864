"""A panel for each cluster with its members' rows as lines, as for a time course."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from apcli.base.arrays import Floats, dense, spread
from apcli.input.loading.columns import OwnColumns
from apcli.output.plots.style import COLOURS, MOST_VECTORS, headline, short
from apcli.results.classes import Clustering
from apcli.results.documents import first_number, ids_of

MOST_PANELS, PANELS_ACROSS = 24, 4
MOST_MEMBERS, MOST_COLUMNS, MOST_TICKS = 150, 1000, 12
#: The share of a cluster's values that may lie beyond each end, so that they flatten no others.
CLIPPED = 0.005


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
