"""One rule matches every side file to the items."""

import csv
import io
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import apcli
from tests.helpers import blobs, save, seeds, write

MICE = "id,a,b\n1,0,0\n2,0,1\n3,9,9\n4,9,8\n"
POINTS = np.array([[0.0, 1], [0.5, 1], [7, 2], [7.5, 2]])


def joined(cli, line, column):
    return [row[column] for row in csv.DictReader(io.StringIO(cli.text(f"{line} --format csv")))]


def by_every_option(cli, data, sheet, more=""):
    """What each option takes from the sheet's column `weight`, in the items' order."""
    cli.text(f"k {data} --K 4 -o r.json")
    groups = cli.json(f"k {data} --K 1 --by {sheet}:weight {more}")
    kept = cli.json(f"cover {data} --within 99 --quality {sheet} --quality-column weight {more}")
    compared = cli.json(f"compare r.json {sheet} --column weight {more}")
    found = [
        joined(cli, f"k {data} --K 2 --join {sheet} {more}", "weight"),
        joined(cli, f"show r.json --join {sheet} {more}", "weight"),
        [groups["groups"][label - 1] for label in groups["labels"]],
        cli.json(f"k {data} --K 2 --weights {sheet} {more}")["weights"],
        [cluster["mean"] for cluster in compared["profile"]],
    ]
    first, *others = ([int(value) for value in values] for values in found)
    assert others == [first] * 4 and kept["exemplars"] == [kept["ids"][np.argmax(first)]]
    return first


@pytest.mark.parametrize(
    "sheet",
    [
        "id,order,weight\n4,1,40\n3,2,30\n2,3,20\n1,4,10\n",
        "order,sample_id,weight\n1,4,40\n2,3,30\n3,2,20\n4,1,10\n",
        "stock,line,weight\n1,4,40\n502,3,30\n503,2,20\n504,1,10\n",
        ",animal,weight\n0,1,10\n1,2,20\n2,3,30\n3,4,40\n",
        ",weight\n0,10\n1,20\n2,30\n3,40\n",
        ",weight\n2,20\n1,10\n4,40\n3,30\n9,90\n",
        "weight\n10\n20\n30\n40\n",
        "id,weight\n1,10\n1,10\n2,20\n3,30\n4,40\n",
        "#SampleID\tweight\n#q2:types\tnumeric\n# a remark\n2\t20\n1\t10\n3\t30\n4\t40\n",
        "sample-id\tweight\n#q2:types\tnumeric\n2\t20\n1\t10\n#5\tlost\n3\t30\n4\t40\n",
    ],
)
def test_every_option_finds_the_same_rows(cli, sheet):
    assert by_every_option(cli, write("x.csv", MICE), write("s.csv", sheet)) == [10, 20, 30, 40]
    assert "warning" not in cli.errors


@pytest.mark.parametrize(
    "sheet",
    [
        "sample,weight\n4,40\n3,30\n2,20\n1,10\n",
        "name,rank,weight\na,4,10\nb,3,20\nc,2,30\nd,1,40\n",
        "id,weight\n0,10\n1,20\n2,30\n3,40\n",
        ",weight\n3,10\n0,20\n1,30\n2,40\n",
    ],
)
def test_items_with_no_names_go_by_their_numbers_or_else_by_position(cli, sheet):
    assert by_every_option(cli, save("x.npy", POINTS), write("s.csv", sheet)) == [10, 20, 30, 40]


def test_one_typo_does_not_hand_the_ids_to_another_column(cli):
    write("s.csv", "id,run_order,genotype\n1,4,WT\n2,3,WT\n3,2,KO\n4b,1,KO\n")
    line = f"k {write('x.csv', MICE)} --K 2 --join s.csv"
    assert joined(cli, line, "genotype") == ["WT", "WT", "KO", ""]
    assert "matched 3 of 4 items by id" in cli.errors


def test_two_columns_that_fit_alike(cli):
    write("s.csv", "before,after,weight\n1,4,10\n2,3,20\n3,2,30\n4,1,40\n")
    assert by_every_option(cli, write("x.csv", MICE), "s.csv") == [10, 20, 30, 40]
    assert "before and after" in cli.errors and "--sheet-id" in cli.errors
    assert by_every_option(cli, "x.csv", "s.csv", "--sheet-id after") == [40, 30, 20, 10]
    assert "warning" not in cli.errors
    cli.text("k x.csv --K 2 --join s.csv --sheet-id aftr")
    assert "--sheet-id has no effect" in cli.errors
    loaded = apcli.load("x.csv")
    assert apcli.fixed_k(loaded, 2, weights="s.csv", sheet_id="after").extras["weights"][0] == 40


OPTIONS = ["k --K 1 --by", "k --K 1 --weights", "run --preferences", "cover --within 1 --quality"]


@pytest.mark.parametrize("option", [*OPTIONS, "k --K 1 --join"])
@pytest.mark.parametrize(
    ("sheet", "named"),
    [("id,v\n1,1\n2,2\n3,3\n4,4\n1,5\n", "both for '1'"), ("id,v\nA,5\nB,6\nC,7\nD,8\n", "'A'")],
)
def test_a_sheet_that_cannot_be_matched_is_refused(cli, option, sheet, named):
    assert named in cli.refusal(f"{option} {write('s.csv', sheet)} {write('x.csv', MICE)}")


@pytest.mark.parametrize(("rare", "common", "warns"), [("GUT", "gut", True), ("aa", "AA", False)])
def test_labels_that_differ_in_case(rare, common, warns):
    warnings = apcli.fixed_k(blobs(8), 1, by=[rare] + [common] * 7).warnings
    assert any(rare in text for text in warnings) == warns


def test_minus_one_and_one_stay_two_groups(cli):
    labels = save("y.npy", np.array([-1, -1, 1, 1]))
    assert cli.json(f"k {write('x.csv', MICE)} --K 1 --by {labels}")["groups"] == ["-1", "1"]
    assert "only -1 and 1" in cli.errors


@settings(max_examples=8)
@given(seeds, st.booleans(), st.sampled_from(["", "--zero-based", "--top-items 9"]))
def test_every_output_with_labels_reads_back_as_the_json_does(cli, seed, is_named, more):
    x = blobs(12, seed=seed)
    rows = "".join(f"s{i},{','.join(map(str, row))}\n" for i, row in enumerate(x))
    data = write("x.csv", f"id,a,b,c\n{rows}") if is_named else save("x.npy", x)
    outputs = [f"o.{suffix}" for suffix in ("json", "csv", "tsv.gz", "parquet", "npy", "h5")]
    cli.text(f"k {data} --K 3 --outliers 2 {more} -o {' -o '.join(outputs)}")
    stored = json.loads(cli.text("show o.json"))
    for name in outputs:
        again = cli.json(f"k {data} --K 1 {more} --by {name}")
        names = [None if label is None else str(label) for label in stored["labels"]]
        first = int("zero" not in more)
        assert [x if x is None else again["groups"][x - first] for x in again["labels"]] == names
        compared = cli.json(f"compare o.json {name}")
        assert (compared["n"], compared["ari"]) == (stored["n"] - 2, 1)


def test_positions_and_numbers_are_those_before_top_items(cli):
    x = save("x.npy", np.array([[0, 9.0], [1, 1], [0, 7], [2, 2], [8, 0]]))
    write("list.txt", "10\n20\n30\n40\n50\n")
    write("s.csv", "note,rank,dose\nv,5,a\nw,4,b\nx,3,c\ny,2,d\nz,1,e\n")
    line = f"k {x} --K 2 --top-items 3"
    assert cli.json(f"{line} --weights list.txt")["weights"] == [10, 30, 50]
    cli.text(f"{line} -o r.json")
    assert joined(cli, "show r.json --join s.csv", "dose") == ["a", "c", "e"]
    assert "--top-items dropped" in cli.refusal(f"{line} --keep {write('keep.txt', '2')}")


def test_a_plot_takes_a_sheet_in_python():
    write("s.csv", "id,site\n4,skin\n3,skin\n2,gut\n1,gut\n")
    result = apcli.fixed_k(write("x.csv", MICE), 2)
    figure = apcli.plot(result, data="x.csv", color_by="s.csv", column="site")
    texts = {text.get_text() for text in figure.findobj(lambda part: hasattr(part, "get_text"))}
    assert all(any(site in text for text in texts) for site in ("gut", "skin"))
