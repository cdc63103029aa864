"""Messages between first copies, against those between all the items."""

import numpy as np
import pytest

import apcli
from apcli.passes import copies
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
