"""Labels as arrays, a joined sample sheet, the exemplars' rows, and the methods paragraph."""

import csv
import io
import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

import apcli
from apcli.base.choices import CORRELATION_NAMES, DISTANCE_NAMES, MEASURES
from apcli.input.loading.origin import Origin
from apcli.output.writers.measure_names import name_of_measure
from tests.helpers import IRIS, ROOT, SAMPLES, blobs, save, write

TABLE = "note,gene,a,count,tissue\nn0,g0,0.1,3,007\nn1,g1,0.2,4,NA\nn2,g2,0.35,5,x\nn3,g3,9,70,y\n"


def rows(cli, line):
    return list(csv.reader(io.StringIO(cli.text(line))))


@pytest.mark.parametrize("first", [0, 1])
def test_arrays_have_the_numbers_of_the_json(cli, first):
    line = f"k {IRIS} --K 3 --outliers 2 --silhouette {'' if first else '--zero-based'}"
    cli.text(f"{line} -o r.json -o labels.npy -o r.h5")
    document = json.loads(Path("r.json").read_text())
    labels = [-1 if label is None else label for label in document["labels"]]
    with h5py.File("r.h5") as stored:
        assert np.load("labels.npy").tolist() == stored["labels"][:].tolist() == labels
        assert max(labels) == 2 + first and labels.count(stored.attrs["no_cluster"]) == 2
        for key in ("ids", "exemplars"):
            assert stored[key].asstr()[:].tolist() == document[key]
        for key in ("similarities", "item_silhouette"):
            np.testing.assert_array_equal(stored[key], np.array(document[key], dtype=float))
        assert all(stored.attrs[key] == document[key] for key in ("dpsim", "netsim", "gap", "K"))
    assert cli.call("show r.json --format npy")[1] == Path("labels.npy").read_bytes()
    cli.text(f"predict r.json {IRIS} -o new.npy")
    assert np.load("new.npy").shape == (150,)
    assert "--linkage" in cli.refusal(f"agg {IRIS} -o tree.npy", 2)


def test_a_sheet_is_joined_by_id_and_stays_text(cli):
    write("x.csv", TABLE)
    write("sheet.csv", "batch,cluster,sample\n007,NA,g3\n1.50,=1+1,g0\n2,,g1\n3,c,stranger\n")
    cli.text("k x.csv --id-column gene --K 2 -o r.json")
    for line in ("k x.csv --id-column gene --K 2", "show r.json", "predict r.json x.csv"):
        table = rows(cli, f"{line} --join sheet.csv")
        assert [[row[0], *row[4:]] for row in table] == [
            ["id", "batch", "cluster.1"],
            ["g0", "1.50", "'=1+1"],
            ["g1", "2", ""],
            ["g2", "", ""],
            ["g3", "007", "NA"],
        ]
        assert "no row for 1 item" in cli.errors
    cli.text("show r.json --join sheet.csv --report exemplars -o e.parquet")
    assert pd.read_parquet("e.parquet")["batch"].tolist() == ["2", "007"]


@pytest.mark.parametrize(
    ("sheet", "cause"), [("id,t\nXg0,a\nXg1,b\n", "'Xg0'"), ("id,t\ng0,a\ng0,b\n", "rows 1 and 2")]
)
def test_a_sheet_that_cannot_be_matched_is_refused(cli, sheet, cause):
    line = f"k {write('x.csv', TABLE)} --id-column gene --K 2 --join {write('sheet.csv', sheet)}"
    assert cause in cli.refusal(f"{line} -o r.csv")
    assert "destroyed" in cli.refusal(f"{line} -o sheet.csv", 2)


def test_unnamed_items_go_by_position_or_number(cli):
    line = f"k {save('x.npy', blobs(3))} --K 1 --join sheet.csv"
    write("sheet.csv", "name,batch\nann,3\nbob,1\ncy,2\n")
    assert [row[4] for row in rows(cli, line)] == ["name", "ann", "bob", "cy"]
    write("sheet.csv", "id,name\n3,ann\n1,bob\n")
    assert [row[4] for row in rows(cli, line)] == ["name", "bob", "", "ann"]
    write("sheet.csv", "name,batch\nann,3\nbob,1\n")
    assert "a row for each item" in cli.refusal(line)


def test_rows_are_the_inputs_own_whatever_was_done_to_them(cli):
    line = f"k {write('x.csv', TABLE)} --id-column gene --exclude tissue --K 2"
    line += " --transform log --standardize --pca 1"
    whole = [["note", "gene", "a", "count", "tissue"], ["n1", "g1", "0.2", "4", "NA"]]
    whole.append(["n3", "g3", "9.0", "70", "y"])
    assert rows(cli, f"{line} --report rows") == whole
    cli.text(f"{line} -o r.json")
    assert rows(cli, "show r.json --data x.csv --report rows") == whole
    assert rows(cli, "show r.json --report rows") == [row[1:4] for row in whole]


def test_rows_of_arrays(cli):
    x = np.array([[0.1, 0], [0.2, 0], [0.3, np.nan]], dtype=np.float32)
    table = rows(cli, f"k {save('x.npy', x)} --K 3 --report rows")
    assert table == [
        ["id", "column 1", "column 2"],
        ["1", "0.1", "0"],
        ["2", "0.2", "0"],
        ["3", "0.3", ""],
    ]
    result = apcli.fixed_k(csr_array(np.eye(4, 3)), 4, transform="log")
    assert np.array_equal(result.to_frame("rows").iloc[:, 1:], np.eye(4, 3))
    assert "table of features" in cli.refusal(f"run {SAMPLES}/sim.npy --report rows", 2)


@pytest.mark.parametrize(
    ("line", "present", "absent"),
    [
        ("run", ["-5.57", "median", "0.9", "after 162 iterations", "Science"], ["swap"]),
        (
            "run --p -50 --damping 0.7",
            ["preference of -50.", "0.7", "negative squared"],
            ["median"],
        ),
        ("run --q 0.1 --p-factor 2 --polish", ["2 times the 0.1 quantile", "optimal"], []),
        ("run --maxits 20", ["did not converge in 20"], ["converged"]),
        ("run --by Species", ["each group's", "3 given groups", "at most"], []),
        ("run --neighbors 9", ["9 most similar"], []),
        ("run --neighbors 500", [], ["most similar"]),
        ("k --K 3 --top-variable 10 --top-items 900", [], ["most variable"]),
        ("k --K 3 --top-variable 3 --top-items 90", ["90 most variable of 150", "3 most"], []),
        ("k --K 3 --pca 9", ["first 4 principal"], ["first 9"]),
        ("k --K 3 --stability", [" 20 bootstrap", "Hennig C"], []),
        ("k --K 3 --algorithm swap --no-bound", ["no bound"], ["Frey", "damping", "optimal"]),
        ("k --K 3 --no-polish", ["came from affinity"], ["swap", "optimal"]),
        ("k --K 1", ["optimal"], ["swap", "Frey"]),
        ("k --K 2-5 --method manhattan --r 1", ["from 2 to 5", "negative Manhattan"], ["squared"]),
        (
            "k --K 3 --min-size 9 --outliers 4",
            ["at least 9", "4 items were left out", "146 were"],
            [],
        ),
        ("k --K 3 --sim corSimMat --unsigned", ["absolute Pearson correlation"], ["Euclidean"]),
        ("cover --within 1", ["set cover", "within distance 1", "proven"], ["Frey"]),
        ("leveraged --frac 0.2", ["sample of 30 items", "best of 5"], []),
        ("agg --K 3", ["agglomerative"], ["damping"]),
    ],
)
def test_the_paragraph_says_what_was_done(cli, line, present, absent):
    text = cli.text(f"{line} {IRIS} --report methods")
    assert [words for words in present if words not in text] == []
    assert [words for words in absent if words in text] == []
    assert apcli.__version__ in text and "None" not in text


def test_a_gap_is_stated_as_it_is(cli):
    cli.text(
        f"k {IRIS} --K 7 --min-size 21 --max-size 22 -o r.json -o m.txt -o l.csv --report methods"
    )
    result = apcli.read_result("r.json")
    assert (
        f"within {100 * result.gap / -result.dpsim:.2g}% of the best" in Path("m.txt").read_text()
    )
    assert Path("l.csv").read_text().startswith("id,cluster")


def test_every_stored_result_has_a_paragraph(cli):
    stored = sorted((ROOT / "tests/specimens").rglob("*.json"))
    clusterings = [path for path in stored if '"apcluster-result"' in path.read_text()[:60]]
    assert len(clusterings) > 10
    for path in clusterings:
        text = cli.text(f"show {path} --report methods")
        assert "grouped into" in text and "None" not in text, path


def test_every_measure_has_a_name():
    measures = [apcli.Measure(sim=sim, kmer=4) for sim in MEASURES]
    measures += [apcli.Measure(sim="negDistMat", method=method) for method in DISTANCE_NAMES]
    measures += [apcli.Measure(sim="corSimMat", method=method) for method in CORRELATION_NAMES]
    names = [name_of_measure(Origin(name="x", measure=measure)) for measure in measures]
    assert names.count("Euclidean distance") == 2 and names.count("Pearson correlation") == 2
