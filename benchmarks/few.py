"""A fixed number of clusters at real sizes, beside FasterPAM, OneBatchPAM and the first release."""

import numpy as np

from benchmarks import data
from benchmarks.harness import heading, ours, product_pass, python, row

SETUP = """
import sys, numpy as np
from sklearn.metrics import pairwise_distances
x, count, metric = np.load(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
def distances(y):
    return pairwise_distances(x, y, "euclidean", squared=metric == "sqeuclidean")
"""
FASTER_PAM = """
import kmedoids
print(kmedoids.fasterpam(distances(x), count, random_state=0).loss)
"""
ONE_BATCH = """
from onebatch import OneBatchPAM
model = OneBatchPAM(n_medoids=count, distance=metric, random_state=0).fit(x.astype(np.float32))
print(distances(x[model.medoid_indices_]).min(axis=1).sum())
"""
COLUMNS = "data", "K", "tool", "time and peak", "summed distance", "proven gap"


def compare(label, path, count, tools, power=2):
    metric = "sqeuclidean" if power == 2 else "euclidean"
    for tool in tools:
        if tool in ("FasterPAM", "OneBatchPAM"):
            script = SETUP + (FASTER_PAM if tool == "FasterPAM" else ONE_BATCH)
            run = python(script, path, count, metric)
            row(label, count, tool, run, f"{float(run.output):,.0f}", "")
            continue
        options = ["--no-bound"] if "--no-bound" in tool else []
        run = ours("k", path, "--K", count, "--r", power, *options, repeats=1)
        gap = run.result.get("gap")
        share = "" if gap is None else f"{gap / -run.result['dpsim']:.4%}"
        row(label, count, tool, run, f"{-run.result['dpsim']:,.0f}", share)


def main():
    heading("Whole processes", *COLUMNS)
    label, images = data.fashion()
    small = data.saved("small", data.components(images[-10_000:]))
    large = data.saved("large", data.components(images))
    compare(
        f"{label}, 10,000 x 50", small, 10, ["`k`", "`k --no-bound`", "FasterPAM", "OneBatchPAM"]
    )
    compare(f"{label}, 70,000 x 50", large, 10, ["`k`", "`k --no-bound`", "OneBatchPAM"])
    row(f"{label}, 70,000 x 50", "", "a pass", f"{product_pass(large):.3g} s", "", "")
    for count in (100, 1000):
        compare(f"{label}, 10,000 x 50", small, count, ["`k`", "FasterPAM"])
    for name, count in (("fl1400", 50), ("rl5934", 20), ("usa13509", 30)):
        if (path := data.PUBLIC / "tsplib" / f"{name}.csv").exists():
            x = np.loadtxt(path, delimiter=",", skiprows=1)[:, -2:]
            compare(name, data.saved(name, x), count, ["`k`", "FasterPAM"], power=1)


def million():
    heading("A million items, generated", *COLUMNS)
    path = data.saved("million", data.mixture(1_000_000, 300, 1.5))
    compare("1,000,000 x 16", path, 10, ["`k --no-bound`", "OneBatchPAM"])
