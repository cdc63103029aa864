"""The trace of a run, and the curves of a scan and of a choice of K."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter, MaxNLocator

from apcli.base.arrays import Ints
from apcli.base.monitor import counted
from apcli.methods.scores.merit import merit
from apcli.output.plots.canvas import Canvas
from apcli.output.plots.colours import CLUSTER_COLOURS as COLOURS
from apcli.results.classes import Clustering, Scan

SCORES = {
    "silhouette": "mean silhouette",
    "modularity": "modularity",
    "ari": "ARI against the truth",
    "cv_loglik": "held-out log-likelihood",
}


def draw_trace(canvas: Canvas, result: Clustering) -> str:
    trace = {key: np.array(values, dtype=float) for key, values in result.extras["trace"].items()}
    canvas.suggest_size(6, 5)
    sums, counts = canvas.figure.subplots(2, sharex=True, height_ratios=[2, 1])
    iterations = np.arange(1, len(trace["K"]) + 1)
    for key, colour, dashes in zip(
        ("netsim", "dpsim", "expref"), COLOURS, ("-", "--", ":"), strict=False
    ):
        sums.plot(iterations, trace[key], dashes, color=colour, label=key)
    sums.set_ylabel("sum of similarities or preferences")
    canvas.add_legend("", sums.lines)
    counts.step(iterations, trace["K"], where="mid", color="#666666")
    counts.set(xlabel="iteration", ylabel="exemplars", xlim=(0, len(iterations) + 1))
    counts.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    return (
        f"{'Converged' if result.converged else 'Not converged'} "
        f"after {counted(result.iterations, 'iteration')}"
    )


def draw_scan(canvas: Canvas, scan: Scan) -> str:
    """The runs are evenly spaced, since their preferences can span orders of magnitude."""
    places = np.arange(len(scan.runs))
    panels = _panels(
        canvas, places, scan.runs, ["K", *(key for key in SCORES if key in scan.runs[0])]
    )
    unsettled = [place for place, run in enumerate(scan.runs) if not run["converged"]]
    counts = np.array([run["K"] for run in scan.runs])
    if unsettled:
        panels[0].plot(unsettled, counts[unsettled], "kx", markersize=8, label="not converged")
    stable, best = (
        [place for place, run in enumerate(scan.runs) if run.get(key)] for key in ("stable", "best")
    )
    for axes in panels:
        if stable:
            label = f"stable at K = {counts[stable[0]]}"
            axes.axvspan(stable[0], stable[-1], color="#e4e4e4", zorder=0, label=label)
        if best:
            axes.axvline(
                best[0], color=COLOURS[5], linestyle="--", label=f"best: K = {counts[best[0]]}"
            )
    if counts.max() > 20 * counts.min():
        panels[0].set_yscale("log")
        panels[0].yaxis.set_major_formatter(LogFormatter())
    else:
        panels[0].yaxis.set_major_locator(MaxNLocator(5, integer=True))
    canvas.name_ticks(panels[-1].xaxis, places, [f"{run['preference']:.4g}" for run in scan.runs])
    panels[-1].set_xlabel("preference")
    if handles := panels[0].get_legend_handles_labels()[0]:
        canvas.add_legend("", handles)
    return f"Scan of {counted(len(scan.runs), 'preference')}"


def draw_curve(canvas: Canvas, result: Clustering) -> str:
    curve = result.extras["curve"]
    counts = np.array([row["K"] for row in curve])
    records: list[dict[str, object]] = [dict(row) for row in curve]
    keys = ["silhouette", "dpsim", "worst"]
    if "modularity" in curve[0]:
        for record, row in zip(records, curve, strict=True):
            record["silhouette + modularity"] = merit(row["silhouette"], row["modularity"])
        keys = ["silhouette + modularity", "silhouette", "modularity", "dpsim", "worst"]
    panels = _panels(canvas, counts, records, keys)
    for axes in panels:
        axes.axvline(result.K, color=COLOURS[5], linestyle="--", label=f"chosen: K = {result.K}")
        for level in sorted(set(result.extras.get("levels", ())) - {result.K}):
            axes.axvline(level, color="#666666", linestyle=":", label=f"also stands out: {level}")
    canvas.add_legend("", panels[0].get_legend_handles_labels()[0])
    panels[-1].set_xlabel("K")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    return "Choice of K"


def _panels(
    canvas: Canvas, places: Ints, records: Sequence[Mapping[str, object]], keys: list[str]
) -> list[Axes]:
    canvas.suggest_size(6, 1.2 + 1.7 * len(keys))
    panels = canvas.figure.subplots(len(keys), sharex=True)
    for axes, key, colour in zip(panels, keys, COLOURS, strict=False):
        values = np.array([record[key] for record in records], dtype=float)
        axes.plot(places, values, "o-", color=colour, markersize=4)
        axes.set_ylabel((SCORES | {"K": "clusters", "worst": "worst similarity"}).get(key, key))
    return list(panels)
