"""Bounds and proofs against enumeration in exact arithmetic, at any range of magnitudes."""

import json

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import apcli
from apcli.similarity.job import perform
from apcli.similarity.passes.assignment import assign
from apcli.solvers.medoids.ceiling import capped_gap
from apcli.solvers.medoids.facility import polish, tightening
from tests.helpers import (
    as_matrix,
    netsim,
    optimum,
    problems,
    save,
    seeds,
    true_netsim,
    wild_problems,
)

POLISH, EXACT = apcli.Polishing(polish=True), apcli.Polishing(exact=True)
BRIEF = apcli.Iteration(maxits=5)


@pytest.fixture(autouse=True)
def little_effort(monkeypatch):
    monkeypatch.setattr(tightening, "MOST_STEPS", 60)
    monkeypatch.setattr(tightening, "MOST_RESTARTS", 2)


def check(s, preferences, result, best):
    value = true_netsim(s, preferences, result.exemplars)
    sizes = np.abs(np.append(s, preferences))
    # The tolerance may rest on ordinary numbers only, unless there is no other kind.
    real = sizes[np.isfinite(sizes) & (sizes > 0)]
    ordinary = real[real < 1e6 * max(real.min(initial=np.inf), 1)].max(initial=0)
    if result.optimal:
        assert best - value <= 1e-8 * ordinary
    else:
        assert value + type(value)(result.gap) >= best and result.bound >= float(best)


@settings(max_examples=3 * settings.default.max_examples)
@given(wild_problems(st.integers(2, 7)), st.sampled_from([POLISH, EXACT]))
def test_claims_of_run(problem, polishing):
    s, preferences = problem
    given = apcli.Preference(preferences=preferences)
    result = apcli.run(as_matrix(s), preference=given, iteration=BRIEF, polishing=polishing)
    check(s, preferences, result, optimum(s, preferences, value=true_netsim))


@settings(max_examples=3 * settings.default.max_examples)
@given(wild_problems(st.integers(3, 8)), st.integers(1, 4), st.sampled_from([POLISH, EXACT]))
def test_claims_of_k(problem, count, polishing):
    s, zeros = problem[0], np.zeros(len(problem[0]))
    count = min(count, len(s))
    best = optimum(s, zeros, count, true_netsim)
    how = {"iteration": BRIEF, "bimaxit": 2, "polishing": polishing}
    if best == -np.inf:
        with pytest.raises(apcli.DataError, match="impossible"):
            apcli.fixed_k(as_matrix(s), count, **how)
    else:
        check(s, zeros, apcli.fixed_k(as_matrix(s), count, **how), best)


@pytest.mark.parametrize("filler", [-1e9, -1e15, -1e30])
@pytest.mark.parametrize("seed", range(4))
def test_fillers_that_no_good_answer_uses_cost_no_proof(filler, seed):
    generator = np.random.default_rng(seed)
    s = np.where(generator.random((9, 9)) < 0.5, -np.inf, -9 * generator.random((9, 9)))
    s[0] = -np.inf  # an item whose best similarity is the filler
    filled, preferences = np.maximum(s, filler), np.full(9, -6.0)
    result = apcli.run(as_matrix(filled), preference=apcli.Preference(p=-6), polishing=EXACT)
    assert result.optimal and result.bound == pytest.approx(optimum(s, preferences))
    result = apcli.fixed_k(as_matrix(filled), 5, polishing=EXACT)
    assert result.optimal and result.bound == pytest.approx(optimum(s, np.zeros(9), 5))


def test_a_gap_of_a_millionth_is_not_called_closed(monkeypatch):
    """Every pair of the three serves all, and the relaxation takes half of each."""
    monkeypatch.setattr(polish, "BRIEF_PAIRS", 0)
    table = np.array([[1.0, 1, 0], [0, 1, 1], [1, 0, 1]]) * 4e-6
    table = np.block(
        [[table, np.zeros((3, 2))], [np.zeros((3, 3)), np.array([[9, 0], [0, 0.3], [9, 0]])]]
    )
    result = apcli.portfolio(table, costs=[2e-6] * 3 + [1e-9, 5])
    assert not result.optimal and result.gap == pytest.approx(1e-6, rel=0.6)


def test_a_time_limit_keeps_the_answer(cli):
    save("s.npy", -np.random.default_rng(0).random((150, 150)))
    cli.text("run s.npy --p -3 --exact --time-limit 0.5 -o r.json")
    with open("r.json") as file:  # noqa: PTH123
        assert json.load(file)["optimal"] is False


def test_one_cluster_is_the_best_though_a_filler_rounds_the_difference_away():
    s = np.array([[0, -1e15, -1e15], [-1e15, 0, -0.8857], [-11.7, -0.8889, 0]])
    result = apcli.fixed_k(as_matrix(s), 1)
    assert (result.exemplars.tolist(), result.optimal) == ([2], True)


@given(problems(st.integers(3, 7)), st.booleans(), seeds)
def test_a_gap_is_capped_by_each_item_s_best_and_stays_true(problem, is_count_fixed, seed):
    s, preferences = problem
    generator, n = np.random.default_rng(seed), len(s)
    is_chosen = (preferences == np.inf) | ((generator.random(n) < 0.6) & (preferences > -np.inf))
    exemplars = np.flatnonzero(is_chosen)
    assume(len(exemplars) and netsim(s, preferences, exemplars) > -np.inf)
    source = as_matrix(s).source
    answer = perform(lambda job: assign(job.executor(source), exemplars))
    bound = netsim(s, preferences, exemplars) + capped_gap(
        1e9, source, preferences, answer, is_count_fixed
    )
    tops = np.where(np.eye(n), -np.inf, s).max(axis=1)
    each_best = np.where(preferences == np.inf, 0, np.maximum(tops, preferences)).sum()
    best = optimum(s, preferences, len(exemplars) if is_count_fixed else None)
    assert best - 1e-9 <= bound <= each_best + 1e-9
