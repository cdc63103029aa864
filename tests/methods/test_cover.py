"""`cover`, and the constraints that it shares with `run` and `k`, against enumeration."""

import gzip
import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial.distance import cdist

import apcli
from tests.helpers import SAMPLES, as_matrix, blobs, minus_squares, save, seeds, write

FASTA = (
    ">a first;size=5\nACGT-acgtAC\n>b;size=1\nACGTACGTAC\n"
    ">c;size=1\nACGTACGTAA\n>d;size=2\nTTTTTTTTTT\n"
)


def subsets(n):
    return (list(c) for size in range(1, n + 1) for c in itertools.combinations(range(n), size))


@st.composite
def cases(draw):
    generator, n = np.random.default_rng(draw(seeds)), draw(st.integers(1, 9))
    points = generator.integers(0, 8, (n, 2))
    s = (
        100
        - cdist(points, points, "cityblock")
        - draw(st.booleans()) * generator.integers(0, 3, (n, n))
    )
    np.fill_diagonal(s, 100)
    roles = generator.choice(["free", "keep", "never"], n, p=[0.8, 0.08, 0.12])
    ids = {role: [i + 1 for i in np.flatnonzero(roles == role)] for role in ("keep", "never")}
    weights = generator.integers(1, 6, n) if draw(st.booleans()) else None
    allowed = [
        c
        for c in subsets(n)
        if set(ids["keep"]) <= {k + 1 for k in c} and not any(roles[c] == "never")
    ]
    return s, apcli.Constraints(**ids, weights=weights), allowed, generator


def dpsim(s, chosen, weights):
    weights = np.ones(len(s)) if weights is None else weights
    return weights @ s[:, chosen].max(axis=1) - s.diagonal()[chosen].sum()


@given(cases(), st.integers(93, 100), st.booleans(), st.booleans())
def test_the_fewest_then_the_best(case, least, apart, by_quality):
    s, constraints, allowed, generator = case
    quality = generator.random(len(s)) if by_quality else None
    covers = [c for c in allowed if (s[:, c].max(axis=1) >= least).all()]
    covers = [c for c in covers if not apart or (s[np.ix_(c, c)] >= least).sum() == len(c)]
    how = {"at_least": least, "apart": apart, "quality": quality, "constraints": constraints}
    if not covers:
        with pytest.raises(apcli.ApcliError, match=r"apart|may not be|no exemplar"):
            apcli.cover(as_matrix(s), **how)
        return
    result = apcli.cover(as_matrix(s), **how)
    smallest = [c for c in covers if len(c) == len(covers[0])]
    assert result.exemplars.tolist() in smallest and result.optimal
    assert result.dpsim == approx(dpsim(s, result.exemplars, constraints.weights))
    if by_quality:
        assert quality[result.exemplars].sum() == approx(max(quality[c].sum() for c in smallest))
    else:
        assert result.dpsim == approx(max(dpsim(s, c, constraints.weights) for c in smallest))


@given(cases(), st.integers(1, 4))
def test_the_tightest_threshold_and_the_best_k(case, count):
    s, constraints, allowed, _ = case
    if not (sized := [c for c in allowed if len(c) == count and count < len(s)]):
        return
    result = apcli.cover(as_matrix(s), K=count, constraints=constraints)
    assert count >= result.K and result.extras["worst"] == max(
        s[:, c].max(axis=1).min() for c in sized
    )
    exact = apcli.Polishing(exact=True)
    result = apcli.fixed_k(as_matrix(s), count, constraints=constraints, polishing=exact, bimaxit=1)
    assert result.exemplars.tolist() in sized
    assert (
        result.dpsim == approx(max(dpsim(s, c, constraints.weights) for c in sized)) == result.bound
    )


def test_weights_are_copies_in_a_screened_run_too():
    x, weights = blobs(700, width=50), np.random.default_rng(0).integers(1, 4, 700)
    constraints, preference = apcli.Constraints(weights=weights), apcli.Preference(p=-900)
    result = apcli.run(x, preference=preference, constraints=constraints)
    plain = apcli.run(as_matrix(minus_squares(x) * weights[:, None]), preference=preference)
    assert (result.labels == plain.labels).all() and result.netsim == approx(plain.netsim)
    assert apcli.run(x, constraints=constraints).preference == apcli.run(x).preference


def edits(a, b):
    row = list(range(len(b) + 1))
    for i, x in enumerate(a, 1):
        row, above = [i], row
        for j, y in enumerate(b, 1):
            row.append(min(row[-1] + 1, above[j] + 1, above[j - 1] + (x != y)))
    return row[-1]


@given(seeds, st.sampled_from([4, 25, 60]), st.sampled_from([30, 80, 90, 95, 99.9]), st.booleans())
def test_the_filter_loses_no_pair(seed, length, least, is_identity):
    generator = np.random.default_rng(seed)
    texts = ["".join(generator.choice(list("ACGT\u00c9"), length))]
    for _ in range(11):
        text = texts[generator.integers(len(texts))]
        at = generator.integers(len(text) + 1)
        texts.append(
            text[:at] + generator.choice(["", "A", "CG"]) + text[at + generator.integers(3) :]
        )
    d = np.array([[edits(a, b) for b in texts] for a in texts])
    longer = np.maximum(np.maximum.outer(*[list(map(len, texts))] * 2), 1)
    whole, lower = (100 * (longer - d) / longer, least) if is_identity else (-d, -(100 - least) / 5)
    measure = apcli.Measure(sim="identity" if is_identity else "levenshtein", lower=lower)
    assert (
        apcli.similarities(apcli.load(texts, measure=measure))
        == np.where(whole > lower, whole, -np.inf)
    ).all()


@given(seeds, st.integers(2, 30))
def test_paths_in_a_tree(seed, n):
    generator, d = np.random.default_rng(seed), np.zeros((n, n))
    clades = [(f"t{i}", {i: 0.0}) for i in range(n)]
    while len(clades) > 1:
        joined = [
            clades.pop(generator.integers(len(clades)))
            for _ in range(min(len(clades), generator.integers(2, 4)))
        ]
        lengths = generator.integers(0, 9, len(joined)) / 10
        depths = [
            {i: v + length for i, v in tips.items()}
            for (_, tips), length in zip(joined, lengths, strict=True)
        ]
        for one, other in itertools.permutations(depths, 2):
            d[np.ix_(list(one), list(other))] = np.add.outer(
                list(one.values()), list(other.values())
            )
        text = ",".join(
            f"{clade}:[c]{length}" for (clade, _), length in zip(joined, lengths, strict=True)
        )
        clades.append((f"({text})95", {i: v for tips in depths for i, v in tips.items()}))
    dataset = apcli.load(write("t.nwk", clades[0][0] + ";\n"))
    order = [int(name[1:]) for name in dataset.ids]
    assert (apcli.similarities(dataset) == -d[np.ix_(order, order)].round(6)).all()


def test_deep_trees_and_nexus(cli):
    deep = "(" * 100_000 + "a:1" + "):1" * 99_999 + ",b:0);"
    assert apcli.similarities(write("deep.nwk", deep))[0, 1] == -100_000
    nexus = (
        "#NEXUS\nbegin trees;\n translate 1 'it''s', 2 b;\n"
        " tree t = [&R] (1[&x={1,2}]:1,2:2);\nend;"
    )
    assert cli.json(f"cover {write('t.nex', nexus)} --within 2.9")["exemplars"] == ["it's", "b"]
    assert "cut short" in cli.refusal(f"run {write('cut.nwk', '((a:1,b:1):1,c')}")


def test_sequences_in_and_out(cli):
    write("s.fa", FASTA)
    cli.text("cover s.fa --at-least 90 --weights size -o out.fna.gz")
    assert (
        gzip.decompress(Path("out.fna.gz").read_bytes()).decode().split("\n")[:2]
        == FASTA.split("\n")[:2]
    )
    members = cli.text("cover s.fa --at-least 100 --format tsv --report members").replace(
        ";size=", ""
    )
    assert members == "a\ta\na\tb1\nc1\tc1\nd2\td2\n"
    cli.text("cover s.fa --at-least 90 -o r.json")
    assert cli.text("show r.json --sequences s.fa --format fasta").count(">") == 2
    write("new.fa", ">x\nACGTACGTAC\n>y\nGGGGGGGGGG\n")
    assert cli.json("predict r.json new.fa")["labels"] == [1, None]
    assert "--sequences" in cli.refusal(f"run {SAMPLES / 'iris.csv'} -o x.fasta", 2)


@pytest.mark.parametrize(
    ("line", "form"),
    [
        ("strains.fasta --at-least 0.97", "--at-least 97"),
        ("strains.fasta --within 0.03", "--at-least 97"),
        ("strains.dist --at-least 95", "--within 0.05"),
        ("iris.csv --sim corSimMat --at-least 90", "--at-least 0.9"),
    ],
)
def test_the_wrong_threshold_is_told_the_right_form(cli, line, form):
    assert form in cli.refusal(f"cover {SAMPLES}/{line}", 2)


def test_thresholds_are_inclusive_in_any_units(cli):
    d = save("d.npy", np.array([[0, 0.05], [0.05, 0]], dtype=np.float32))
    assert cli.json(f"cover {d} --within 0.05")["K"] == 1
    result = cli.json(
        f"cover {write('e', 'a b 3e-7' + chr(10) + 'b c 4e-7')} --values evalue --within 3e-7"
    )
    assert (result["K"], result["worst"]) == (2, 3e-7)


def test_quality_from_checkm_goes_by_stems(cli):
    write("d.tsv", "x/g.1.fna\tx/g.2.fna.gz\t0.01\t0\t9/10\n")
    write("q.tsv", "Name\tCompleteness\tContamination\ng.1\t99\t3\ng.2\t90\t1\n")
    assert cli.json("cover d.tsv --within 0.05 --quality q.tsv")["exemplars"] == ["x/g.2.fna.gz"]
    by_column = cli.json("cover d.tsv --within 0.05 --quality q.tsv --quality-column Completeness")
    assert by_column["exemplars"] == ["x/g.1.fna"]
    assert "has no item 'g.3'" in cli.refusal(f"cover d.tsv --within 1 --keep {write('k', 'g.3')}")


@pytest.mark.parametrize("count", [1, 4, 12, 40])
def test_a_count_has_the_same_threshold_where_its_links_are_too_many_to_list(monkeypatch, count):
    x = blobs(40)
    listed = apcli.cover(x, K=count, keep=["3"])
    monkeypatch.setattr("apcli.methods.cover.are_too_many", lambda *_: True)
    unlisted = apcli.cover(x, K=count, keep=["3"])
    assert unlisted.extras["worst"] == listed.extras["worst"]
    assert 1 <= unlisted.extras["least_K"] <= listed.K <= unlisted.K <= count
