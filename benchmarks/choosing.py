"""`k --K auto` on labelled data beside Leiden, its time, raw counts at size, and the page."""

import csv
import gzip
import importlib.util

import numpy as np

import apcli
from benchmarks import data
from benchmarks.harness import SCRATCH, heading, ours, row

LEIDEN = """
import json, sys, numpy as np, scanpy
cells = scanpy.AnnData(np.load(sys.argv[1]))
scanpy.pp.neighbors(cells, use_rep="X", transformer="sklearn")
scanpy.tl.leiden(cells, flavor="igraph", n_iterations=2)
print(json.dumps(cells.obs["leiden"].tolist()))
"""
COUNTS = ["--transform", "log-counts", "--top-variable", 2000, "--pca", 30]


def labelled():
    """Each set's name, features and labels. Those that are not found are left out."""
    import anndata
    import pandas as pd
    from sklearn import datasets
    from sklearn.preprocessing import scale

    for name in ("iris", "wine", "breast_cancer", "digits"):
        x, labels = getattr(datasets, f"load_{name}")(return_X_y=True)
        yield name.replace("_", " "), scale(x) if name in ("wine", "breast_cancer") else x, labels
    if (path := data.PUBLIC / "benchmarks/pendigits.csv").exists():
        table = pd.read_csv(path, nrows=2500)
        yield "pendigits", table.iloc[:, 1:17].to_numpy(float), table["class"]
    if (path := data.FASHION / "t10k-labels-idx1-ubyte.gz").exists():
        labels = np.frombuffer(gzip.decompress(path.read_bytes())[8:], np.uint8)
        yield "Fashion-MNIST", data.components(data.fashion()[1][-10_000:])[:2500], labels[:2500]
    if (path := data.PUBLIC / "labelled/pbmc_pca.csv").exists():
        table = pd.read_csv(path, index_col=0)
        yield "blood cells", table.select_dtypes("number").to_numpy(), table["cell_type"]
    if (path := data.PUBLIC / "labelled/five_cell_lines.h5ad").exists():
        cells = anndata.read_h5ad(path)
        x = cells.X.toarray().astype(float)
        x = np.log1p(1e4 * x / x.sum(axis=1, keepdims=True))
        x = data.components(x[:, np.argsort(-x.var(axis=0))[:2000]], 30)
        yield "five cell lines", x, cells.obs["cell_line_demuxlet"]


def families():
    """The sets of `labelled/sets`, by family. Each is features and labels."""
    folder, found = data.PUBLIC / "labelled/sets", {}
    if folder.exists():
        for entry in csv.DictReader((folder / "index.csv").read_text().splitlines()):
            arrays = np.load(folder / f"{entry['name']}.npz")
            found.setdefault(entry["family"], []).append((arrays["x"], arrays["y"]))
    return found


def leiden(x):
    import scanpy

    cells = scanpy.AnnData(x)
    scanpy.pp.neighbors(cells, use_rep="X", transformer="sklearn")
    scanpy.tl.leiden(cells, flavor="igraph", n_iterations=2)
    return cells.obs["leiden"]


def agreement():
    from sklearn.metrics import adjusted_rand_score

    options = {"kind": "features", "bound": False}
    methods = {
        "`k --K auto`": lambda x: apcli.fixed_k(x, "auto", **options).labels,
        "with diffusion": lambda x: apcli.fixed_k(x, "auto", sim="diffusion", **options).labels,
    }
    if importlib.util.find_spec("scanpy"):
        methods["Leiden"] = leiden
    heading("Adjusted Rand index (and sets with K far off)", "data", "sets", *methods)
    groups = families() | {name: [(x, truth)] for name, x, truth in labelled()}
    for name, sets in groups.items():
        cells = []
        for method in methods.values():
            found = [(method(x), truth) for x, truth in sets]
            score = np.mean([adjusted_rand_score(*pair) for pair in found])
            counts = [(len(set(labels)), len(set(truth))) for labels, truth in found]
            misses = sum((K == 2 and classes > 3) or 3 * classes <= K for K, classes in counts)
            cells.append(f"{score:.2f} ({misses})")
        row(name, len(sets), *cells)


def times():
    heading("Choosing K, against one `k`", "data", "K", "`--K auto`", "that K alone", "ratio")
    label, images = data.fashion()
    for n, repeats in ((10_000, 3), (70_000, 1)):
        path = data.saved("components", data.components(images[-n:]))
        auto = ours("k", path, "--K", "auto", repeats=repeats)
        alone = ours("k", path, "--K", auto.result["K"], repeats=repeats)
        row(f"{label}, {n:,} x 50", auto.result["K"], auto, alone, auto.seconds / alone.seconds)


def generated_counts(cells=100_000, genes=20_000):
    """Ten types of cell, with 5% of their counts above zero."""
    from scipy.sparse import csr_array, save_npz

    generator, each = np.random.default_rng(0), genes // 20
    rates = generator.lognormal(0, 1, size=(10, genes)).astype(np.float32)
    columns = 20 * np.arange(each, dtype=np.int32) + generator.integers(
        20, size=(cells, each), dtype=np.int32
    )
    means = rates[generator.integers(10, size=(cells, 1)), columns]
    counts = (1 + generator.poisson(means)).astype(np.float32)
    starts = each * np.arange(cells + 1, dtype=np.int32)
    matrix = csr_array((counts.ravel(), columns.ravel(), starts), shape=(cells, genes))
    save_npz(SCRATCH / "counts.npz", matrix, compressed=False)
    return SCRATCH / "counts.npz"


def raw_counts():
    heading("From raw counts to a page", "data", "time and peak", "page")
    page = SCRATCH / "page.html"
    run = ours("k", generated_counts(), *COUNTS, "--K", 10, "--no-bound", "-o", page, repeats=1)
    row("generated, 100,000 x 20,000 at 5%", run, f"{page.stat().st_size / 1e6:.1f} MB")


def main():
    agreement()
    times()
    raw_counts()
