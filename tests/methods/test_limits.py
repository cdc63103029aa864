"""Size limits, outliers and given groups, as a user meets them."""

import csv
import io
import json
import shutil
from itertools import combinations
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import apcli
from apcli.estimator import AffinityPropagation, KMedoids
from tests.helpers import ROOT, SAMPLES, as_matrix, blobs, minus_squares, save, seeds, write

IRIS = SAMPLES / "iris.csv"


def with_strays():
    generator = np.random.default_rng(0)
    groups = np.repeat([[0, 0], [9, 0], [0, 9]], 30, axis=0) + generator.normal(size=(90, 2))
    return np.vstack([[[300, 0]], groups, [[0, -400]]])


def table(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_the_advice_on_far_items_works(cli):
    save("x.npy", with_strays())
    cli.text("k x.npy --K 3")
    assert "--outliers 2" in cli.errors and "--min-size 2" in cli.errors
    labels = cli.json("k x.npy --K 3 --outliers 2")["labels"]
    assert labels == [None, *[1] * 30, *[2] * 30, *[3] * 30, None]
    cli.text(f"k {IRIS} --K 7")
    assert "--outliers" not in cli.errors


def test_every_use_of_a_result_with_outliers(cli):
    save("x.npy", with_strays())
    cli.text("k x.npy --K auto --outliers 2.5% --resamples 3 -o r.json")
    saved = json.loads(Path("r.json").read_text())
    assert (saved["version"], saved["K"], saved["stability"]) == (2, 3, [1, 1, 1])
    assert saved["item_stability"][:2] == [None, 1]
    assert cli.json("show r.json --sort size --reverse")["labels"][0] is None
    assert "2 items: 1, 92" in cli.text("show r.json --format table")
    first = rows_of(cli.text("show r.json --format csv"))[0]
    assert (first["cluster"], first["exemplar"], first["similarity"]) == ("", "", "")
    assert len(cli.text("show r.json --format tsv --report members").splitlines()) == 90
    markers = rows_of(cli.text("show r.json --data x.npy --format csv --report markers"))
    assert max(abs(float(row["mean_out"])) for row in markers) < 5
    assert cli.json("compare r.json r.json")["ari"] == 1
    cli.text("agg x.npy --from r.json -o tree.json")
    assert apcli.read_result("tree.json").leaf_of[[0, 1, -1]].tolist() == [-1, 0, -1]
    assert cli.json("agg x.npy --from r.json --K 1")["labels"] == [None, *[1] * 90, None]
    for kind in ("scatter", "heatmap", "dendrogram", "features", "profiles"):
        cli.text(f"plot r.json --data x.npy --type {kind} -o {kind}.svg")
    assert "#c8c8c8" in Path("scatter.svg").read_text()
    cli.text("plot tree.json --data x.npy --type heatmap -o tree.svg")
    cli.text("show r.json --data x.npy -o page.html")
    assert "--outliers 2.5%" in Path("page.html").read_text()


def test_outliers_in_the_fields_formats(cli):
    lines = cli.text(f"k {SAMPLES}/strains.fasta --K 3 --outliers 2 --format uc").splitlines()
    assert sorted(line[0] for line in lines) == [*"CCC", *"H" * 19, *"NN", *"SSS"]
    cli.text(f"k {SAMPLES}/cells.h5ad --K 2 --outliers 3 -o out.h5ad")
    with h5py.File("out.h5ad") as file:
        assert (file["obs/apcluster/codes"][:] == -1).sum() == 3
        assert file["obs/apcluster_exemplar"][:].sum() == 2


@pytest.mark.parametrize("name", ["result-outliers-v2", "result-groups-v2", "tree-outliers-v2"])
def test_version_2_opens_whole(cli, name):
    shutil.copy(ROOT / f"tests/specimens/{name}.json", "r.json")
    stored = json.loads(Path("r.json").read_text())
    assert cli.json("show r.json") == stored
    write("r.json", json.dumps(stored | {"version": 1}))
    assert "version" in cli.refusal("show r.json", 1)


def test_plain_jobs_keep_their_settings(cli):
    assert not {"by", "min_size", "outliers"} & cli.json(f"k {IRIS} --K 3")["settings"].keys()


@pytest.mark.parametrize(
    ("line", "words", "remedy"),
    [
        ("k --K 7 --max-size 21", "can hold 147", "k --K 7 --max-size 22"),
        ("k --K 7 --min-size 22", "need 154", "k --K 6 --min-size 22"),
        ("k --K 3 --outliers 148", "150 - 148 = 2", "k --K 2 --outliers 148"),
        ("run --min-size 40 --max-size 45", "3 x 45 = 135", "run --min-size 40 --max-size 50"),
        (
            "k --K 2 --by Species --max-size 24",
            "group 'setosa'",
            "k --K 2 --by Species --max-size 25",
        ),
    ],
)
def test_impossible_limits_have_a_remedy(cli, line, words, remedy):
    error = cli.refusal(f"{line} {IRIS} --quiet", 2)
    assert words in error
    assert any(
        " ".join(pair) in error
        for pair in zip(remedy.split()[1:], remedy.split()[2:], strict=False)
    )
    cli.text(f"{remedy} {IRIS} --no-bound")


@pytest.mark.parametrize(
    "options",
    [
        "--weights w.txt",
        "--no-polish",
        "--no-singletons",
        "--outliers 1.5",
        "--outliers 100%",
        "--max-size 1",
    ],
)
def test_mixes_that_are_refused(cli, options):
    write("w.txt", "1\n" * 150)
    assert options.split()[0] in cli.refusal(f"k {IRIS} --K 3 --min-size 2 {options}", 2)


def test_auto_keeps_to_the_counts_that_fit():
    result = apcli.fixed_k(blobs(120), "auto", min_size=15, max_size=30, bound=False)
    assert [point["K"] for point in result.extras["curve"]] == [4, 5, 6, 7, 8]


def test_undefined_items_take_no_cluster():
    x = np.random.default_rng(0).normal(size=(30, 6))
    alone = apcli.fixed_k(x, 3, sim="corSimMat", weights=np.arange(1, 31))
    mixed = np.vstack([np.ones((4, 6)), x])
    result = apcli.fixed_k(mixed, 3, sim="corSimMat", weights=[9] * 4 + list(range(1, 31)))
    assert list(result.labels) == [-1] * 4 + list(alone.labels)
    assert (result.dpsim, result.bound) == (approx(alone.dpsim), approx(alone.bound))
    apcli.write_result(result, "r.json")
    assert list(apcli.predict(apcli.read_result("r.json"), x).labels) == list(alone.labels)


@settings(max_examples=25)
@given(seeds, st.integers(1, 4), st.booleans())
def test_k_by_group_is_the_best_of_each(seed, count, never):
    generator = np.random.default_rng(seed)
    s = minus_squares(generator.normal(size=(16, 2))) + generator.random((16, 16))
    groups = np.append([0, 0], generator.integers(3, size=14))
    result = apcli.fixed_k(as_matrix(s), count, by=groups, never=["1"] if never else None)
    total = 0
    for items in (np.flatnonzero(groups == group) for group in set(groups)):
        allowed = items[items > 0] if never else items
        total += max(
            s[np.ix_(np.setdiff1d(items, chosen), chosen)].max(axis=1).sum()
            for chosen in combinations(allowed, min(count, len(allowed)))
        )
    assert result.optimal and result.dpsim == approx(total)
    assert [result.extras["groups"][label] for label in result.labels] == list(map(str, groups))


@pytest.mark.parametrize(
    "job", ["run --q 0.2 --polish", "cover --within 1", "cover --K 2", "k --K 2-4 --resamples 2"]
)
def test_groups_add_up(cli, job):
    points, sites = blobs(60), np.arange(60) % 3
    rows = [[f"s{i}", *points[i], sites[i]] for i in range(60)]
    head = ["id", *(f"x{j}" for j in range(points.shape[1])), "site"]
    write("all.csv", table([head, *rows]))
    cli.text(f"{job} all.csv --by site -o r.json")
    whole = cli.json("show r.json --sort size")
    parts = []
    for site in range(3):
        write("one.csv", table([head, *rows[site::3]]))
        parts.append(cli.json(f"{job} one.csv --exclude site"))
    has_one_threshold = job != "cover --K 2"
    for key in {"K", "dpsim", "bound", *["least_K"] * has_one_threshold} & whole.keys():
        assert whole[key] == approx(sum(part[key] for part in parts))
    assert [whole["groups"][label - 1] for label in whole["labels"]] == list(map(str, sites))
    assert cli.json("predict r.json one.csv")["ids"] == parts[-1]["ids"]
    cli.text("show r.json --data all.csv -o page.html")


def test_the_forms_of_groups(cli):
    write("x.csv", "id,x\na,0\nb,1\nc,5\nd,6\ne,9\n")
    write("list.txt", "u\nv\nu\nv\nw\n")
    result = cli.json("k x.csv --K 2 --by list.txt")
    assert result["groups"] == [*"uvuvw"] and "1 group with fewer than 2" in result["warnings"][0]
    write("sheet.csv", "id,site\nd,v\nb,v\na,u\nz,u\nc,\n")
    result = cli.json("k x.csv --K 1 --by sheet.csv")
    assert result["labels"] == [1, 2, None, 2, None] and "c, e" in result["warnings"][0]
    write("wide.csv", "id,site,batch\na,u,p\nb,u,q\nc,v,p\nd,v,q\ne,v,q\n")
    assert "--by FILE:COLUMN" in cli.refusal("k x.csv --K 1 --by wide.csv", 1)
    assert cli.json("k x.csv --K 1 --by wide.csv:batch")["groups"] == ["p", "q"]
    assert "input" in cli.refusal("k x.csv --K 1 --by wide.csv:batch -o wide.csv", 2)
    assert "neither a file nor a column" in cli.refusal("k x.csv --K 1 --by site", 2)
    medoids = cli.json(f"k {SAMPLES}/blood.h5ad --K 1 --by type")
    assert len(set(medoids["groups"])) == medoids["K"] > 1


def test_groups_on_threads_give_the_same():
    points, groups = blobs(800), np.arange(800) % 4
    one, two = (apcli.run(points, by=groups, threads=n) for n in (1, 2))
    assert list(one.labels) == list(two.labels) and one.netsim == two.netsim


def test_predict_within_is_inclusive_and_in_plain_distances(cli):
    write("old.csv", "x,y\n0.1,0\n0,0\n0.2,0\n")
    write("new.csv", "x,y\n0.4,0\n0.41,0\n")
    cli.text("k old.csv --K 1 -o r.json")
    assert cli.json("predict r.json new.csv --within 0.3")["labels"] == [1, None]
    assert "--within" in cli.refusal("predict r.json new.csv --at-least 0.3", 2)
    cli.text("predict r.json new.csv")
    assert "2 new items farther" in cli.errors
    cli.text("predict r.json old.csv")
    assert "farther" not in cli.errors


def test_the_estimators():
    labels = KMedoids(3, outliers=2).fit_predict(with_strays())
    assert labels[[0, -1]].tolist() == [-1, -1] and set(np.bincount(labels[1:-1])) == {30}
    assert np.bincount(AffinityPropagation(max_size=7).fit_predict(blobs(40))).max() <= 7
