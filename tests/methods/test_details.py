"""The small rules of the methods, each against a plain restatement."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import apcli
from apcli.base import machine
from apcli.base.settings.tasks import Target
from apcli.methods import leveraged, scan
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
    sweeps, solve = [], leveraged.run_ap

    def watched(job, dataset, preferences, iteration, sample):
        solved = solve(job, dataset, preferences, iteration, sample)
        found = solved.assignment
        sweeps.append((found.dpsim + preferences[found.exemplars].sum(), found.exemplars, sample))
        return solved

    monkeypatch.setattr(leveraged, "run_ap", watched)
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
    monkeypatch.setattr(scan, "BATCH", 4)
    likelihood = scan.mixture_likelihood

    def watched(training, labels, held_out):
        assert len(training) + len(held_out) == len(x)
        seen.extend(held_out[:, 0])
        whole = likelihood(training, labels, held_out)
        assert whole == approx(sum(likelihood(training, labels, row[None]) for row in held_out))
        return whole

    monkeypatch.setattr(scan, "mixture_likelihood", watched)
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


def test_items_with_a_missing_label_are_left_out_with_a_warning():
    result = apcli.compare(list("aabb"), ["x", "x", "NA", "y"])
    assert result.n == 3 and "left out 1 item" in result.warnings[0]


def test_the_stable_stretch_is_never_one_cluster_and_has_both_its_ends():
    x = np.array([[0.0], [0.1], [0.2], [10], [10.1], [10.2]])
    scan = apcli.scan(x, p=[-1e7, -1e5, -2e3, -9, -3])
    assert scan.stable == {"K": 2, "from": -9, "to": -3}
    assert [run["stable"] for run in scan.runs] == [False, False, False, True, True]


def test_prc_is_a_percentage_and_the_nearest_run_is_reported():
    assert [Target(50, prc=10).accepts(count) for count in (44, 45, 55, 56)] == [0, 1, 1, 0]
    result = apcli.fixed_k(iris(), 13, polishing=apcli.Polishing(polish=False))
    tried = result.extras["tried"]
    nearest = min(abs(run["K"] - 13) for run in tried)
    assert len({run["K"] for run in tried}) > 1
    assert [abs(r["K"] - 13) for r in tried if r["preference"] == result.preference] == [nearest]


def test_the_bound_of_k_is_on_dpsim():
    result = apcli.fixed_k(iris(), 3)
    assert result.expref < -10 and result.bound == approx(result.dpsim)


def test_the_power_of_stored_distances_is_applied_and_replayed():
    s = minus_squares(blobs(20))
    how = {"reading": apcli.Reading(values="distance"), "measure": apcli.Measure(r=2)}
    dataset = apcli.load(np.sqrt(-s), **how)
    assert apcli.similarities(dataset) == approx(s)
    result = apcli.run(dataset)
    predicted = apcli.predict(result, np.sqrt(-s)[:7])
    assert predicted.similarities == approx(s[:7, result.exemplars].max(axis=1))


def test_a_target_must_be_served_if_the_numbers_are_costs():
    result = apcli.portfolio(np.array([[-1, np.nan], [np.nan, -5], [-1, -2.0]]), cost=1)
    assert (result.selected, result.net) == (["1", "2"], -9)


def test_k_medoids_keeps_its_best_start():
    how = {"algorithm": "alternate", "polishing": apcli.Polishing(polish=False)}
    values = [apcli.fixed_k(blobs(90), 9, restarts=count, **how).dpsim for count in range(1, 9)]
    assert values == sorted(values) and values[0] < values[-1]


def test_a_constant_column_changes_nothing_when_standardized():
    x, measure = blobs(9), apcli.Measure(standardize=True)
    wider = apcli.load(np.column_stack([x, np.full(9, 3.0)]), measure=measure)
    assert apcli.similarities(wider) == approx(apcli.similarities(apcli.load(x, measure=measure)))


def test_sampled_columns_are_matched_by_name():
    s, names = minus_squares(blobs(12)), list("abcdefghijkl")
    whole = pd.DataFrame(s, names, names)
    results = [apcli.leveraged(t, sel=list("bek")) for t in (whole, whole[list("kbe")])]
    assert results[0].netsim == approx(results[1].netsim)
    assert (results[0].labels == results[1].labels).all()


def test_data_that_is_one_percent_off_is_other_data():
    with pytest.raises(apcli.DataError, match="is not the data"):
        apcli.agglomerate(blobs(30) * 1.01, start=apcli.run(blobs(30)))


@pytest.mark.parametrize("options", [{"polish": False}, {}, {"algorithm": "swap"}])
def test_the_memory_at_hand_changes_no_answer(monkeypatch, options):
    x = blobs(700, width=8)
    expected = apcli.fixed_k(x, 10, **options)
    monkeypatch.setattr(machine, "memory", lambda: 100_000)
    monkeypatch.setattr(machine, "require", lambda *_: None)
    found = apcli.fixed_k(x, 10, **options)
    assert (found.exemplars == expected.exemplars).all() and found.extras == expected.extras
