"""Exemplars from the distinct items, against every choice among all the items."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import apcli
from apcli.methods.steps import selection
from apcli.similarity.passes import copies
from tests.helpers import optimum, seeds

MEASURES = [{}, {"sim": "expSimMat"}, {"sim": "linKernel"}, {"sim": "corSimMat"}]


@pytest.fixture(autouse=True)
def eager_merging(monkeypatch):
    monkeypatch.setattr(copies, "MOST_TIED_PAIRS", 0)


@settings(max_examples=30)
@given(seeds, st.integers(1, 7), st.sampled_from(MEASURES))
def test_the_proof_holds_for_all_the_items(seed, count, measure):
    generator = np.random.default_rng(seed)
    points = generator.normal(size=(4, 3))[generator.integers(4, size=9)]
    dataset = apcli.load(points, kind="features", **measure)
    result = apcli.fixed_k(dataset, count, exact=True)
    assert count == result.K and result.optimal
    assert result.dpsim == pytest.approx(optimum(apcli.similarities(dataset), np.zeros(9), count))


@settings(max_examples=30)
@given(seeds, st.sampled_from([-3, -0.3, 0.5, 2]), st.sampled_from(MEASURES))
def test_so_does_that_of_a_polished_run(seed, preference, measure):
    generator = np.random.default_rng(seed)
    points = generator.normal(size=(4, 3))[generator.integers(4, size=8)]
    dataset = apcli.load(points, kind="features", **measure)
    result = apcli.run(dataset, p=preference, exact=True, maxits=20)
    best = optimum(apcli.similarities(dataset), np.full(8, float(preference)))
    assert result.optimal and result.netsim == pytest.approx(best)


def test_only_the_distinct_sequences_reach_the_solver(monkeypatch):
    texts = ["ACGTACGTAC"] * 20 + ["ACGTACGTAA"] * 3 + ["TTTTGGGGCC"] * 10
    sizes = []
    solve = selection._choose

    def spy(job, problem, iteration, polishing):
        sizes.append(problem.dataset.n)
        return solve(job, problem, iteration, polishing)

    monkeypatch.setattr(selection, "_choose", spy)
    result = apcli.fixed_k(texts, 2, sim="identity")
    assert (sizes, result.exemplars.tolist()) == ([3], [0, 23])
    assert result.dpsim == 28 * 100 + 3 * 90


def test_a_copy_that_must_be_kept_is_kept():
    points = np.repeat([[0.0, 0], [1, 0], [9, 9]], 4, axis=0)
    assert 2 in apcli.fixed_k(points, 2, keep=["3"]).exemplars


@settings(max_examples=40)
@given(seeds, st.integers(1, 6), st.sampled_from([-3, -0.3, 2]), st.sampled_from(MEASURES))
def test_weighted_copies_against_rows_that_are_written_out(seed, count, preference, measure):
    generator = np.random.default_rng(seed)
    points = generator.normal(size=(4, 3))[generator.integers(4, size=8)]
    weights = generator.choice([0.5, 1, 2, 3], 8)
    dataset = apcli.load(points, kind="features", **measure)
    s = apcli.similarities(dataset)
    weighted, others = s * weights[:, None], (weights - 1) * s.diagonal()
    chosen = apcli.fixed_k(dataset, count, weights=weights, exact=True)
    assert chosen.optimal and chosen.dpsim == pytest.approx(optimum(weighted, others, count))
    run = apcli.run(dataset, p=preference, weights=weights, exact=True, maxits=20)
    assert run.optimal and run.netsim == pytest.approx(optimum(weighted, others + preference))


def test_weights_leave_copies_merged():
    generator = np.random.default_rng(1)
    points = 30 * generator.normal(size=(5, 3))[generator.integers(5, size=600)]
    result = apcli.run(points, p=-200, weights=generator.integers(1, 4, 600))
    assert (result.K, result.netsim, result.converged) == (5, -1000, True)
