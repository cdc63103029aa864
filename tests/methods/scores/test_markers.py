import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.sparse import csr_array
from scipy.stats import mannwhitneyu

import apcli
from apcli.input.loading.columns import OwnColumns
from apcli.methods import markers
from tests.helpers import IRIS, SAMPLES, seeds, write


@given(seeds, st.booleans(), st.sampled_from([0, 0.2]))
def test_the_figures_are_scipy_s(seed, is_sparse, missing):
    generator = np.random.default_rng(seed)
    x = generator.integers(-2, 4, (24, 4)) * (generator.random((24, 4)) < 0.6) * 1.0
    x[3:][generator.random((21, 4)) < missing] = np.nan
    labels = np.arange(24) % 3
    columns = OwnColumns(csr_array(x) if is_sparse else x, list("0123"))
    for label, found in enumerate(markers.markers_of(columns, labels, apcli.Monitor())):
        assert len(found) == 4
        for marker in found:
            column = x[:, int(marker["feature"])]
            inside, outside = (
                column[side & ~np.isnan(column)] for side in (labels == label, labels != label)
            )
            wins = mannwhitneyu(inside, outside, method="asymptotic").statistic
            assert marker["auc"] == approx(wins / len(inside) / len(outside))
            assert (marker["mean_in"], marker["mean_out"]) == approx(
                (inside.mean(), outside.mean())
            )


def test_high_columns_come_first_and_constant_ones_never(monkeypatch):
    monkeypatch.setattr(markers, "BATCH", 2)
    x = np.array([[5, 0, 1, 2], [5, 0, 3, 9], [5, 9, 2, 1], [5, 9, 2, 2.0]])
    columns = OwnColumns(x, ["constant", "low", "idle", "high"])
    found = markers.markers_of(columns, np.array([0, 0, 1, 1]), apcli.Monitor())
    assert [marker["feature"] for marker in found[0]] == ["high", "low", "idle"]


def test_counts_are_transformed_but_not_reduced(cli):
    import anndata

    cells = anndata.read_h5ad(SAMPLES / "cells.h5ad")
    steps = "--transform log-counts --top-variable 50 --pca 5"
    found = cli.json(f"k {SAMPLES}/cells.h5ad {steps} --K 4 --report markers")
    counts = cells.X.toarray()
    logs = np.log1p(1e4 * counts / counts.sum(axis=1, keepdims=True))
    best = found["markers"][0][0]
    column = logs[:, cells.var_names.get_loc(best["feature"])]
    assert best["mean_in"] == approx(column[np.array(found["labels"]) == 1].mean())
    assert list(map(len, found["markers"])) == [10] * 4


def test_a_category_can_be_a_marker(cli):
    write("x.csv", "id,diet,mass\na,meat,9\nb,meat,1\nc,meat,5\nd,grass,2\ne,grass,8\nf,grass,5\n")
    lines = cli.text("k x.csv --method gower --K 2 --report markers --format csv").split()
    assert lines[:2] == ["cluster,feature,auc,mean_in,mean_out", "1,diet=meat,1.0,1.0,0.0"]


def test_a_matrix_s_clusters_take_their_markers_from_a_table(cli):
    cli.text(f"sim {IRIS} -o s.npy")
    assert "--data" in cli.refusal("k s.npy --K 3 --report markers", 2)
    cli.text("k s.npy --K 3 -o r.json")
    assert "--data" in cli.refusal("show r.json --report markers --format csv", 2)
    shown = cli.text(f"show r.json --data {IRIS} --report markers --format csv")
    assert shown == cli.text(f"k {IRIS} --K 3 --report markers --format csv")


@pytest.mark.parametrize("kind", ["features", "profiles", "heatmap"])
def test_pictures_name_what_they_show(cli, kind):
    rows = [f"s{i},{'ab'[i % 2]}x,{9 * (i % 2)},{i % 3},{i or 'NA'}\n" for i in range(8)]
    write("x.csv", "id,group,early,late,holed\n" + "".join(rows))
    cli.text("k x.csv --K 2 -o r.json")
    known = "" if kind == "profiles" else "--color-by group"
    picture = cli.text(f"plot r.json --data x.csv --type {kind} {known} --format svg")
    assert ("early" in picture) == (kind != "heatmap")
    assert ("ax (4)" in picture) == (kind != "profiles")
