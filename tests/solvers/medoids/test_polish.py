import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import apcli
from apcli.similarity.measures import reductions
from apcli.similarity.parallel.executor import ThreadExecutor
from apcli.solvers.medoids.facility import tightening
from apcli.solvers.medoids.facility.problem import Facility
from tests.helpers import as_matrix, blobs, iris, minus_squares, netsim, optimum, problems, seeds

POLISH, EXACT = apcli.Polishing(polish=True), apcli.Polishing(exact=True)


@pytest.fixture(autouse=True)
def little_effort(monkeypatch):
    """So that the search often stops short, and the bound and the proof have work to do."""
    monkeypatch.setattr(tightening, "MOST_STEPS", 60)
    monkeypatch.setattr(tightening, "MOST_RESTARTS", 2)
    monkeypatch.setattr("apcli.solvers.medoids.facility.polish.BRIEF_PAIRS", 0)


def check(value, result, best):
    assert value <= best + 1e-9 and best <= result.bound + 1e-7
    assert result.gap == approx(result.bound - value)
    assert not result.optimal or value == approx(best, abs=1e-7)


@given(problems(st.integers(1, 9)), st.booleans())
def test_value_optimum_and_bound_are_in_order(problem, whole):
    s, preferences = (np.round(part) for part in problem) if whole else problem
    # A short run leaves the polishing something to do.
    how = {
        "preference": apcli.Preference(preferences=preferences),
        "iteration": apcli.Iteration(maxits=3),
    }
    plain, polished, exact = (
        apcli.run(as_matrix(s), polishing=p, **how) for p in (None, POLISH, EXACT)
    )
    for result in (polished, exact):
        assert result.netsim == approx(netsim(s, preferences, result.exemplars))
        check(result.netsim, result, optimum(s, preferences))
    assert polished.netsim >= plain.netsim - 1e-9 and exact.optimal


@given(
    problems(st.integers(1, 9)),
    st.integers(1, 9),
    st.sampled_from(["ap", "swap", "alternate"]),
    st.booleans(),
)
def test_fixed_k_against_brute_force(problem, count, algorithm, whole):
    s = np.round(problem[0]) if whole else problem[0]
    count = min(count, len(s))
    best = optimum(s, np.zeros(len(s)), count)
    how = {"algorithm": algorithm, "iteration": apcli.Iteration(maxits=30, convits=5), "bimaxit": 3}
    if best == -np.inf:
        with pytest.raises(apcli.DataError, match="is impossible"):
            apcli.fixed_k(as_matrix(s), count, **how)
        return
    rough, polished, exact = (
        apcli.fixed_k(as_matrix(s), count, polishing=p, **how)
        for p in (apcli.Polishing(polish=False), POLISH, EXACT)
    )
    assert count == rough.K == polished.K == exact.K and exact.optimal
    assert rough.dpsim <= polished.dpsim + 1e-9
    for result in (polished, exact):
        check(result.dpsim, result, best)


@given(seeds, st.integers(2, 3))
def test_short_lists_keep_the_bound_true(seed, count):
    """With this many items, the lists leave most pairs out."""
    s = minus_squares(blobs(150, seed=seed))
    if count == 2:
        best = max(np.maximum(s[:, [a]], s).sum(axis=0).max() for a in range(150))
        result = apcli.fixed_k(s, 2, algorithm="alternate", restarts=1)
        check(result.dpsim, result, best)
    else:
        polished, exact = (
            apcli.fixed_k(s, 15, algorithm="alternate", restarts=1, polishing=p)
            for p in (POLISH, EXACT)
        )
        check(polished.dpsim, polished, exact.dpsim)
        assert exact.optimal


def test_k_medoids_is_repaired_where_no_random_start_reaches_every_item():
    s = np.full((30, 30), -np.inf)
    s[np.arange(30), np.arange(30) // 3 * 3] = -1
    how = {"algorithm": "alternate", "polishing": apcli.Polishing(polish=False)}
    assert apcli.fixed_k(as_matrix(s), 10, **how).exemplars.tolist() == list(range(0, 30, 3))


def test_iris_is_proven(monkeypatch):
    monkeypatch.undo()
    result = apcli.run(iris(), polishing=POLISH)
    assert (result.netsim, result.optimal) == (approx(-77.4), True)


@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1e12, 0), (1, 1e6)])
def test_scale_and_offset_do_not_matter(scale, shift):
    result = apcli.run(as_matrix(minus_squares(iris()) * scale + shift), polishing=EXACT)
    assert (result.netsim - 150 * shift) / scale == approx(-77.4) and result.optimal


def test_the_time_limit_gives_the_best_so_far():
    s = -np.random.default_rng(0).random((200, 200))
    result = apcli.fixed_k(
        s, 10, algorithm="swap", polishing=apcli.Polishing(exact=True, time_limit=0.2)
    )
    assert (
        not result.optimal and result.bound > result.dpsim and "--time-limit" in result.warnings[-1]
    )


def test_lists_deepen_against_every_other_exemplar_of_computed_features(monkeypatch):
    monkeypatch.setattr(reductions, "COMPILED_FROM", 0)
    x = blobs(300)
    exemplars, rows = np.arange(0, 300, 5), np.arange(300)
    executor = ThreadExecutor(apcli.load(x).source, 1, apcli.Monitor())
    facility = Facility(executor, np.zeros(300), len(exemplars), exemplars)
    facility.deepen(rows, exemplars[1::2])
    s = minus_squares(x) - np.diag(np.full(300, np.inf))
    nearest_of_half = s[:, exemplars[1::2]].max(axis=1)
    assert (facility.levels <= nearest_of_half).all()
