"""The clock here moves by a second each time it is read, so each limit stops at a known place."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

import apcli
from apcli.base import deadline
from apcli.methods import scan
from apcli.methods.steps import duration, routes
from apcli.similarity.parallel import threads
from tests.helpers import IRIS, blobs, minus_squares, save

LIMITS = [0.5, 3, 10, 40, 150, 400, 700]
X = blobs(160, 12, seed=3)
S = minus_squares(X)


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    monkeypatch.setattr(deadline, "time", SimpleNamespace(time=itertools.count().__next__))


@pytest.mark.parametrize("options", [{}, {"on_core": True}, {"max_size": 25}, {"by": [0, 1] * 80}])
def test_k_stops_with_k_exemplars_and_a_true_bound(monkeypatch, options):
    options = dict(options)
    if options.pop("on_core", False):
        monkeypatch.setattr(routes, "suits_core", lambda *_: True)
    best = apcli.fixed_k(X, 7, **options)
    results = [apcli.fixed_k(X, 7, time_limit=limit, **options) for limit in LIMITS]
    for result in results:
        members = np.flatnonzero(~np.isnan(result.similarities))
        assert result.K == best.K and result.sizes.max() <= options.get("max_size", 160)
        assert result.dpsim == approx(S[members, result.exemplars[result.labels[members]]].sum())
        assert result.bound is None or result.bound >= best.dpsim - 1e-6
        is_stopped = any("--time-limit" in warning for warning in result.warnings)
        assert is_stopped == result.settings.get("time_limit_reached", False)
        assert is_stopped or result.dpsim == best.dpsim
    assert results[0].settings["time_limit_reached"]


def test_polishing_a_run_stops_too(cli):
    best = apcli.run(X, polish=True)
    for limit in LIMITS:
        result = cli.json(f"run {save('x.npy', X)} --polish --time-limit {limit}")
        assert result["bound"] >= best.netsim - 1e-6 and result["iterations"] <= limit + 1
    assert "stopped after 3 s" in cli.text("run x.npy --polish --time-limit 3 --report methods")


@pytest.mark.parametrize("asked", [{"within": 1.6}, {"K": 9}, {"within": 1.6, "apart": True}])
def test_a_cover_that_is_stopped_is_still_one(asked):
    x = np.random.default_rng(0).uniform(0, 14, (300, 2))
    distances = np.sqrt(-minus_squares(x))
    fewest = apcli.cover(x, within=1.6, exact=True).K
    for limit in LIMITS[:4]:
        result = apcli.cover(x, time_limit=limit, **asked)
        worst = distances[:, result.exemplars].min(axis=1).max()
        assert worst == approx(result.extras["worst"]) and asked.get("K", 300) >= result.K
        assert "K" in asked or (worst <= 1.6 and result.extras["least_K"] <= result.K)
        assert len(asked) > 1 or "K" in asked or result.extras["least_K"] <= fewest
        assert limit > 1 or result.settings["time_limit_reached"]


def test_a_limit_that_is_not_reached_changes_nothing(cli):
    plain, limited = (cli.json(f"k {IRIS} --K 7 {more}") for more in ("", "--time-limit 1e9"))
    assert plain | {"settings": None} == limited | {"settings": None}


def test_a_long_job_is_announced(cli, monkeypatch):
    cli.text(f"k {save('x.npy', blobs(300, width=120))} --K 3")
    assert "will take" not in cli.errors
    monkeypatch.setattr(duration, "SURELY_QUICK", 0)
    cli.text("k x.npy --K 3")
    assert "will take" not in cli.errors
    monkeypatch.setattr(duration, "_seconds_for_a_pair", lambda *_: 1200 / 4 / 300**2)
    assert cli.json("k x.npy --K 3 --threads 1")["warnings"] == []
    assert "roughly 20 minutes" in cli.errors and "--no-bound" in cli.errors
    for line in ("cover x.npy --within 1", "k x.npy --K 3 --max-size 120"):
        cli.text(f"{line} --threads 1")
        assert "will take roughly" in cli.errors


def test_a_default_scan_leaves_out_what_would_not_fit(cli, monkeypatch):
    whole = cli.json(f"scan {save('x.npy', blobs(400))} --steps 4")["runs"]
    assert "left out" not in cli.errors
    monkeypatch.setattr(scan, "LIST_BYTES", 1e6)
    monkeypatch.setattr(scan, "LIST_BYTES_EACH", 0)
    part = cli.json("scan x.npy --steps 4")["runs"]
    assert "left out" in cli.errors and len(part) == 4
    assert whole[0]["preference"] < part[0]["preference"]
    assert part[-1]["preference"] == approx(whole[-1]["preference"])


def test_the_limit_holds_on_other_threads(monkeypatch):
    monkeypatch.setattr(threads.machine, "threads", lambda: 2)
    with deadline.after(0.5) as end:
        assert threads.on_threads(lambda _: deadline.has_passed(), range(4)) == [True] * 4
    assert end.was_reached
