"""Noise, the check against trivial answers, and the warnings about a run."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import sparse

import apcli
from apcli.solvers.propagation import closing
from apcli.solvers.propagation.driver import noise
from tests.helpers import (
    as_matrix,
    blobs,
    iris,
    minus_squares,
    netsim,
    optimum,
    seeds,
    wild_problems,
)


def run(data, p=None, **iteration):
    preference = apcli.Preference(p=p)
    return apcli.run(data, preference=preference, iteration=apcli.Iteration(**iteration))


@pytest.mark.parametrize("far", [1, 1e8])
@pytest.mark.parametrize("p", [-30.0, 0.0])
def test_noise_is_far_below_near_similarities_and_far_above_rounding(far, p):
    x = np.arange(60.0) // 2 + far * (np.arange(60) // 6)  # each item has a copy
    s = minus_squares(x[:, None])
    amounts = noise(as_matrix(s).source, np.full(60, p), np.zeros(60), None, 0)
    assert 1e-12 < np.median(amounts) < amounts.max() < 1e-6


def test_on_ordinary_data_the_noise_is_below_a_billionth_of_the_preference():
    s = minus_squares(blobs(60))
    preferences = np.full(60, np.median(s))
    amounts = noise(as_matrix(s).source, preferences, np.zeros(60), None, 0)
    assert 0 < amounts.max() < -1e-9 * preferences[0]


@pytest.mark.parametrize("engine", ["numpy", "shortlist"])
@pytest.mark.parametrize("filler", [-1e12, -1e30])
def test_fillers_give_the_answer_of_missing_links(engine, filler):
    generator = np.random.default_rng(0)
    s = np.where(generator.random((70, 70)) < 0.7, -np.inf, -2 * generator.random((70, 70)))
    holed, filled = (run(as_matrix(m), -3, engine=engine) for m in (s, np.maximum(s, filler)))
    assert filled.exemplars.tolist() == holed.exemplars.tolist()


@pytest.mark.parametrize("p", [-1e5, -1e6, -1e15, -1e30])
def test_a_very_low_preference_gives_the_best_single_exemplar(p):
    x = np.random.RandomState(0).normal(size=(400, 2))
    result = run(x, p)
    assert result.exemplars.tolist() == [minus_squares(x).sum(axis=0).argmax()]
    assert not any("lower" in warning for warning in result.warnings)


def test_a_state_that_was_overruled_is_not_converged():
    result = run(np.random.RandomState(0).normal(size=(400, 2)), -1e6)
    assert not result.converged and "gave 400 exemplars" in result.warnings[0]


@given(wild_problems(st.integers(2, 25)), st.sampled_from([2, 20, 300]))
def test_no_trivial_answer_is_far_better(problem, maxits):
    s, preferences = problem
    result = apcli.run(
        as_matrix(s),
        preference=apcli.Preference(preferences=preferences),
        iteration=apcli.Iteration(maxits=maxits),
    )
    links = np.where(np.eye(len(s), dtype=bool), preferences[:, None], s)
    tops = links.max(axis=1)

    def cost(exemplars):
        if netsim(s, preferences, exemplars) == -np.inf:
            return np.inf
        chosen = links[:, exemplars].max(axis=1)
        chosen[exemplars] = preferences[exemplars]
        return (tops[tops < np.inf] - chosen[tops < np.inf]).sum()

    ours = result.exemplars.tolist()
    drops = [[k for k in ours if k != gone] for gone in ours if len(ours) > 1]
    assert cost(ours) <= 1.1 * min(map(cost, [[k] for k in range(len(s))] + drops))


@given(seeds, st.integers(2, 5), st.sampled_from(["ap", "swap", "alternate"]))
def test_k_without_singletons(seed, count, algorithm):
    x = np.random.default_rng(seed).standard_cauchy((10, 2))
    result = apcli.fixed_k(
        x,
        count,
        algorithm=algorithm,
        bimaxit=2,
        iteration=apcli.Iteration(no_singletons=True, maxits=20),
        polishing=apcli.Polishing(polish=False),
    )
    s = minus_squares(x)
    assert count == result.K and result.sizes.min() > 1
    assert result.dpsim == approx(s[np.arange(10), result.exemplars[result.labels]].sum())
    assert result.dpsim <= optimum(s, np.zeros(10), count) + 1e-9


def test_warnings_about_values_that_stand_for_no_link():
    hits = np.kron(np.eye(5), np.full((3, 3), 98.0)) + np.eye(15)
    assert "--lower 0.0" in run(as_matrix(hits)).warnings[0]
    assert any("all similarities are equal" in w for w in run(as_matrix(np.ones((5, 5)))).warnings)
    filled = as_matrix(np.where(hits > 0, hits, -1e15))
    assert "--lower -1000000000000000.0" in apcli.fixed_k(filled, 4).warnings[-1]


def test_missing_links_are_named_when_they_set_k():
    def warnings(data, p=None):
        return " ".join(run(data, p).warnings)

    x = blobs(300, groups=2)
    few, many = (apcli.load(x, measure=apcli.Measure(neighbors=n)) for n in (4, 200))
    assert "missing links, not the preference" in warnings(few)
    assert "missing links" not in warnings(many) + warnings(few, -0.3)
    cliques = np.kron(np.eye(6), 97 + np.random.default_rng(0).random((4, 4)))
    assert "6 of the 6 clusters" in warnings(sparse.coo_array(cliques), 90)


def test_ordinary_runs_have_no_warning():
    assert not run(iris()).warnings + run(np.round(blobs(200))).warnings


@pytest.mark.parametrize("q", [0.5, 0.98])
def test_lone_items_are_the_same_in_batches(monkeypatch, q):
    x = blobs(400).round()
    whole = apcli.run(x, q=q, maxits=2)
    monkeypatch.setattr(closing, "NEEDY_BATCH", 7)
    batched = apcli.run(x, q=q, maxits=2)
    assert batched.extras["procedure"]["closing"]["lone_added"] > 0
    assert (batched.extras, list(batched.labels)) == (whole.extras, list(whole.labels))
