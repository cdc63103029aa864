"""Diffusion beside MCL and Leiden, on labelled networks and at size; and the cost of stability."""

import gzip
import importlib.util
import json
import shutil

import numpy as np
from sklearn.metrics import adjusted_rand_score

from benchmarks import data
from benchmarks.choosing import LEIDEN
from benchmarks.harness import SCRATCH, heading, ours, python, row, timed

LEIDEN_ON_LINKS = """
import json, random, sys, igraph
random.seed(0)
graph = igraph.Graph.Read_Ncol(sys.argv[1], directed=False).simplify(combine_edges="max")
found = graph.community_leiden("modularity", weights="weight")
print(json.dumps(dict(zip(graph.vs["name"], found.membership))))
"""


def planted(n, size, links=1_000_000):
    """Groups of `size`, with a fifth of the links between groups."""
    generator = np.random.default_rng(0)
    first = generator.integers(n, size=links)
    within = first // size * size + generator.integers(size, size=links)
    second = np.where(generator.random(links) < 0.8, within, generator.integers(n, size=links))
    scores = generator.uniform(0.3, 1, links).round(3)
    lines = (f"n{a}\tn{b}\t{s}\n" for a, b, s in zip(first, second, scores, strict=True) if a != b)
    return "".join(lines), {f"n{i}": i // size for i in range(n)}


def labelled_networks():
    for path in sorted((data.PUBLIC / "networks").glob("*.labels.tsv")):
        name = path.name.split(".")[0]
        links = gzip.decompress(path.with_name(f"{name}.tsv.gz").read_bytes()).decode()
        yield name, links, dict(line.split("\t") for line in path.read_text().splitlines())
    yield "generated, 1 million links of 20,000 items", *planted(20_000, size=200)
    yield "generated, 1 million links of 100,000 items", *planted(100_000, size=50)


def scored(run, labels, truth):
    pairs = [(truth[item], label) for item, label in labels.items() if item in truth]
    return f"{adjusted_rand_score(*zip(*pairs, strict=True)):.2f}; {run}"


def networks():
    heading("Networks", "data", "`run --sim diffusion`", "MCL", "Leiden")
    path = SCRATCH / "network.tsv"
    for name, links, truth in labelled_networks():
        path.write_text(links)
        run = ours("run", path, "--values", "similarity", "--sim", "diffusion", repeats=1)
        labels = dict(zip(run.result["ids"], run.result["labels"], strict=True))
        cells = [scored(run, labels, truth), "", ""]
        if shutil.which("mcl"):
            run = timed("mcl", path, "--abc", "-te", 2, "-o", "-")
            clusters = enumerate(run.output.splitlines())
            labels = {item: label for label, line in clusters for item in line.split("\t")}
            cells[1] = scored(run, labels, truth)
        if importlib.util.find_spec("igraph"):
            run = python(LEIDEN_ON_LINKS, path)
            cells[2] = scored(run, run.result, truth)
        row(name, *cells)


def at_size():
    if not data.FASHION.exists():
        return
    heading("Diffusion at size", "data", "`k --K auto --sim diffusion --no-bound`", "Leiden")
    files = (data.FASHION / f"{part}-labels-idx1-ubyte.gz" for part in ("train", "t10k"))
    truth = list(b"".join(gzip.decompress(file.read_bytes())[8:] for file in files))
    path = data.saved("components", data.components(data.fashion()[1]))
    run = ours("k", path, "--K", "auto", "--sim", "diffusion", "--no-bound", repeats=1)
    cells = [f"{adjusted_rand_score(truth, run.result['labels']):.2f}; {run}"]
    if importlib.util.find_spec("scanpy"):
        run = python(LEIDEN, path)
        cells.append(f"{adjusted_rand_score(truth, json.loads(run.output)):.2f}; {run}")
    row("Fashion-MNIST, 70,000 x 50", *cells)


def stability():
    heading("The cost of `--stability`", "job", "without", "with", "ratio")
    label, spellman, _ = data.table("Spellman")
    other, pendigits, x = data.table("pendigits")
    jobs = {
        f"`k --K 12`, {label}": ["k", *spellman, "--sim", "corSimMat", "--K", 12],
        f"`run`, {label}": ["run", *spellman, "--sim", "corSimMat"],
        f"`run`, {other}": ["run", *pendigits],
        f"`run`, 2,000 of {other}": ["run", data.saved("some", x[:2000])],
        f"`k --K 10 --sim diffusion`, {other}": ["k", *pendigits, "--K", 10, "--sim", "diffusion"],
    }
    for name, arguments in jobs.items():
        plain, resampled = ours(*arguments), ours(*arguments, "--stability", repeats=1)
        row(name, plain, resampled, resampled.seconds / plain.seconds)


def main():
    networks()
    at_size()
    stability()
