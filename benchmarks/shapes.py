"""Real data of the shapes that users bring, beside one matrix product."""

import numpy as np

import apcli
from apcli.similarity.rows.source import Need
from benchmarks import data
from benchmarks.harness import clocked, heading, ours, product_pass, row


def cases():
    """The label, the arguments, and whether to time a pass too."""
    label, images = data.fashion()
    test_set, components = images[-10_000:], data.components(images)
    yield f"{label}, 10,000 x 784", [data.saved("wide", test_set)], True
    yield f"{label}, 70,000 x 50", [data.saved("long", components)], True
    yield *data.shuttle(), False
    few = [data.saved("few", data.components(test_set)), "--p", -11791]
    yield f"{label}, 10,000 x 50, `--p -11791`", few, False
    genes = [data.saved("genes", data.mixture(2000, 20, 0.3, 20_000)), "--sim", "corSimMat"]
    yield "generated, 2,000 x 20,000, `corSimMat`", genes, True
    if (sequences := data.PUBLIC / "representatives/16s_v4.fasta.gz").exists():
        yield "16S, 4,328 sequences, `spectrum`", [sequences], False


def runs():
    heading("Whole processes at the default preference", "data", "K", "`run`", "passes")
    for label, arguments, has_pass in cases():
        run = ours("run", *arguments, repeats=1)
        passes = run.seconds / product_pass(arguments[0]) if has_pass else ""
        row(label, run.result["K"], run, passes)


#: Our options, and SciPy's name.
MEASURES = {
    "euclidean": ({"sim": "negDistMat"}, "euclidean"),
    "cosine": ({"sim": "negDistMat", "method": "cosine"}, "cosine"),
    "pearson": ({"sim": "corSimMat"}, "correlation"),
    "manhattan": ({"sim": "negDistMat", "method": "manhattan"}, "cityblock"),
    "maximum": ({"sim": "negDistMat", "method": "maximum"}, "chebyshev"),
    "canberra": ({"sim": "negDistMat", "method": "canberra"}, "canberra"),
    "minkowski": ({"sim": "negDistMat", "method": "minkowski", "minkowski_p": 3}, "minkowski"),
    "braycurtis": ({"sim": "negDistMat", "method": "braycurtis"}, "braycurtis"),
    "jaccard": ({"sim": "negDistMat", "method": "jaccard"}, "jaccard"),
    "hamming": ({"sim": "negDistMat", "method": "hamming"}, "hamming"),
}


def measures():
    from scipy.spatial.distance import cdist
    from sklearn.metrics import pairwise_distances
    from threadpoolctl import threadpool_limits

    heading(
        "Nanoseconds a pair, on one core",
        "measure", "features", "every value", "each row's best 20", "cdist", "pairwise_distances",
    )  # fmt: skip
    images = data.fashion()[1][:5000]
    for x in (np.ascontiguousarray(images[:, 375:425]), images):
        for name, (options, metric) in MEASURES.items():
            source = apcli.load(x, measure=apcli.Measure(**options)).source
            rows = np.arange(24 if name == "minkowski" else 4800 * 8 // x.shape[1] * 2)
            y = x > 0 if name == "jaccard" else x
            more = {"p": 3} if name == "minkowski" else {}
            with threadpool_limits(1):
                times = (
                    _least(_consume, source.blocks, rows),
                    _least(_consume, source.sifted, rows, None, Need.best(len(rows), 20)),
                    _least(cdist, y[rows], y, metric, **more),
                    _least(pairwise_distances, y[rows], y, metric, **more),
                )
            row(name, x.shape[1], *(1e9 * seconds / len(rows) / len(x) for seconds in times))


def _consume(read, *arguments):
    for _ in read(*arguments):
        pass


def _least(function, *arguments, **options):
    return min(clocked(function, *arguments, **options)[1] for _ in range(2))


def main():
    runs()
    measures()
