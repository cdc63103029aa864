"""The small rules of the methods, each against a plain restatement."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import apcli
from apcli.methods import holdout, leveraged
from tests.helpers import blobs, iris, minus_squares


def off_diagonal(s, columns):
    return [s[i, k] for i in range(len(s)) for k in columns if i != k]


def test_the_factor_multiplies_the_preference():
    median = np.median(off_diagonal(minus_squares(iris()), range(150)))
    result = apcli.run(iris(), preference=apcli.Preference(p_factor=3))
    assert result.preference == approx(3 * median)
    assert apcli.scan(iris(), p_factor=[3]).runs[0]["preference"] == approx(3 * median)


def test_leveraged_takes_its_quantile_from_the_sample():
    sel = range(0, 50, 5)
    result = apcli.leveraged(iris(), sel=[k + 1 for k in sel])
    assert result.preference == approx(np.median(off_diagonal(minus_squares(iris()), sel)))


def test_each_sweep_keeps_the_best_exemplars_so_far(monkeypatch):
    sweeps, solve = [], leveraged.solve

    def watched(job, dataset, preferences, iteration, sample):
        solved = solve(job, dataset, preferences, iteration, sample)
        found = solved.found
        sweeps.append((found.dpsim + preferences[found.exemplars].sum(), found.exemplars, sample))
        return solved

    monkeypatch.setattr(leveraged, "solve", watched)
    apcli.leveraged(blobs(200), frac=0.101, sweeps=6)
    for number in range(1, 6):
        best = max(sweeps[:number], key=lambda sweep: sweep[0])
        assert set(best[1]) < set(sweeps[number][2]) and len(sweeps[number][2]) == 21


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("budget", [{"cost": 1.2}, {"K": 3}])
def test_greedy_takes_the_most_useful_treatment_next(seed, budget):
    table = np.random.default_rng(seed).random((14, 7)) ** 3 * 3

    def net(taken):
        return table[:, taken].max(axis=1).sum() - budget.get("cost", 0) * len(taken)

    taken = []
    while len(taken) < budget.get("K", 7):
        longer = max(([*taken, k] for k in range(7) if k not in taken), key=net)
        if taken and "cost" in budget and net(longer) <= net(taken):
            break
        taken = longer
    result = apcli.portfolio(table, **budget)
    assert result.greedy == approx(net(taken))
    assert result.coverage == approx(result.utility / table.max(axis=1).sum())


def test_every_item_is_held_out_once(monkeypatch):
    x, seen = blobs(31), []
    monkeypatch.setattr(holdout, "BATCH", 4)
    likelihood = holdout.mixture_likelihood

    def watched(training, labels, held_out):
        assert len(training) + len(held_out) == len(x)
        seen.extend(held_out[:, 0])
        whole = likelihood(training, labels, held_out)
        assert whole == approx(sum(likelihood(training, labels, row[None]) for row in held_out))
        return whole

    monkeypatch.setattr(holdout, "mixture_likelihood", watched)
    apcli.scan(x, q=[0.5], cv=3)
    assert sorted(seen) == approx(sorted(x[:, 0] - x[:, 0].mean()))


def test_a_merge_at_the_height_itself_is_made():
    x = np.array([[0.0], [1], [10], [14]])
    tree = apcli.agglomerate(x)
    assert [apcli.cut(x, tree, height=height).K for height in tree.heights] == [3, 2, 1]


def test_sorting_by_name_and_by_size():
    x = np.array([[0.0], [0.1], [10], [10.1], [10.2], [20]])
    frame = pd.DataFrame(x, index=["m1", "m2", "z1", "z2", "z3", "a"])
    result = apcli.run(frame, preference=apcli.Preference(p=-1))
    for by, letters in (("name", "amz"), ("size", "zma"), ("exemplar", "mza")):
        ordered = apcli.sort(apcli.sort(result, "size", reverse=True), by)
        assert "".join(ordered.ids[item][0] for item in ordered.exemplars) == letters


def test_the_profile_has_sample_deviations():
    labels, values = list("aaabbc"), [0.5, 1.5, 4.0, 2.0, 2.5, 9.0]
    profile = apcli.compare(labels, values).profile
    assert [row["mean"] for row in profile] == approx([2, 2.25, 9])
    expected = [np.std(values[:3], ddof=1), np.std(values[3:5], ddof=1), None]
    assert [row["sd"] for row in profile] == approx(expected)


def test_the_classification_rate_gives_each_of_the_first_clusters_a_label():
    assert apcli.compare(list("aaaa"), list("xxyz")).classification_rate == 0.5
    assert apcli.compare(list("xxyz"), list("aaaa")).classification_rate == 1


def test_the_rough_range_holds_the_exact_one():
    s = minus_squares(blobs(15))
    pairs = itertools.combinations(range(15), 2)
    exact = s.sum(axis=0).max() - max(s[:, pair].max(axis=1).sum() for pair in pairs)
    tops = np.sort(np.where(np.eye(15), -np.inf, s).max(axis=1))
    rough = apcli.preference_range(s)
    assert rough.pmin == approx(s.sum(axis=0).max() - tops[2:].sum()) and rough.pmin <= exact
    assert rough.pmax == tops[-1]
