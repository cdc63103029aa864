"""A matrix that is computed once has the bits of one that is computed as it is read."""

import numpy as np
import pytest

import apcli
from apcli.similarity.measures import computed, held, reductions
from tests.helpers import blobs

MEASURES = [{}, {"sim": "corSimMat"}, {"method": "manhattan"}, {"method": "braycurtis"}]


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(held, "TILE_HEIGHT", 21)
    monkeypatch.setattr(held, "TILE_WIDTH", 37)
    monkeypatch.setattr(reductions, "COMPILED_FROM", 0)


@pytest.mark.parametrize("has_gaps", [False, True])
@pytest.mark.parametrize("measure", MEASURES)
def test_the_bits_are_those_of_numpy(monkeypatch, measure, has_gaps):
    x = np.abs(blobs(70, width=2 * reductions.RUN + 5))
    x[3, 7] = np.nan if has_gaps else 0
    ours = apcli.similarities(apcli.load(x, **measure))
    monkeypatch.setattr(computed, "is_held", lambda _: False)
    monkeypatch.setattr(reductions, "COMPILED_FROM", np.inf)
    assert np.array_equal(ours, apcli.similarities(apcli.load(x, **measure)))


@pytest.fixture
def computed_pairs(monkeypatch):
    counts, in_runs = [], reductions.Reduction._in_runs

    def counting(self, rows, items):
        counts.append(len(rows) * len(items))
        return in_runs(self, rows, items)

    monkeypatch.setattr(reductions.Reduction, "_in_runs", counting)
    return counts


def test_a_whole_job_computes_half_of_the_pairs_and_predict_few(computed_pairs):
    x = blobs(400, width=300)
    result = apcli.fixed_k(x, "2-9", stability=True, silhouette=True)
    assert 0.5 <= sum(computed_pairs) / 400**2 < 1  # the rest is mostly along the diagonal
    computed_pairs.clear()
    apcli.predict(result, x)
    assert sum(computed_pairs) <= (400 + result.K) * result.K


def test_with_no_room_to_hold_it_the_answer_is_the_same(monkeypatch, computed_pairs):
    x = blobs(250, width=300)
    roomy = apcli.fixed_k(x, 5)
    once = sum(computed_pairs)
    monkeypatch.setattr(held, "machine", type("Tight", (), {"room": lambda: 0, "SPARE_BYTES": 0}))
    tight = apcli.fixed_k(x, 5)
    assert sum(computed_pairs) > 3 * once
    assert (tight.dpsim, tight.gap, tight.extras) == (roomy.dpsim, roomy.gap, roomy.extras)
