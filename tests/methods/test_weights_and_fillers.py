"""Weights, side files, and numbers of very different sizes."""

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse
from sklearn.metrics import silhouette_score

import apcli
from apcli.solvers import highs
from tests.helpers import save, seeds, write

POINTS = "id,x\na,0\nb,1\nc,2\nd,3\n"


@given(seeds)
def test_the_silhouette_of_weights_is_that_of_copies(seed):
    generator = np.random.default_rng(seed)
    x, weights = generator.normal(size=(12, 2)), generator.integers(1, 4, 12)
    result = apcli.fixed_k(x, range(3, 4), weights=weights.tolist(), kind="features")
    expected = silhouette_score(x.repeat(weights, axis=0), result.labels.repeat(weights))
    assert result.extras["curve"][0]["silhouette"] == pytest.approx(expected, abs=1e-6)


def test_one_filler_leaves_the_silhouette_as_it_was():
    x = np.repeat(np.arange(5) * 10.0, 10) + np.random.default_rng(0).random(50)
    d = np.abs(x[:, None] - x)
    d[0, -1] = d[-1, 0] = 1e30
    result = apcli.fixed_k(d, "auto", values="distance")
    best = next(point for point in result.extras["curve"] if point["K"] == result.K == 5)
    assert best["silhouette"] == pytest.approx(
        silhouette_score(d, result.labels, metric="precomputed")
    )


def test_an_offset_does_not_change_the_weighted_answer():
    generator = np.random.default_rng(0)
    x, weights = generator.normal(size=4000), generator.integers(1, 9, 4000)
    d = np.abs(x[:, None] - x)

    def cost(offset):
        result = apcli.fixed_k(offset - d, 6, values="similarity", weights=weights.tolist())
        return weights @ d[:, result.exemplars].min(axis=1)

    assert cost(1e8) == pytest.approx(cost(0), rel=1e-3)


@pytest.mark.parametrize(
    "content",
    [
        "id,w,\na,1,\nb,1,\nc,1,\nd,50,\n",
        "50\td\n1\tb\n1\tc\n1\ta\n",
        "note,id,w\nx,a,1\nx,b,1\ny,c,1\ny,d,50\n",
        "id,year,weight\nd,1,50\na,90,1\nb,1,1\nc,1,1\n",
        "1,\n1,\n1,\n50,\n",
    ],
)
def test_side_files_as_people_save_them(cli, content):
    line = f"{write('x.csv', POINTS)} --K 1"
    assert cli.json(f"k {line} --weights {write('w.txt', content)}")["exemplars"] == ["d"]


def test_weights_from_a_column_are_no_feature(cli):
    write("x.csv", "id,reads,x\na,1,0\nb,1,1\nc,1,2\nd,50,3\n")
    cli.text("k x.csv --K 1 --weights reads -o r.json")
    result = apcli.read_result("r.json")
    assert (result.exemplars.tolist(), result.dpsim) == ([3], -14)
    assert apcli.fixed_k("x.csv", 1, weights="reads").dpsim == -14
    assert cli.json("predict r.json x.csv")["similarities"] == [-9, -4, -1, 0]


def test_side_files_count_as_the_output_does(cli):
    line = f"{save('x.npy', np.arange(5.0))} --zero-based"
    assert cli.json(f"k {line} --K 1 --keep {write('ids', '0')}")["exemplars"] == ["0"]
    assert cli.json(f"leveraged {line} --sel ids")["exemplars"] == ["0"]
    write("w.csv", "id,weight\n4,90\n0,1\n1,1\n2,1\n3,1\n")
    cli.text(f"k {line} --K 1 --weights w.csv -o r.json")
    assert cli.json("k x.npy --K 1 --keep r.json")["exemplars"] == ["5"]


def test_a_model_that_highs_rejects_proves_nothing(capfd):
    def bound(coefficient, least):
        rows = sparse.csr_array([[coefficient]]), np.array([least]), np.array([np.inf])
        return highs.solve(np.ones(1), rows, np.ones(1), np.zeros(1), highs.Effort()).bound

    assert bound(1.0, 2.0) == np.inf
    assert bound(1e30, 1.0) == -np.inf
    assert not capfd.readouterr().out
