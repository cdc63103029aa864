"""Directions, coverage, quality and rounding in `cover`; and the words for what it has proven."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import apcli
from apcli.methods import cover
from tests.helpers import SAMPLES, blobs, save, seeds, write


def fewest(n, allowed):
    for size in range(1, n + 1):
        for chosen in itertools.combinations(range(n), size):
            if all(any(i == k or (i, k) in allowed for k in chosen) for i in range(n)):
                return size


@given(seeds, st.sampled_from([0, 30, 50, 80]), st.booleans(), st.sampled_from([None, 0, 1]))
def test_hits_against_enumeration(seed, coverage, mutual, slack):
    generator = np.random.default_rng(seed)
    n, mutual = generator.integers(2, 9), mutual and coverage > 0
    lengths, quality = 10 * generator.integers(3, 11, n), generator.integers(0, 4, n)
    rows = [(i, i, 100, lengths[i], 1, lengths[i], 1, lengths[i]) for i in range(n)]
    allowed = set()
    for i, k in generator.integers(n, size=(3 * n, 2)):
        identity, span = (
            generator.integers(85, 101),
            generator.integers(1, lengths[[i, k]].min() + 1),
        )
        ends = (1, span) if generator.random() < 0.5 else (span, 1)
        rows.append((i, k, identity, span, 1, span, *ends))
        for member, other in ((i, k), (k, i)):
            needed = lengths[[i, k]].max() if mutual else lengths[member]
            is_good = slack is None or quality[other] >= quality[member] - slack
            if identity >= 90 and 100 * span >= coverage * needed and is_good:
                allowed.add((member, other))
    line = "s{}\ts{}\t{:.1f}\t{}\t0\t0\t{}\t{}\t{}\t{}\t1e-9\t50\n"
    write("h.m8", "".join(line.format(*row) for row in rows))
    result = apcli.cover(
        "h.m8", at_least=90, coverage=coverage, mutual=mutual, quality=quality, quality_slack=slack
    )
    assert (result.K, result.optimal) == (fewest(n, allowed), True)
    assert all(i == k or (i, k) in allowed for i, k in enumerate(result.exemplars[result.labels]))
    has_better_member = (quality > quality[result.exemplars[result.labels]]).any()
    is_warned = any("--quality-slack" in warning for warning in result.warnings)
    assert is_warned == (has_better_member and slack is None)


@given(seeds, st.integers(1, 4), st.booleans())
def test_a_budget_with_slack(seed, count, keeps_links):
    generator = np.random.default_rng(seed)
    x, quality = generator.integers(0, 9, 7), generator.integers(0, 3, 7)
    gaps = np.where(quality >= quality[:, None], np.abs(x - x[:, None]), np.inf)
    tightest = min(gaps[:, c].min(axis=1).max() for c in itertools.combinations(range(7), count))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cover, "are_too_many", lambda *_: not keeps_links)
        result = apcli.cover(x[:, None], K=count, quality=quality, quality_slack=0)
    assert result.extras["worst"] == tightest == gaps[:, result.exemplars].min(axis=1).max()
    least = fewest(7, set(zip(*np.nonzero(gaps <= tightest), strict=True)))
    assert result.extras["least_K"] <= least <= result.K <= count


def test_slack_among_copies():
    write("x.fasta", ">a\nACGTACGTAC\n>b\nACGTACGTAC\n>c\nACGTACGTAA\n")
    how = {"at_least": 90, "quality": [1, 5, 5], "quality_slack": 0, "never": ["b"]}
    assert apcli.cover("x.fasta", **how).exemplars.tolist() == [2]


def test_quality_with_too_many_links_to_keep(monkeypatch):
    monkeypatch.setattr(cover, "are_too_many", lambda *_: True)
    x = np.repeat([[-1.0], [0], [1], [50], [50.5]], [5, 100, 5, 5, 5], axis=0)
    quality = np.isin(np.arange(len(x)), [0, 40, 118]) * np.arange(len(x), 0, -1)
    assert apcli.cover(x, K=2, quality=quality).exemplars.tolist() == [40, 118]


@pytest.mark.parametrize("how", ["", "--method cosine", "--sim corSimMat"])
@pytest.mark.parametrize("count", [2, 3, 9])
def test_a_budget_beyond_the_distinct_items(cli, how, count):
    write("x.csv", "id,x,y,z\na,0.1,0.7,0.2\nb,0.1,0.7,0.2\nc,5,5,1\n")
    cli.text(f"cover x.csv --K {count} {how} -o r.json")
    result = cli.json("show r.json")
    assert (result["K"], result["least_K"]) == (2, 2)
    assert cli.json("predict r.json x.csv")["labels"] == [1, 1, 2]


@given(
    st.integers(-(10**6), 10**6),
    st.integers(1, 999),
    st.sampled_from(["euclidean", "manhattan", "maximum"]),
    st.sampled_from([1, 2]),
)
def test_decimals_at_the_threshold(start, step, method, r):
    x = np.array([[start], [start + step], [start + 2 * step]]) / 100
    result = apcli.cover(x, within=step / 100, method=method, r=r)
    assert result.K == 1 and apcli.predict(result, x).labels.tolist() == [0, 0, 0]
    assert apcli.cover(x, within=step / 100 * (1 - 1e-8), method=method, r=r).K == 3


@pytest.mark.parametrize(
    "how",
    [
        {"method": "cosine", "within": 0},
        {"method": "braycurtis", "within": 0},
        {"sim": "corSimMat", "at_least": 1},
        {"sim": "corSimMat", "method": "spearman", "at_least": 1},
        {"sim": "linKernel", "normalize": True, "at_least": 1},
        {"sim": "expSimMat", "at_least": 1},
        {"pca": 5, "within": 0},
    ],
)
def test_copies_are_within_any_threshold(how):
    x = np.tile(blobs(150, width=40), (2, 1))
    result = apcli.cover(x, **how)
    assert result.K == 150 and (apcli.predict(result, x).labels == result.labels).all()


def test_one_filler_does_not_loosen_the_threshold():
    assert apcli.cover([[0.1], [0.4001], [1e30]], within=0.3).K == 3


def test_single_precision_in_any_container(cli):
    d = np.array([[0, 0.05, 0.05], [0.05, 0, 0.1], [0.05, 0.1, 0]], "f4")
    sparse.save_npz("d.npz", sparse.csr_array(d))
    pd.DataFrame(d, list("abc"), list("abc")).to_parquet("d.parquet")
    pd.DataFrame({"from": ["a", "a"], "to": ["b", "c"], "d": d[0, 1:]}).to_parquet("p.parquet")
    condensed = save("c.npy", d[np.triu_indices(3, 1)])
    for name in (save("d.npy", d), "d.npz", "d.parquet", "p.parquet", condensed):
        assert cli.json(f"cover {name} --values distance --within 0.05")["K"] == 1, name
        assert cli.json(f"cover {name} --values distance --within 0.049999")["K"] == 3, name
    assert apcli.cover(np.array([[0.1], [0.4], [0.7]], "f4"), within=0.3).K == 1
    exact = apcli.cover(np.round(d.astype(float), 2), within=0.05)
    assert apcli.predict(exact, d).labels.tolist() == [0, 0, 0]


def test_tiny_evalues(cli):
    write("e.tsv", "a\tb\t1e-210\nb\tc\t1e-260\nd\te\t0\n")
    for largest, count in (("1e-210", 2), ("1e-250", 3), ("0", 4)):
        assert cli.json(f"cover e.tsv --values evalue --within {largest}")["K"] == count
    with pytest.raises(apcli.UsageError, match="the file itself"):
        apcli.cover(apcli.load("e.tsv", values="evalue"), within=1e-250)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "no fewer keep every member at 97% identity, over 50% of its length."),
        ("--coverage 80 --mutual", "over 80% of both lengths"),
        ("--coverage 0", "however little of it is aligned"),
        ("--value-column bits", "at bits 0.97 or more"),
        ("--apart --neighbors 1", "(--neighbors 1) and the representatives apart (--apart)"),
        ("--keep a.txt --never b.txt", "all of --keep and none of --never"),
        ("--quality q.txt --quality-slack 2", "no representative more than 2 worse than a member"),
        ("--where 'bits>5'", "with --where 'bits>5'"),
    ],
)
def test_a_claim_names_its_conditions(cli, options, words):
    write("h.tsv", "query\ttarget\tfident\tqcov\ttcov\tbits\na\tb\t0.99\t0.9\t0.9\t700\n")
    write("a.txt", "a\n"), write("b.txt", "b\n"), write("q.txt", "1\n2\n")
    cli.text(f"cover h.tsv --at-least 0.97 {options} -o r.json")
    assert words in " ".join(cli.text("show r.json --format table").split())
    assert words in cli.text("show r.json --data h.tsv --format html")


def test_an_earlier_answer_is_kept(cli):
    strains = SAMPLES / "strains.fasta"
    cli.text(f"cover {strains} --at-least 80 --keep {write('k.txt', 'A7')} -o old.json")
    old = cli.json("show old.json")["exemplars"]
    assert cli.json(f"cover {strains} --at-least 80 --keep old.json")["exemplars"] == old
    assert not set(cli.json(f"k {strains} --K 3 --never old.json")["exemplars"]) & set(old)
    write("old.fasta", ">B7 a title\nMK\n>gone\nMK\n")
    result = cli.json(f"cover {strains} --at-least 80 --keep old.fasta")
    assert "B7" in result["exemplars"] and "'gone'" in result["warnings"][0]


def test_the_longest(cli):
    write("x.fasta", "".join(f">n{size}\n{('GATTACAG' * 20)[:size]}\n" for size in (100, 104, 102)))
    assert cli.json("cover x.fasta --at-least 90 --quality length")["exemplars"] == ["n104"]
    line = f"cover {SAMPLES}/strains.dist --within 0.1 --quality length"
    assert "--sequences" in cli.refusal(line, 2)


@pytest.mark.parametrize(
    ("bounds", "summary", "methods"),
    [
        ({"least_K": 2}, "At least 2 are needed", "proven that at least 2 representatives"),
        ({"least_K": 1, "least_K_found": 2}, "Among the pairs found, at least 2", "k-mer filter"),
        ({"least_K": 1, "least_K_found": 3}, "The fewest among the pairs found", "k-mer filter"),
    ],
)
def test_a_count_that_is_not_proven_is_not_called_so(cli, bounds, summary, methods):
    result = apcli.cover(SAMPLES / "strains.fasta", at_least=80)
    del result.extras["checksum"]
    apcli.write_result(replace(result, optimal=False, extras=result.extras | bounds), "r.json")
    table = " ".join(cli.text("show r.json --format table").split())
    paragraph = " ".join(cli.text("show r.json --report methods").split())
    assert summary in table and "Proven" not in table
    assert methods in paragraph and "no fewer" not in paragraph
