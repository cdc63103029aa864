"""The measures of sequences, and the search for close pairs, against plain dynamic programming."""

import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import apcli
from apcli.similarity.measures.texts.letters import NUCLEOTIDES
from apcli.similarity.measures.texts.semiglobal import Coverage, Semiglobal
from tests.helpers import APCLUSTER, groups, seeds, sets, write

STANDS_FOR = {"A": "A", "C": "C", "G": "G", "T": "T", "R": "AG", "Y": "CT", "N": ""}
COMPLEMENT = str.maketrans("ACGTRY", "TGCAYR")


def fit(inner, outer):
    """The fewest edits that fit one sequence anywhere inside another."""
    places = np.arange(len(outer) + 1)
    row = np.zeros(len(places), dtype=int)
    differs = {
        letter: np.array([not set(bases) & set(STANDS_FOR[other]) for other in outer])
        for letter, bases in STANDS_FOR.items()
    }
    for i, letter in enumerate(inner, 1):
        cost = 0 if letter == "N" else differs[letter]
        row = np.append(i, np.minimum(row[1:] + 1, row[:-1] + cost))
        row = np.minimum.accumulate(row - places) + places
    return row.min()


def known(text):
    return len(text) - text.count("N")


def identity(a, b, both_strands):
    scores = []
    for inner, outer in ((a, b), (b, a)):
        ways = [inner, inner.translate(COMPLEMENT)[::-1]] if both_strands else [inner]
        if known(inner) <= known(outer):
            edits = min(fit(way, outer) for way in ways)
            scores.append(100 * max(known(inner) - edits, 0) / known(inner))
    return max(scores)


def family(seed, length, count=7):
    """Each is an earlier one, with edits, unknown letters, ends cut off, or reversed."""
    generator = np.random.default_rng(seed)
    texts = ["".join(generator.choice(list("ACGT"), length))]
    while len(texts) < count:
        text = texts[generator.integers(len(texts))]
        for _ in range(generator.integers(2 + length // 25)):
            at = generator.integers(len(text) + 1)
            new = generator.choice(["", "A", "CG", "N", "NNN", "R", "Y"])
            text = text[:at] + new + text[at + generator.integers(3) :]
        if generator.random() < 0.4:
            text = text[generator.integers(1 + length // 4) : length - generator.integers(4)]
        if generator.random() < 0.3:
            text = text.translate(COMPLEMENT)[::-1]
        if sum(map(text.count, "ACGT")) > 0.7 * len(text) > 0:
            texts.append(text)
    return texts


def all_pairs(texts, both_strands):
    return np.array([[identity(a, b, both_strands) for b in texts] for a in texts])


def as_fasta(texts, name="x.fasta"):
    return write(name, "".join(f">s{i} gene {i}\n{text}\n" for i, text in enumerate(texts)))


@given(seeds, st.sampled_from([9, 63, 66, 140]), st.booleans())
def test_semiglobal_identity(seed, length, both_strands):
    texts = family(seed, length, count=4)
    source = Semiglobal(np.array(texts, dtype=object), Coverage(), both_strands, NUCLEOTIDES)
    items = np.arange(len(texts))
    others = ~np.eye(len(texts), dtype=bool)
    assert np.array_equal(source.take(items, items)[others], all_pairs(texts, both_strands)[others])


@given(seeds, st.sampled_from([20, 70, 150]), st.sampled_from([50, 85, 93, 99]), st.booleans())
def test_the_lossless_filter_loses_no_pair(seed, length, lower, both_strands):
    texts = family(seed, length, count=6)
    strand = "both" if both_strands else None
    found = apcli.similarities(
        apcli.load(as_fasta(texts), sim="semiglobal", lower=lower, strand=strand)
    )
    whole = all_pairs(texts, both_strands)
    others = ~np.eye(len(texts), dtype=bool)
    assert np.array_equal(found[others], np.where(whole > lower, whole, -np.inf)[others])


@given(seeds, st.sampled_from([{"coverage": 90}, {"coverage": 90, "mutual": True}, {}]))
def test_predict_gives_a_cover_s_own_items_their_clusters(seed, options):
    path = as_fasta(family(seed, 60, count=12))
    result = apcli.cover(path, at_least=92, strand="both", **options)
    prediction = apcli.predict(result, path)
    members = np.setdiff1d(np.arange(result.n), result.exemplars)
    assert np.array_equal(prediction.labels[members], result.labels[members])
    assert np.array_equal(prediction.similarities[members], result.similarities[members])


def test_a_fragment_does_not_stand_for_the_whole(cli):
    whole = family(1, 200, count=1)[0]
    path = as_fasta([whole[:80], whole, whole[100:]])
    assert cli.json(f"cover {path} --at-least 100 --coverage 90")["exemplars"] == ["s1"]
    assert cli.json(f"cover {path} --at-least 100 --coverage 90 --mutual")["K"] == 3
    assert "--coverage 90" in " ".join(cli.json(f"cover {path} --at-least 100")["warnings"])


def test_unknown_letters_cannot_join_two_groups(cli):
    first, second = (family(seed, 60, count=1)[0] for seed in (1, 2))
    path = as_fasta([first, second, "N" * 40 + first[40:], "N" * 60])
    result = cli.json(f"cover {path} --at-least 95 --coverage 90")
    assert groups(result) == sets("s0 s2", "s1", "s3")


@pytest.mark.parametrize("measure", ["--at-least 99", "--sim spectrum --at-least 0.99"])
def test_both_strands(cli, measure):
    text = family(1, 100, count=1)[0]
    path = as_fasta([text, text.translate(COMPLEMENT)[::-1]])
    assert cli.json(f"cover {path} {measure}")["K"] == 2
    rows = cli.text(f"cover {path} {measure} --strand both --format uc").splitlines()
    assert rows[1].split("\t")[:5] == ["H", "0", "100", "100.0", "-"]


def test_a_filter_that_may_lose_pairs_proves_nothing(cli, monkeypatch):
    monkeypatch.setattr("apcli.similarity.measures.texts.planning.AFFORDABLE", 0)
    generator = np.random.default_rng(0)
    residues = np.array(list("ACDEFGHIKLMNPQRSTVWY"))
    founders = generator.integers(20, size=(100, 200)).repeat(2, axis=0)
    changed = generator.random(founders.shape) < 0.08
    path = as_fasta(map("".join, residues[(founders + changed) % 20]))
    quick = cli.json(f"cover {path} --at-least 70 --coverage 90")
    exact = cli.json(f"cover {path} --at-least 70 --coverage 90 --exact")
    assert (quick["K"], quick["least_K_found"], quick["optimal"]) == (100, 100, False)
    assert "--exact" in quick["warnings"][0]
    assert (exact["K"], exact["optimal"], "least_K_found" in exact) == (100, True, False)


def test_a_result_writes_its_own_fasta():
    result = apcli.cover(as_fasta(["ACGTACGTAC", "TTTTGGGGCC", "TTTTGGGGCC"]), at_least=90)
    apcli.write_result(apcli.sort(result, "size"), "r.json")
    apcli.write_result(apcli.read_result("r.json"), "kept.fasta")
    assert Path("kept.fasta").read_text() == ">s1 gene 1\nTTTTGGGGCC\n>s0 gene 0\nACGTACGTAC\n"
    assert apcli.cover(["ACGTACGTAC", "ACGTACGTAA", "TTTTGGGGCC"], at_least=90).K == 2


def test_a_long_comparison_stops_at_a_signal():
    generator = np.random.default_rng(0)
    path = as_fasta("".join(generator.choice(list("ACGT"), 20_000)) for _ in range(150))
    line = [*APCLUSTER, "cover", path, "--at-least", "60", "--coverage", "90", "--exact"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
        assert any("aligning may take" in note for note in process.stderr)
        time.sleep(1)
        process.terminate()
        assert process.wait(timeout=30) == 128 + signal.SIGTERM


def test_sequences_too_long_to_align(cli):
    assert "skani" in cli.refusal(f"cover {as_fasta(['ACGT' * 110_000] * 2)} --at-least 95")


@given(seeds, st.sampled_from([3, 64, 150]), st.booleans())
def test_differences_at_known_places(seed, width, is_table):
    generator = np.random.default_rng(seed)
    calls = ["1", "2", "INF-2", "300", "LNF", "0"] if is_table else list("ACGgN-")
    cells = generator.choice(calls, size=(6, width))
    cells[:, 0] = calls[0]
    if is_table:
        rows = [["FILE", *(f"locus{j}" for j in range(width))]]
        rows += [[f"s{i}", *row] for i, row in enumerate(cells)]
        path = write("x.tsv", "".join("\t".join(row) + "\n" for row in rows))
    else:
        path = as_fasta(map("".join, cells))
    plain = np.char.upper(np.char.replace(cells, "INF-", ""))
    is_known = ~np.isin(cells, calls[-2:])
    expected = ((plain[:, None] != plain) & is_known[:, None] & is_known).sum(axis=2)
    assert np.array_equal(apcli.similarities(apcli.load(path, sim="differences")), -expected)


def test_differences_need_an_alignment(cli):
    path = as_fasta(["ACGT", "ACG"])
    assert "'s1' has length 3" in cli.refusal(f"cover {path} --sim differences --within 1")
