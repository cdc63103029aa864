"""Sample problems, and slow, plain versions of what the package does quickly."""

import functools
import itertools
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

import apcli

ROOT = Path(__file__).resolve().parent.parent
SAMPLES = ROOT / "sample_data"
IRIS = SAMPLES / "iris.csv"
APCLUSTER = [sys.executable, "-m", "apcli"]
seeds = st.integers(0, 2**32 - 1)


def iris():
    return np.loadtxt(IRIS, delimiter=",", skiprows=1, usecols=range(4))


def blobs(n, groups=8, width=3, seed=0):
    generator = np.random.default_rng(seed)
    centres = 5 * generator.normal(size=(groups, width))
    return centres[generator.integers(groups, size=n)] + generator.normal(size=(n, width))


def minus_squares(x):
    return -((x[:, None] - x) ** 2).sum(axis=2)


def as_matrix(s):
    """A dataset of exactly these similarities, with no detection."""
    return apcli.load(s, reading=apcli.Reading(kind="matrix", values="similarity", directed=True))


def write(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def save(name, array):
    np.save(name, array)
    return name


@st.composite
def problems(draw, sizes):
    """Tie-free, asymmetric similarities, perhaps holed; and preferences, perhaps infinite."""
    generator, n = np.random.default_rng(draw(seeds)), draw(sizes)
    s = minus_squares(generator.normal(size=(n, 2))) + generator.normal(size=(n, n)) * draw(
        st.sampled_from([0.01, 1])
    )
    offset = draw(st.sampled_from([0, 0, 7]))
    s[generator.random((n, n)) < draw(st.sampled_from([0, 0.3, 0.8]))] = -np.inf
    preferences = offset - generator.uniform(0.5, 1.5, n) * draw(st.sampled_from([0.3, 3, 30]))
    if draw(st.booleans()):
        roles = generator.random(n)
        preferences[roles < 0.1] = np.inf
        links = np.where(np.eye(n, dtype=bool), -np.inf, s)
        preferences[(roles > 0.7) & (links[:, roles <= 0.7] > -np.inf).any(axis=1)] = -np.inf
    return s + offset, preferences


@st.composite
def wild_problems(draw, sizes):
    """As `problems`, at any scale, with fillers for "no link" and extreme preferences."""
    s, preferences = draw(problems(sizes))
    generator = np.random.default_rng(draw(seeds))
    if draw(st.booleans()):
        s, preferences = np.round(3 * s), np.round(3 * preferences)
    scale = draw(st.sampled_from([1, 1, 1, 2.0**-40, 2.0**30]))
    filler = draw(st.sampled_from([-1e9, -1e12, -1e15, -1e30, -1e100]))
    share = draw(st.sampled_from([0, 0.3, 0.6, 0.9]))
    s = np.where((generator.random(s.shape) < share) & (s > -np.inf), filler, s * scale)
    lowered = draw(st.sampled_from([0, 0, 0, -20, 1e4, 1e15, 1e30]))
    return s, (preferences - lowered) * scale


def true_netsim(s, preferences, exemplars):
    """`netsim` with no rounding."""
    if netsim(s, preferences, exemplars) == -np.inf:
        return -np.inf
    exemplars = list(exemplars)
    terms = [*np.delete(s[:, exemplars].max(axis=1), exemplars), *preferences[exemplars]]
    return sum(Fraction(term) for term in terms if term < np.inf)


def netsim(s, preferences, exemplars):
    exemplars = list(exemplars)
    paid = preferences[exemplars]
    if (paid == -np.inf).any() or np.count_nonzero(paid == np.inf) < np.count_nonzero(
        preferences == np.inf
    ):
        return -np.inf
    return np.delete(s[:, exemplars].max(axis=1), exemplars).sum() + paid[np.isfinite(paid)].sum()


def optimum(s, preferences, count=None, value=netsim):
    items = range(len(s))
    sizes = [count] if count else range(1, len(s) + 1)
    return max(value(s, preferences, e) for k in sizes for e in itertools.combinations(items, k))


@functools.cache
def _has_r():
    found = shutil.which("Rscript")
    return (
        found
        and not subprocess.run([found, "-e", "library(apcluster)"], capture_output=True).returncode
    )


def from_r(s, expression):
    """The numbers that an expression of the matrix `s` gives in R. Skips the test without R."""
    if not _has_r():
        pytest.skip("R's apcluster is not installed")
    np.savetxt("for_r.txt", s)
    script = (
        "suppressMessages({library(apcluster); library(Matrix)});"
        f"s <- unname(as.matrix(read.table('for_r.txt'))); cat(sprintf('%.17g', "
        f"as.numeric({{{expression}}})))"
    )
    done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True)
    return np.array(done.stdout.replace("NA", "nan").split(), dtype=float)


def groups(document):
    """A result's clusters, as sets of ids."""
    pairs = list(zip(document["ids"], document["labels"], strict=True))
    return {frozenset(name for name, its in pairs if its == label) for _, label in pairs}


def sets(*clusters):
    return {frozenset(cluster.split()) for cluster in clusters}
