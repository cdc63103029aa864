"""The data sets. Public ones are used where they are found, and generated stand-ins elsewhere."""

import functools
import gzip
import os
from pathlib import Path

import numpy as np

from benchmarks.harness import ROOT, SCRATCH

PUBLIC = Path(os.environ.get("APCLI_BENCH_DATA", ROOT.parent / "shared" / "data"))
FASHION = Path("/usr/share/datasets/fashion-mnist")
#: File, items, features, groups in the stand-in.
TABLES = {
    "Spellman": ("Spellman.csv", 4381, 23, 100),
    "pendigits": ("pendigits.csv", 10992, 16, 100),
    "letter": ("letter-recognition.data", 20000, 16, 200),
}


def mixture(n, groups, spread, width=16):
    generator = np.random.default_rng(0)
    centres = spread * generator.normal(size=(groups, width))
    return centres[generator.integers(groups, size=n)] + generator.normal(size=(n, width))


def saved(name, array):
    np.save(SCRATCH / f"{name}.npy", array)
    return SCRATCH / f"{name}.npy"


@functools.cache
def table(name):
    """The label, the arguments with which we read it, and its features."""
    file, n, width, groups = TABLES[name]
    path = PUBLIC / "benchmarks" / file
    if not path.exists():
        x = mixture(n, groups, 1.5, width)
        return f"stand-in for {name}", [saved(name, x)], x
    x = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, width + 1))
    return name, [path, *(["--exclude", "class"] if name == "pendigits" else [])], x


@functools.cache
def fashion():
    """The label, and Fashion-MNIST's 60,000 training and 10,000 test images, from 0 to 1."""
    if not FASHION.exists():
        return "stand-in for Fashion-MNIST", mixture(70_000, 10, 0.5, 784) / 4
    files = (FASHION / f"{part}-images-idx3-ubyte.gz" for part in ("train", "t10k"))
    pixels = b"".join(gzip.decompress(file.read_bytes())[16:] for file in files)
    return "Fashion-MNIST", np.frombuffer(pixels, dtype=np.uint8).reshape(-1, 784) / 255


def shuttle():
    """The label, and the arguments with which we read it."""
    path = PUBLIC / "benchmarks/shuttle.csv.gz"
    if not path.exists():
        return "stand-in for shuttle", [saved("shuttle", mixture(58_000, 7, 3, 9)), "--standardize"]
    return "shuttle, 58,000 x 9", [path, "--standardize"]


def components(x, count=50):
    x = x - x.mean(axis=0)
    return x @ np.linalg.eigh(x.T @ x)[1][:, ::-1][:, :count]


def minus_squares(x):
    from scipy.spatial.distance import cdist

    return -cdist(x, x, "sqeuclidean")


def faces():
    """The Olivetti faces as in the thesis: the central 50 x 50, at mean 0 and deviation 0.1."""
    from scipy.io import loadmat

    path = PUBLIC / "benchmarks" / "olivettifaces.mat"
    if path.exists():
        label, x = (
            "Olivetti faces",
            loadmat(path)["faces"].T.reshape(400, 64, 64)[:, 7:57, 7:57].reshape(400, -1),
        )
    else:
        label, x = "stand-in for the faces", mixture(400, 40, 1.0, 2500)
    return label, 0.1 * (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, ddof=1, keepdims=True)


def p_medians():
    """OR-Library's problems as (distances, K, optimum), or five stand-ins with no optimum."""
    from scipy.sparse.csgraph import shortest_path

    folder = PUBLIC / "pmed"
    if not folder.exists():
        for count in (5, 10, 20, 40, 60):
            yield (
                shortest_path(
                    np.random.default_rng(count).integers(1, 100, (200, 200)), directed=False
                ),
                count,
                None,
            )
        return
    words = (folder / "pmedopt.txt").read_text().split()
    for name in (f"pmed{number}" for number in range(1, 41)):
        n, _, count, *edges = map(int, (folder / f"{name}.txt").read_text().split())
        lengths = np.zeros((n, n))
        for i, j, length in np.reshape(edges, (-1, 3)):
            lengths[i - 1, j - 1] = lengths[j - 1, i - 1] = length
        yield shortest_path(lengths), count, int(words[words.index(name) + 1])
