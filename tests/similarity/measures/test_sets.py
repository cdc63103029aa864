"""Sets, from each tool's table to the answer."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import apcli
from apcli.input.readers.cells import heads_p_values
from tests.helpers import SAMPLES, groups, minus_squares, save, sets, write

TERMS = SAMPLES / "terms.tsv"
MEMBERS = [["TP53", "HLA-A", "7157", "A1.2"], ["TP53", "HLA-A"], ["MYC"], [], ["MYC", "7157"]]


def shares(members, whole=lambda a, b: len(a | b)):
    members = list(map(set, members))
    return np.array(
        [[len(a & b) / whole(a, b) if a & b else -np.inf for b in members] for a in members]
    )


@given(st.lists(st.sets(st.integers(0, 9), min_size=1), min_size=2, max_size=12))
def test_the_measures_are_the_set_operations(members):
    table = np.array([[member in row for member in range(10)] for row in members])
    assert (apcli.similarities(apcli.load(table, sim="jaccard")) == shares(members)).all()
    smaller = shares(members, lambda a, b: min(len(a), len(b)))
    assert (apcli.similarities(apcli.load(table, sim="overlap")) == smaller).all()


@pytest.mark.parametrize(
    "join", [";".join, "/".join, ", ".join, ",".join, "|".join, " ".join, repr]
)
@pytest.mark.parametrize("delimiter", ["\t", ","])
@pytest.mark.parametrize("has_numbers", [True, False])
def test_any_mark_parts_the_members(join, delimiter, has_numbers):
    table = pd.DataFrame({"library": "GO", "term": [f"a, b {c}" for c in "abcde"]})
    if has_numbers:
        table["p"] = [0.1, 0, None, 0.2, 0.3]
    table["what"] = list(map(join, MEMBERS))
    table.to_csv("t.txt", sep=delimiter, index=False)
    dataset = apcli.load("t.txt", set_column="what")
    assert dataset.ids == list(table["term"])
    assert (apcli.similarities(dataset) == shares(MEMBERS)).all()


@pytest.mark.parametrize("members", [MEMBERS, [[1, 2], [2, 3], [4, 5]], [[1, 2], [2], [4, 5, 1]]])
def test_a_column_of_lists(members):
    table = pd.DataFrame({"pathway": list("abcde")[: len(members)], "leadingEdge": members})
    table.to_parquet("t.parquet")
    for data in (table, "t.parquet"):
        dataset = apcli.load(data, set_column="leadingEdge")
        assert (apcli.similarities(dataset) == shares(members)).all()
        assert not [warning for warning in dataset.warnings if "skipped" in warning]


def test_numbers_as_members_are_not_one_number():
    members = [["7157", "100"], ["100"], ["1", "100", "200"], ["200"]]
    for mark in ",/":
        write(
            "t.tsv",
            "ID\tp\tgeneID\n"
            + "".join(f"t{i}\t0.5\t{mark.join(m)}\n" for i, m in enumerate(members)),
        )
        assert (
            apcli.similarities(apcli.load("t.tsv", set_column="geneID")) == shares(members)
        ).all()


@pytest.mark.parametrize("name", ["s.gmt", "no suffix"])
def test_gmt(name):
    write(name, "A\t\tx\ty,1.0\t\r\nA\tna\ty\n\nB\thttp://b\tz\ty\tx\tx\tw\n")
    dataset = apcli.load(name)
    assert dataset.ids == ["A", "A", "B"]
    assert (apcli.similarities(dataset) == shares(["xy", "y", "wxyz"])).all()


@pytest.mark.parametrize("command", ["run", "run --polish", "run --q 0", "cover --at-least 0.9"])
@pytest.mark.parametrize("order", [1, -1])
def test_of_equal_sets_the_better_stands_for_the_rest(cli, command, order):
    rows = [
        "a\t1e-3\tX;Y",
        "b\t0\tX;Y",
        "c\t1e-300\tY;X",
        "d\tNA\tZ",
        "e\t1\tZ",
        "f\t0.01\tV;W;X",
        "g\t0.02\tV;W;X",
    ]
    write("t.tsv", "\n".join(["term\tp.adjust\tgenes", *rows[::order]]))
    exemplars = set(cli.json(f"{command} t.tsv --set-column genes --quality p.adjust")["exemplars"])
    assert {"b", "e"} <= exemplars <= {"b", "e", "f"}


@pytest.mark.parametrize(
    "heading",
    [
        "P-value", "Adjusted P-value", "p.adjust", "pvalue", "qvalue", "PValue", "FDR", "padj",
        "pval", "adjusted_p_value", "FDR q-val", "Benjamini", "adj.P.Val",
    ],
)  # fmt: skip
def test_the_headings_of_p_values(heading):
    assert heads_p_values(heading) and not heads_p_values(f"negative_log10_of_{heading}")


def test_quality_spreads_each_groups_preferences(cli):
    x, scores = np.random.default_rng(0).normal(size=(40, 2)), np.arange(40.0) % 7
    pd.DataFrame(
        {"x": x[:, 0], "y": x[:, 1], "score": scores, "site": ["a"] * 20 + ["b"] * 20}
    ).to_csv("x.csv", index=False)
    lowest = np.repeat([minus_squares(half).min() for half in np.split(x, 2)], 20)
    np.savetxt("p.txt", lowest + (-1 - lowest) * scores / 6)
    spread = cli.json("run x.csv --p -1 --quality score --by site")
    listed = cli.json("run x.csv --exclude score --preferences p.txt --by site")
    assert spread["exemplars"] == listed["exemplars"] and spread["netsim"] == approx(
        listed["netsim"]
    )


def test_a_group_of_equal_qualities_is_not_said_to_be_spread(cli):
    write("x.csv", "x,score,site\n0,1,a\n1,1,a\n3,1,a\n0,1,b\n1,2,b\n3,3,b\n")
    said = cli.text("run x.csv --kind features --p -1 --quality score --by site --report methods")
    assert "In 1 of the groups, an item's preference rose" in " ".join(said.split())


def test_a_file_of_p_values_keeps_its_meaning_for_cover(cli):
    write("p.csv", "id,pvalue\n1,0.5\n2,0.001\n")
    x = save("x.npy", [[0.0], [1.0]])
    assert cli.json(f"cover {x} --within 1 --quality p.csv")["exemplars"] in (["1"], [1])
    assert "looks like p-values" in cli.errors
    assert cli.json(f"run {x} --p -5 --quality p.csv")["exemplars"] in (["2"], [2])


def test_a_loaded_table_still_has_its_quality():
    direct = apcli.run(TERMS, set_column="Genes", quality="P-value")
    later = apcli.run(apcli.load(TERMS, set_column="Genes"), quality="P-value")
    assert direct.netsim == later.netsim


def test_a_new_sets_unknown_members_count(cli):
    write("old.gmt", "A\t\ta\tb\nB\t\tc\td\n")
    write("new.tsv", "term\tgenes\nx\tz;d;c\ny\tq\nw\tb\n")
    cli.text("k old.gmt --K 2 -o r.json")
    placed = apcli.predict(apcli.read_result("r.json"), "new.tsv", set_column="genes")
    assert placed.labels.tolist() == [1, -1, 0] and placed.similarities[[0, 2]] == approx(
        [2 / 3, 0.5]
    )
    assert "none of the result's members" in cli.refusal(
        "predict r.json " + write("n.gmt", "C\t\tq\n")
    )


def test_every_use_of_a_result(cli):
    cli.text(f"run {TERMS} --set-column Genes --quality P-value --silhouette -o r.json")
    assert "warning" not in cli.errors
    result = cli.json("show r.json")
    assert len(groups(result)) == 6 and min(result["silhouette"]) > 0
    assert cli.json(f"predict r.json {TERMS}")["labels"] == result["labels"]
    assert min(cli.json(f"agg {TERMS} --from r.json")["heights"]) >= 0
    rows = cli.text(f"show r.json --data {TERMS} --report rows --format tsv").splitlines()
    assert len(rows) == 7 and set(rows) <= set(TERMS.read_text().splitlines())
    assert "-log10 of its p-value" in cli.text("show r.json --report methods")
    cli.text(f"show r.json --data {TERMS} -o page.html")
    assert "--set-column Genes" in Path("page.html").read_text()
    for kind in ("scatter", "heatmap", "features", "profiles", "dendrogram"):
        cli.text(f"plot r.json --data {TERMS} --type {kind} --dpi 30 -o f.svg")
    assert cli.json(f"inspect {TERMS} --set-column Genes")["kind"] == "sets"
    assert "by Jaccard index" in cli.text(
        f"k {TERMS} --set-column Genes --sim diffusion --neighbors 3 --K 6 --report methods"
    )


def test_the_dense_distance_links_disjoint_sets(cli):
    write("s.gmt", "A\t\ta\tb\nB\t\tb\nC\t\tc\n")
    assert groups(cli.json("k s.gmt --K 1 --method jaccard --r 1")) == sets("A B C")


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("--sim jaccard", 2, "--set-column"),
        ("--set-column Genes --pca 2", 2, "takes the items as they are"),
        ("--set-column genes", 1, "Genes"),
        ("--set-column Genes --quality p", 1, "P-value"),
        ("--set-column Genes --quality P-value --preferences diagonal", 2, "Give one"),
    ],
)
def test_mistakes(cli, options, status, words):
    assert words in cli.refusal(f"run {TERMS} {options}", status)


def test_an_enrichment_table_is_not_taken_for_features_in_silence(cli):
    cli.text(f"run {TERMS} --method jaccard")
    assert "--set-column Genes" in cli.errors
