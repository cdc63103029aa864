import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import apcli
from apcli.base.monitor import Monitor
from apcli.similarity.parallel.executor import ThreadExecutor
from apcli.solvers.propagation.variants import Variant
from tests.helpers import as_matrix, blobs, iris, netsim, problems, seeds

RULES = pytest.mark.parametrize(
    ("update", "no_singletons"),
    [("sum-product", False), ("max-product", True), ("sum-product", True)],
)


def availability(r, i, k, soft, no_singletons):
    """Equations 3.10, 3.19 and 3.20 of Dueck's thesis, as they are printed."""
    others = [r[j, k] for j in range(len(r)) if j not in (i, k)]
    if soft:
        product = math.prod(1 + math.exp(x) for x in others)
        if i == k:
            return math.log(product - no_singletons)
        return -math.log((math.exp(-r[k, k]) - no_singletons) / product + 1)
    company, support = max(min(0, x) for x in others), sum(max(0, x) for x in others)
    return company + support if i == k else min(-company, r[k, k] + support)


@RULES
@given(seeds, st.integers(3, 7))
def test_rules_equal_the_equations(update, no_singletons, seed, n):
    s, soft = -2 * np.random.default_rng(seed).random((n, n)), update == "sum-product"
    settings = apcli.Iteration(damping=0.6, update=update, no_singletons=no_singletons)
    engine = Variant(
        ThreadExecutor(as_matrix(s).source, 1, Monitor()), s.diagonal().copy(), None, settings
    )
    r, a = np.zeros((2, n, n))
    for _ in range(6):
        engine.step()
        for i, k in np.ndindex(n, n):
            rivals = np.delete(s[i] + a[i], k)
            r[i, k] = 0.6 * r[i, k] + 0.4 * (
                s[i, k] - (np.log(np.exp(rivals).sum()) if soft else rivals.max())
            )
        for i, k in np.ndindex(n, n):
            a[i, k] = 0.6 * a[i, k] + 0.4 * availability(r, i, k, soft, no_singletons)
    for ours, direct in ((engine.r, r), (engine.a, a)):
        assert ours[:-1] == approx(
            np.append(direct[~np.eye(n, dtype=bool)], direct.diagonal()), abs=1e-7
        )
    if soft:
        beliefs = np.exp(s + a) / np.exp(s + a).sum(axis=1, keepdims=True)
        nearest = np.arange(n) % 2
        inside = (beliefs * (nearest[:, None] == nearest)).sum(axis=1)
        assert engine.probabilities(nearest) == approx(inside)


@RULES
@given(problems(st.integers(1, 14)))
def test_holes_and_infinities_give_a_valid_answer(update, no_singletons, problem):
    s, preferences = problem
    iteration = apcli.Iteration(update=update, no_singletons=no_singletons, maxits=25)
    result = apcli.run(
        as_matrix(s), preference=apcli.Preference(preferences=preferences), iteration=iteration
    )
    assert result.netsim == approx(netsim(s, preferences, result.exemplars))
    assert all(0 <= chance <= 1 for chance in result.extras.get("probabilities", []))


def test_sum_product_is_stable_at_a_huge_scale_where_it_is_max_product():
    x = blobs(60) * 1e4
    soft = apcli.run(x, iteration=apcli.Iteration(update="sum-product"))
    assert soft.exemplars.tolist() == apcli.run(x).exemplars.tolist()
    assert soft.extras["probabilities"] == approx(np.ones(60))


def test_an_outlier_may_not_stand_alone():
    x = np.vstack([iris()[:60], [[40, 40, 40, 40]]])
    assert apcli.run(x).sizes.min() == 1
    assert apcli.run(x, iteration=apcli.Iteration(no_singletons=True)).sizes.min() > 1
