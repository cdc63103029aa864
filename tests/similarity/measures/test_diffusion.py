import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from sklearn.datasets import make_moons
from sklearn.metrics import adjusted_rand_score

import apcli
from apcli.similarity.measures import diffusion
from tests.helpers import SAMPLES, blobs, groups, save, seeds, sets, write


def cliques(*names):
    """Pairs that link all the letters of each word."""
    pairs = [(a, b) for word in names for a in word for b in word if a < b]
    return "from\tto\tsimilarity\n" + "".join(f"{a}\t{b}\t1\n" for a, b in pairs)


@given(seeds, st.integers(2, 12), st.integers(1, 300))
def test_the_series_gives_the_lazy_walk(seed, n, steps):
    generator = np.random.default_rng(seed)
    weights = np.triu(generator.random((n, n)) * (generator.random((n, n)) < 0.4), 1)
    weights += weights.T
    moves = weights + np.diag(weights.sum(axis=1) == 0)
    lazy = (np.eye(n) + moves / moves.sum(axis=1, keepdims=True)) / 2
    walked = diffusion.average_over_walks(csr_array(weights), np.eye(n), steps)
    np.testing.assert_allclose(walked, np.linalg.matrix_power(lazy, steps), atol=1e-7)


def test_chains_are_followed_and_new_items_join_them():
    x, moon = make_moons(360, noise=0.04, random_state=0)
    assert adjusted_rand_score(moon, apcli.fixed_k(x, 2).labels) < 0.5
    result = apcli.fixed_k(x[:300], 2, sim="diffusion", walk=1000)
    placed = apcli.predict(result, x, clustered=x[:300])
    assert adjusted_rand_score(moon, placed.labels) == 1
    assert np.array_equal(placed.labels[:300], result.labels)


def test_groups_that_no_walk_leaves_are_joined_by_nearness():
    centres = np.repeat([[0, 0], [30, 0], [500, 0], [530, 0]], 30, axis=0)
    x = centres + np.random.default_rng(0).normal(size=centres.shape)
    assert apcli.fixed_k(x, 2, sim="diffusion").labels.tolist() == [0] * 60 + [1] * 60


@pytest.mark.parametrize("most_stored", [0, 1 << 23])
def test_parts_of_a_network_never_share_a_cluster(cli, monkeypatch, most_stored):
    monkeypatch.setattr(diffusion, "MOST_STORED_PAIRS", most_stored)
    line = f"{write('net.tsv', cliques('abcd', 'efg', 'hi'))} --sim diffusion"
    assert groups(cli.json(f"run {line} --p -100")) == sets("a b c d", "e f g", "h i")
    assert "3 parts" in cli.refusal(f"k {line} --K 2")
    assert cli.json(f"k {line} --K auto --stability")["K"] == 3


def test_new_nodes_go_by_their_links_to_any_old_one(cli):
    write("net.tsv", cliques("abcde", "ef", "fghij"))
    cli.text("k net.tsv --sim diffusion --walk 3 --K 2 -o r.json")
    write("new.tsv", "from\tto\tsimilarity\nx\ta\t1\nx\tb\t1\ny\tj\t1\nz\tunknown\t1\n")
    assert cli.json("predict r.json new.tsv --data net.tsv")["labels"] == [1, 2, None]
    assert "--data" in cli.refusal("predict r.json new.tsv", 2)


def test_other_old_items_are_refused(cli):
    cli.text(f"k {save('x.npy', blobs(60))} --sim diffusion --K 4 -o r.json")
    line = f"predict r.json x.npy --data {save('y.npy', blobs(60, seed=1))}"
    assert "not the data" in cli.refusal(line)


@pytest.mark.parametrize("name", ["strains.fasta", "strains.dist", "sim.npy", "iris.csv"])
def test_every_kind_of_input_is_walked_and_shown(cli, name):
    data = SAMPLES / name
    cli.text(f"k {data} --sim diffusion --K 3 --stability -o r.json")
    labels = cli.json("show r.json")["labels"]
    assert cli.json(f"predict r.json {data} --data {data}")["labels"] == labels
    assert "random walks" in cli.text(f"show r.json --data {data} --format html")


def test_threads_change_no_byte(cli):
    line = f"run {save('x.npy', blobs(700))} --sim diffusion"
    assert cli.text(f"{line} --threads 1") == cli.text(f"{line} --threads 3")
