import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from sklearn.metrics import silhouette_samples

import apcli
from tests.helpers import IRIS, blobs, seeds

MEASURES = {
    "euclidean": {},
    "manhattan": {"method": "manhattan", "r": 1},
    "correlation": {"sim": "corSimMat"},
}


@settings(max_examples=20)
@given(seeds, st.sampled_from(sorted(MEASURES)), st.integers(2, 12), st.sampled_from([None, 3]))
def test_widths_are_scikit_learns(seed, metric, K, outliers):
    x = blobs(30, width=5, seed=seed)
    result = apcli.fixed_k(x, K, outliers=outliers, silhouette=True, **MEASURES[metric])
    result = apcli.sort(result, "size")
    widths, kept = np.array(result.extras["item_silhouette"], dtype=float), result.labels >= 0
    expected = silhouette_samples(x[kept], result.labels[kept], metric=metric)
    assert widths[kept] == approx(expected, abs=1e-7) and np.isnan(widths[~kept]).all()
    means = [widths[result.labels == label].mean() for label in range(K)]
    assert result.extras["silhouette"] == approx(means)


def test_a_weight_counts_as_copies():
    x, weights = blobs(20), np.arange(20) % 3 + 1
    result = apcli.fixed_k(x, 3, weights=weights, silhouette=True)
    labels = result.labels.repeat(weights)
    expected = silhouette_samples(x.repeat(weights, axis=0), labels)
    assert np.repeat(result.extras["item_silhouette"], weights) == approx(expected)
    assert result.extras["silhouette"] == approx([expected[labels == c].mean() for c in range(3)])


def test_a_group_is_judged_on_its_own():
    x = blobs(40)
    result = apcli.run(x, by=np.arange(40) % 2, silhouette=True)
    expected = silhouette_samples(x[::2], result.labels[::2])
    assert result.extras["item_silhouette"][::2] == approx(expected)


@pytest.mark.parametrize("report", ["labels", "exemplars"])
def test_the_tables_have_a_column(cli, report):
    table = cli.text(f"run {IRIS} --silhouette --format csv --report {report}")
    assert table.splitlines()[0].endswith(",silhouette")


def test_one_cluster_has_none(cli):
    assert cli.json(f"k {IRIS} --K 1 --silhouette")["silhouette"] == [None]
    assert "two clusters" in cli.errors
