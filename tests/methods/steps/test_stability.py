import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import apcli
from apcli.methods.scores.stability import best_matches
from apcli.methods.steps import resampling
from tests.helpers import IRIS, blobs, iris, save

APART = 20 * np.eye(3).repeat(20, axis=0) + np.random.default_rng(0).normal(size=(60, 3))


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 9)), min_size=1, max_size=30))
def test_the_best_match_is_that_of_sets(pairs):
    ours, theirs = map(np.array, zip(*pairs, strict=True))
    jaccards, _ = best_matches(ours, theirs, 5)
    for label in range(5):
        a = set(np.flatnonzero(ours == label))
        others = [set(np.flatnonzero(theirs == other)) for other in theirs]
        best = max(len(a & b) / len(a | b) for b in others) if a else np.nan
        assert jaccards[label] == approx(best, nan_ok=True)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"neighbors": 19},
        {"sim": "diffusion"},
        {"weights": np.arange(60) % 3 + 1},
        {"keep": ["1"], "never": ["22", "23"]},
    ],
)
def test_groups_far_apart_are_stable(options):
    preference = -3 if "sim" in options else -300
    for result in (
        apcli.fixed_k(APART, 3, resamples=5, **options),
        apcli.run(APART, p=preference, resamples=5, **options),
    ):
        assert result.K == 3 and min(result.extras["stability"]) > 0.85
        assert np.mean(result.extras["item_stability"]) > 0.85


def test_a_sample_of_many_items_tells_a_group_from_slices_of_a_cloud(monkeypatch):
    monkeypatch.setattr(resampling, "MOST_DRAWN", 150)
    cloud = np.random.default_rng(0).normal(size=(500, 10))
    cloud[:100] = 30 + cloud[:100] / 10
    result = apcli.fixed_k(cloud, 5, stability=True, bound=False)
    assert result.extras["stability"][0] == 1 and max(result.extras["stability"][1:]) < 0.6
    assert result.extras["item_stability"][:100] == [1] * 100
    assert "4 of the 5 clusters are unstable" in result.warnings[-1]


def test_it_is_reported_and_sorted_with_its_clusters(cli):
    cli.text(f"k {IRIS} --K 3 --stability -o r.json")
    assert cli.text("show r.json --format csv").split()[0].endswith(",stability")
    assert "stable (above 0.75)" in cli.text("show r.json --format table")
    before, after = cli.json("show r.json"), cli.json("show r.json --sort size")
    assert before["exemplars"] != after["exemplars"]
    by_exemplar = [dict(zip(r["exemplars"], r["stability"], strict=True)) for r in (before, after)]
    assert by_exemplar[0] == by_exemplar[1]


@pytest.mark.parametrize("line", ["k {} --K 1", "k {} --K 3", "run {}", "run {} --no-singletons"])
def test_very_few_items_are_no_trouble(cli, line):
    found = cli.json(line.format(save("x.npy", blobs(3, width=2))) + " --stability")
    assert len(found["stability"]) == found["K"]


def test_it_agrees_with_r_s_clusterboot():
    check = ["Rscript", "-e", "library(fpc)"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        pytest.skip("R's fpc is not installed")
    script = (
        "b <- fpc::clusterboot(dist(iris[, 1:4]), B = 100, clustermethod = fpc::claraCBI, k = 4,"
        " usepam = TRUE, multipleboot = FALSE, seed = 1, count = FALSE);"
        "cat(b$bootmean[b$partition])"
    )
    theirs = subprocess.check_output(["Rscript", "-e", script], text=True).split()
    result = apcli.fixed_k(iris(), 4, r=1, resamples=100)
    ours = np.array(result.extras["stability"])[result.labels]
    assert np.abs(ours - np.array(theirs, dtype=float)).mean() < 0.05
