"""Messages between first copies, against those between all the items."""

import numpy as np
import pytest

import apcli
from apcli.similarity.passes import copies
from tests.helpers import blobs


@pytest.mark.parametrize("measure", [{}, {"sim": "corSimMat"}, {"method": "manhattan"}])
def test_the_answer_is_as_good_and_copies_stay_together(monkeypatch, measure):
    kinds = np.random.default_rng(0).integers(30, size=400)
    x = blobs(30, width=4)[kinds]
    plain = apcli.run(x, **measure)
    monkeypatch.setattr(copies, "MOST_TIED_PAIRS", 100)
    assert len(copies.Copies.of(apcli.load(x, **measure).source).firsts) == 30
    merged = apcli.run(x, **measure)
    assert merged.preference == plain.preference
    assert merged.netsim >= plain.netsim - 0.01 * abs(plain.netsim)
    assert len(set(zip(kinds.tolist(), merged.labels.tolist(), strict=True))) == 30


def test_copies_part_if_the_preference_is_above_their_similarity(monkeypatch):
    monkeypatch.setattr(copies, "MOST_TIED_PAIRS", 100)
    assert apcli.run(np.repeat(blobs(3), 20, axis=0), p=1).K == 60


def test_all_the_items_may_be_one(monkeypatch):
    monkeypatch.setattr(copies, "MOST_TIED_PAIRS", 100)
    assert apcli.run(np.ones((50, 3)), p=-1).K == 1


@pytest.mark.parametrize("sim", ["spectrum", "identity", "semiglobal"])
def test_copies_have_the_values_that_they_would_be_given_one_by_one(monkeypatch, sim):
    generator = np.random.default_rng(0)
    texts = ["".join(generator.choice(list("ACGT"), 30 + extra)) for extra in range(6)]
    texts = [texts[kind] for kind in generator.integers(6, size=40)]
    plain = apcli.similarities(apcli.load(texts, sim=sim))
    monkeypatch.setattr("apcli.similarity.rows.source.COPIES_FROM", 0)
    dataset = apcli.load(texts, sim=sim)
    assert dataset.source._against_distinct(np.arange(40))
    assert np.array_equal(apcli.similarities(dataset), plain)


@pytest.mark.parametrize("frac", [0.05, 0.3])
def test_a_sample_of_copies_gives_as_good_an_answer(monkeypatch, frac):
    x = blobs(30, width=4)[np.random.default_rng(0).integers(30, size=400)]
    plain = apcli.leveraged(x, frac=frac, sweeps=1)
    monkeypatch.setattr(copies, "MOST_TIED_PAIRS", 100)
    merged = apcli.leveraged(x, frac=frac, sweeps=1)
    assert set(merged.exemplars + 1) <= set(map(int, merged.extras["sel"]))
    assert merged.netsim >= plain.netsim - 0.01 * abs(plain.netsim)


def test_some_hundred_copies_of_one_item_converge():
    generator = np.random.default_rng(0)
    points = 30 * generator.normal(size=(2, 3))[generator.integers(2, size=900)]
    result = apcli.run(points, p=-200)
    assert (result.K, result.netsim, result.converged) == (2, -400, True)
