"""Ten clusters of equal size, beside the same job without limits and k-means-constrained."""

import numpy as np

from benchmarks import data
from benchmarks.harness import agree, heading, ours, python, row

#: One start, where its default is ten. Its clusters are then given their best members as exemplars.
CONSTRAINED_K_MEANS = """
import sys, numpy as np
from k_means_constrained import KMeansConstrained
x = np.load(sys.argv[1])
size = len(x) // 10
labels = KMeansConstrained(10, size, size, n_init=1, random_state=0).fit(x).labels_
total = 0
for members in (x[labels == label] for label in range(10)):
    medoid = members[((members - members.mean(axis=0)) ** 2).sum(axis=1).argmin()]
    total += ((members - medoid) ** 2).sum()
print(total)
"""


def equal_clusters(label, x):
    path, size = data.saved("equal", x), len(x) // 10
    plain = ours("k", path, "--K", 10, repeats=1)
    row(label, "`k`, with no limits", plain, 1.0, "", "")
    for options in ([], ["--no-bound"]):
        run = ours(
            "k", path, "--K", 10, "--min-size", size, "--max-size", size, *options, repeats=1
        )
        agree(f"sizes on {label}", set(np.bincount(run.result["labels"])[1:]) == {size})
        total = -run.result["dpsim"]
        gap = f"{run.result['gap'] / total:.2%}" if "gap" in run.result else ""
        tool = f"`{' '.join(['k', *options])}`"
        row(label, tool, run, run.seconds / plain.seconds, total, gap)
    peer = python(CONSTRAINED_K_MEANS, path)
    row(label, "k-means-constrained", peer, peer.seconds / plain.seconds, float(peer.output), "")


def main():
    columns = "data", "tool", "time and peak", "x no limits", "summed distance", "proven gap"
    heading("Ten clusters of equal size", *columns)
    label, images = data.fashion()
    equal_clusters(f"{label}, 10,000 x 50", data.components(images[-10_000:]))
    equal_clusters(f"{label}, 70,000 x 50", data.components(images))
