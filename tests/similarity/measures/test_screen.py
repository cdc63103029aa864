"""Screening never loses a pair, and never changes a bit."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apcli
from apcli.base.monitor import Monitor
from apcli.base.native import store
from apcli.results.documents import to_document
from apcli.similarity.measures import computed, reductions
from apcli.similarity.measures.screening import ceilings, screen
from apcli.similarity.parallel.executor import ThreadExecutor
from apcli.similarity.passes import arrangement, quantile
from apcli.similarity.rows.source import Need
from tests.helpers import blobs, seeds

MEASURES = [
    {"sim": "negDistMat", "r": 2},
    {"sim": "negDistMat", "r": 0.7},
    {"sim": "negDistMat", "method": "cosine"},
    {"sim": "expSimMat", "w": 2},
    {"sim": "linSimMat", "w": 3},
    {"sim": "corSimMat"},
    {"sim": "corSimMat", "method": "spearman", "r": 3},
    {"sim": "corSimMat", "unsigned": True},
    {"sim": "linKernel"},
    {"sim": "linKernel", "normalize": True},
]
TWISTS = {
    "none": lambda x, g: x,
    "duplicates": lambda x, g: x[g.integers(len(x) // 3, size=len(x))],
    "ties": lambda x, g: np.round(x),
    "offset": lambda x, g: x + 1e8,
    "far groups": lambda x, g: x + 1e8 * g.integers(2, size=(len(x), 1)),
    "near groups": lambda x, g: x + 300 * g.integers(2, size=(len(x), 1)),
    "mixed columns": lambda x, g: x * 10.0 ** g.integers(-9, 9, x.shape[1]),
    "mixed rows": lambda x, g: x * 10.0 ** g.integers(-30, 30, (len(x), 1)),
    "an outlier": lambda x, g: np.vstack([x[1:], 1e20 * x[:1]]),
    "tiny": lambda x, g: x * 10.0 ** -g.choice([40, 99, 160, 310]),
    "subnormals": lambda x, g: np.where(g.random(x.shape) < 0.5, x * 1e-315, x),
    "zero rows": lambda x, g: x * (g.random((len(x), 1)) < 0.9),
    "missing": lambda x, g: np.where(g.random(x.shape) < 0.02, np.nan, x),
}


@pytest.fixture(autouse=True)
def screen_everything(monkeypatch):
    monkeypatch.setattr(reductions, "COMPILED_FROM", 0)
    monkeypatch.setattr(computed, "is_held", lambda _: False)
    monkeypatch.setattr(computed, "SCREENED_COLUMNS", 1)
    monkeypatch.setattr(computed, "SCREENED_STEPS", 1)
    monkeypatch.setattr(screen, "SCATTERED_COST", 1)
    monkeypatch.setattr(screen, "SKIPS_FROM", 0)
    monkeypatch.setattr(quantile, "FEW_PAIRS", 10)


@st.composite
def sources(draw):
    generator = np.random.default_rng(draw(seeds))
    x = generator.normal(size=(draw(st.integers(20, 300)), draw(st.sampled_from([2, 7, 50, 300]))))
    x = TWISTS[draw(st.sampled_from(list(TWISTS)))](x, generator)
    measure = apcli.Measure(**draw(st.sampled_from(MEASURES)))
    source = apcli.load(x, measure=measure, reading=apcli.Reading(kind="features")).source
    some = np.unique(generator.integers(len(x), size=len(x)))
    return source, draw(st.sampled_from([None, some])), generator


def sifted(source, columns, need):
    """The values that were given, NaN elsewhere, and the floors that were promised."""
    rows, items = np.arange(source.n), np.arange(source.n) if columns is None else columns
    values, floors = np.full((source.n, len(items)), np.nan), np.full(source.n, -np.inf)
    for block in source.sifted(rows, columns, need):
        i, k, found = block.entries(block.values > -np.inf)
        values[i, np.searchsorted(items, k)] = found
        floors[block.rows] = -np.inf if block.floors is None else block.floors
    return values, floors


@given(sources(), st.sampled_from(["above", "best", "sum"]), st.booleans())
def test_no_needed_pair_is_lost(monkeypatch, case, kind, wide):
    monkeypatch.setattr(store, "has_wide_vectors", lambda: wide)
    source, columns, generator = case
    whole = source.take(np.arange(source.n), columns)
    count = int(generator.integers(1, 7))
    ranked = np.sort(whole, axis=1)[:, -count]
    just_under = np.nextafter(ranked, -np.inf)  # so that the pair at the floor itself is needed
    need = {
        "above": Need.above(just_under),
        "best": Need.best(source.n, count),
        "sum": Need(just_under, np.full(source.n, 2.0), np.sort(whole, axis=1)[:, 3]),
    }[kind]
    values, floors = sifted(source, columns, need)
    absent = np.isnan(values)
    assert (values == whole)[~absent].all()
    assert (whole <= np.minimum(floors, just_under)[:, None])[absent].all()


@given(sources(), st.sampled_from([0, 0.02, 0.5, 1]))
def test_quantiles_are_exact(case, q):
    source, columns, _ = case
    whole = source.take(np.arange(source.n), columns)
    links = np.sort(whole[whole > -np.inf])
    (found,), count = quantile.quantiles(ThreadExecutor(source, 1, Monitor()), [q], columns)
    assert count == len(links)
    if count:
        low, high = (links[int(side((count - 1) * q))] for side in (np.floor, np.ceil))
        assert found == pytest.approx(np.quantile(links, q), rel=1e-12, abs=1e-300)
        assert low != high or found == low


@pytest.mark.parametrize("measure", [m for m in MEASURES if "unsigned" not in m and "w" not in m])
def test_ordinary_data_is_mostly_ruled_out(measure):
    source = apcli.load(blobs(900, width=20), measure=apcli.Measure(**measure)).source
    values, _ = sifted(source, None, Need.best(900, 3))
    assert np.count_nonzero(~np.isnan(values)) < 900 * 6


@pytest.mark.parametrize("measure", [{}, {"sim": "corSimMat"}, {"neighbors": 30}, {"lower": -40}])
def test_a_run_gives_the_plain_engines_answer(monkeypatch, measure):
    def run(engine):
        dataset = apcli.load(blobs(600, width=6), measure=apcli.Measure(**measure))
        result = apcli.run(dataset, iteration=apcli.Iteration(engine=engine))
        return to_document(result) | {"settings": None}

    monkeypatch.setattr(arrangement, "LEAST_ITEMS", 1)
    screened = run("shortlist")
    monkeypatch.setattr(computed, "SCREENED_COLUMNS", 10**9)
    assert screened == run("numpy")


def test_skipping_tiles_changes_no_list(monkeypatch):
    monkeypatch.setattr(screen, "MOST_ROWS", 96)
    skipped, sift = [], screen.sift

    def counting(x, packed, first, count, survivors, tally, back, tile):
        sift(x, packed, first, count, survivors, tally, back, tile)
        skipped.append(ceilings.can_skip(back, survivors.threshold, 0, len(survivors.size), 0))

    monkeypatch.setattr(screen, "sift", counting)

    @given(seeds, st.sampled_from(MEASURES), st.sampled_from(list(TWISTS)), st.integers(3, 9))
    def check(seed, measure, twist, most_groups):
        generator = np.random.default_rng(seed)
        x = np.cumsum(generator.normal(size=(450, 6)), axis=0)  # neighbours stand together
        source = apcli.load(TWISTS[twist](x, generator), **measure).source
        sample = source.sample(np.arange(0, 450, 50))
        preference = np.full(450, np.quantile(sample, 0.8) if len(sample) else 0.0)
        need = Need(np.full(450, np.inf), np.ones(450), preference)
        monkeypatch.setattr(ceilings, "MOST_GROUPS", most_groups)
        lists = []
        for least in (0, 0, np.inf):  # the second pass knows every group
            monkeypatch.setattr(screen, "SKIPS_FROM", least)
            lists.append(np.column_stack(sifted(source, None, need)[:2]))
        assert all(np.array_equal(each, lists[2], equal_nan=True) for each in lists)

    check()
    assert sum(skipped) > 20
