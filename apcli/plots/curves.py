"""The trace of a run, and the curves of a scan."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator

from apcli.monitor import counted
from apcli.plots.style import COLOURS
from apcli.result import Clustering, Scan

SCORES = {
    "silhouette": "mean silhouette",
    "ari": "ARI against the truth",
    "cv_loglik": "held-out log-likelihood",
}


def draw_trace(figure: Figure, result: Clustering) -> str:
    trace = {key: np.array(values, dtype=float) for key, values in result.extras["trace"].items()}
    figure.set_size_inches(7, 5)
    sums, counts = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    iterations = np.arange(1, len(trace["K"]) + 1)
    for key, colour, dashes in zip(
        ("netsim", "dpsim", "expref"), COLOURS, ("-", "--", ":"), strict=False
    ):
        sums.plot(iterations, trace[key], dashes, color=colour, label=key)
    sums.set_ylabel("sum of similarities or preferences")
    sums.legend()
    counts.step(iterations, trace["K"], where="mid", color=COLOURS[-1])
    counts.set(xlabel="iteration", ylabel="exemplars", xlim=(0, len(iterations) + 1))
    counts.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    return (
        f"{'Converged' if result.converged else 'Not converged'} after "
        f"{counted(result.iterations, 'iteration')}"
    )


def draw_scan(figure: Figure, scan: Scan) -> str:
    keys = ["K", *(key for key in SCORES if key in scan.runs[0])]
    figure.set_size_inches(7, 1.2 + 1.7 * len(keys))
    panels = figure.subplots(len(keys), sharex=True)
    preferences = np.array([run["preference"] for run in scan.runs], dtype=float)
    unsettled = np.array([not run["converged"] for run in scan.runs])
    for axes, key, colour in zip(panels, keys, COLOURS, strict=False):
        values = np.array([run[key] for run in scan.runs], dtype=float)
        axes.plot(preferences, values, "o-", color=colour, markersize=4)
        if unsettled.any():
            axes.plot(
                preferences[unsettled], values[unsettled], "kx", markersize=8, label="not converged"
            )
        if stable := scan.stable:
            axes.axvspan(
                stable["from"],
                stable["to"],
                color="#e4e4e4",
                zorder=0,
                label=f"stable at K = {stable['K']}",
            )
        axes.set_ylabel(SCORES.get(key, "clusters"))
    counts = [run["K"] for run in scan.runs]
    if max(counts) > 20 * min(counts):
        panels[0].set_yscale("log")
        panels[0].yaxis.set_major_formatter(LogFormatter())
    else:
        panels[0].yaxis.set_major_locator(MaxNLocator(5, integer=True))
    gaps = np.diff(np.unique(preferences))
    if len(gaps) and gaps[0] > 20 * gaps[-1]:
        # The runs crowd towards the highest preference, so the axis is stretched there.
        origin = preferences.max() + 2 * gaps[-1]
        forward = lambda p: -np.log(np.maximum(origin - p, gaps[-1] / 100))  # noqa: E731
        panels[-1].set_xscale("function", functions=(forward, lambda x: origin - np.exp(-x)))
        ticks = preferences[:: len(preferences) // 7 + 1]
        panels[-1].set_xticks(ticks, [f"{tick:.4g}" for tick in ticks])
    panels[-1].set_xlabel("preference")
    if panels[0].get_legend_handles_labels()[0]:
        panels[0].legend(loc="upper left")
    return f"Scan of {counted(len(scan.runs), 'preference')}"
