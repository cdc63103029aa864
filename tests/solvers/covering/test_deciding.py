"""Covers from a few deciding rows, against those from all the links and against enumeration."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein
from scipy.spatial.distance import cdist

import apcli
from apcli.methods import cover as method
from apcli.similarity.measures.texts import planning
from apcli.similarity.passes.linking import are_too_many
from apcli.solvers.covering import best, dense
from apcli.solvers.covering.deciding import DecidingRows
from tests.helpers import as_matrix, blobs, seeds

FEWER = settings(max_examples=settings.default.max_examples // 2)


def from_rows(monkeypatch, data, **options):
    with monkeypatch.context() as patch:
        patch.setattr(method, "are_too_many", lambda *_: True)
        return apcli.cover(data, **options)


def variants(n, seed):
    """Each is an earlier one with a letter changed, and perhaps one cut off."""
    generator = np.random.default_rng(seed)
    texts = ["".join(generator.choice(list("ACGT"), 200))]
    while len(texts) < n:
        letters = list(texts[generator.integers(len(texts))])
        letters[generator.integers(len(letters))] = generator.choice(list("ACGT"))
        texts.append("".join(letters[generator.integers(2) :]))
    return texts


@FEWER
@given(seeds, st.sampled_from([1.0, 2.0, 4.0]), st.booleans())
def test_the_count_is_that_of_all_the_links(monkeypatch, seed, radius, has_rules):
    x = blobs(80, width=2, seed=seed)
    options = {"within": radius}
    if has_rules:
        quality = np.random.default_rng(seed).integers(4, size=80)
        options |= {"keep": ["3"], "quality": quality, "quality_slack": 1}
    whole = apcli.cover(x, exact=True, **options)
    result = from_rows(monkeypatch, x, exact=True, **options)
    assert result.K == whole.K == result.extras["least_K"]
    nearest = result.exemplars[result.labels]
    assert np.linalg.norm(x - x[nearest], axis=1).max() <= radius
    assert not has_rules or (2 in result.exemplars and (quality[nearest] >= quality - 1).all())


@FEWER
@given(seeds, st.sampled_from(["identity", "semiglobal"]))
def test_so_it_is_for_sequences(monkeypatch, seed, sim):
    texts = variants(60, seed)
    whole = apcli.cover(texts, at_least=98.5, sim=sim, exact=True)
    result = from_rows(monkeypatch, texts, at_least=98.5, sim=sim, exact=True)
    assert result.K == whole.K == result.extras["least_K"]
    if sim == "identity":
        nearest = result.exemplars[result.labels]
        edits = [
            Levenshtein.distance(text, texts[k]) for text, k in zip(texts, nearest, strict=True)
        ]
        assert max(edits) <= 3


@FEWER
@given(seeds)
def test_sequences_keep_to_the_slack_of_their_quality(monkeypatch, seed):
    texts = variants(60, seed)
    quality = np.random.default_rng(seed).integers(4, size=60)
    options = {"at_least": 98.5, "quality": quality, "quality_slack": 1, "exact": True}
    result = from_rows(monkeypatch, texts, **options)
    assert result.K == apcli.cover(texts, **options).K
    assert (quality[result.exemplars[result.labels]] >= quality - 1).all()


def test_a_filter_that_may_lose_pairs_gives_no_proof(monkeypatch):
    monkeypatch.setattr(planning, "AFFORDABLE", 0)
    monkeypatch.setattr(planning, "WORTHWHILE", 0)
    result = from_rows(monkeypatch, variants(60, 0), at_least=98.5)
    assert not result.optimal and result.extras["least_K_found"] <= result.K
    assert result.extras["worst"] >= 98.5


def test_an_item_with_no_allowed_exemplar_is_named(monkeypatch):
    x = np.array([[0.0], [1], [2], [50]])
    with pytest.raises(apcli.DataError, match="'4'"):
        from_rows(monkeypatch, x, within=1, never=["4"])


def test_the_best_quality_takes_an_exemplars_place(monkeypatch):
    x = np.random.default_rng(0).random((200, 2))
    quality = np.random.default_rng(1).random(200)
    fits = cdist(x, x).max(axis=0) <= 0.9
    result = from_rows(monkeypatch, x, within=0.9, quality=quality)
    assert result.exemplars.tolist() == [np.where(fits, quality, -1).argmax()]


@FEWER
@given(seeds, st.integers(1, 3))
def test_the_radius_is_the_least_of_all_choices(monkeypatch, seed, count):
    x = blobs(22, seed=seed)
    gaps = cdist(x, x)
    least = min(gaps[:, c].min(axis=1).max() for c in itertools.combinations(range(22), count))
    assert from_rows(monkeypatch, x, K=count).extras["worst"] == pytest.approx(least)


def test_only_dense_links_are_too_many():
    source = apcli.load(np.random.default_rng(0).random((5000, 2))).source
    assert are_too_many(source, -(0.5**2)) and not are_too_many(source, -(0.05**2))


def test_fewer_links_are_too_many_if_aligning_is_slow(monkeypatch):
    source = apcli.load(variants(400, 0), sim="identity").source
    assert not are_too_many(source, 90)
    monkeypatch.setattr("apcli.similarity.passes.linking.SLOW_SECONDS", 0)
    assert are_too_many(source, 90) and not are_too_many(source, 99.4)


def fewest_by_enumeration(is_near, apart=False):
    """None if there is no cover."""
    for count in range(1, len(is_near) + 1):
        for chosen in map(list, itertools.combinations(range(len(is_near)), count)):
            are_apart = is_near[np.ix_(chosen, chosen)].sum() == count
            if is_near[:, chosen].any(axis=1).all() and (are_apart or not apart):
                return count
    return None


@FEWER
@given(seeds)
def test_the_proof_mends_a_poor_search(monkeypatch, seed):
    x = np.random.default_rng(seed).random((14, 2))
    monkeypatch.setattr(dense, "_first_cover", lambda deciding: deciding.check(np.arange(14)))
    monkeypatch.setattr(DecidingRows, "find_cover", lambda *_: None)
    result = from_rows(monkeypatch, x, within=0.35, exact=True)
    assert result.optimal and fewest_by_enumeration(cdist(x, x) <= 0.35) == result.K


@FEWER
@given(seeds)
def test_so_it_does_for_exemplars_that_are_apart(monkeypatch, seed):
    x = np.random.default_rng(seed).random((14, 2))
    monkeypatch.setattr(best, "take_apart", lambda terms, order: np.zeros(len(order), dtype=bool))
    result = apcli.cover(x, within=0.35, apart=True, exact=True)
    assert result.optimal and fewest_by_enumeration(cdist(x, x) <= 0.35, apart=True) == result.K


def test_two_hubs_that_are_linked_cannot_both_be_kept_apart():
    s = np.full((8, 8), 0.0)
    s[0, 1:5] = s[1, 5:] = 1
    result = apcli.cover(as_matrix(s + s.T), at_least=1, apart=True)
    assert result.optimal and result.K == 4
