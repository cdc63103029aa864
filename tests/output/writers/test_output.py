import gzip
import io
import json
import os
import re
from pathlib import Path

import numpy as np
import pyarrow.parquet
import pytest
from pytest import approx
from scipy.cluster import hierarchy

import apcli
from apcli.output.writers.files import written
from apcli.output.writers.terminal import render
from apcli.results.documents import to_document
from tests.helpers import IRIS, ROOT, SAMPLES, write

HOLLAND = SAMPLES / "holland.csv"
SPECIMENS = ROOT / "tests" / "specimens"
ODD = "id,x\n=1+1,0\n007,1\n\"a,'b' (c)\",3\n[red]\x1b[2J,20\nid,21\n-5,23\n"


def test_the_four_reports(cli):
    def report(name):
        return cli.text(f"run {HOLLAND} --format csv --report {name}").splitlines()

    assert report("labels")[:3] == [
        "id,cluster,exemplar,similarity",
        "Realistic,1,Investigative,45.0",
        "Investigative,1,Investigative,",
    ]
    assert report("exemplars")[1] == "1,Investigative,3,40.5,36.0"
    assert report("summary")[1].endswith(",27.0,239.0,185.0,54.0")
    assert report("clusters") == [
        "Investigative,Realistic,Artistic",
        "Enterprising,Social,Conventional",
    ]
    cli.text(f"run {HOLLAND} -o r.parquet --report exemplars")
    assert pyarrow.parquet.read_table("r.parquet")["size"].to_pylist() == [3, 3]


def test_the_bound_is_in_every_form(cli):
    cli.text(f"run {IRIS} --polish -o r.json")
    assert "Proven optimal" in cli.text("show r.json --format table")
    assert (
        cli.text("show r.json --format csv --report summary")
        .splitlines()[0]
        .endswith("bound,gap,optimal")
    )
    cli.text("show r.json -o r.parquet")
    assert (
        json.loads(pyarrow.parquet.read_schema("r.parquet").metadata[b"apcluster"])["optimal"]
        is True
    )
    cli.text("show r.json --format tsv")
    assert "optimal" in cli.errors


def test_zero_based_numbering_survives_saving(cli):
    first = cli.json(f"run {IRIS} --zero-based")
    assert (first["exemplars"][0], first["ids"][0], min(first["labels"])) == ("7", "0", 0)
    assert cli.json(f"show {write('r.json', json.dumps(first))}") == first
    assert cli.json(f"predict r.json {IRIS}")["exemplars"][0] == "7"
    assert cli.json(f"compare r.json {IRIS} --column Species")["n"] == 150


def test_ids_stay_text(cli):
    write("odd.csv", ODD)
    table = cli.text("run odd.csv --format csv")
    assert "\n'=1+1," in table and "\n-5," in table and cli.errors.count("apostrophe") == 1
    assert "\n=1+1," in cli.text("run odd.csv --format csv --raw-ids")
    shown = cli.text("run odd.csv --format table --report labels")
    assert "[red]\\x1b[2J" in shown and "\x1b" not in shown
    assert "'a,''b'' (c)'" in cli.text("agg odd.csv --format newick")


@pytest.mark.parametrize(
    "name", ["s.npy", "s.h5", "s.csv", "s.tsv.gz", "s.parquet", "s.npz", "s.pairs"]
)
@pytest.mark.parametrize("thinning", ["", "--neighbors 1", "--lower -1.5"])
def test_similarities_read_back(cli, name, thinning):
    cli.text(f"sim {write('odd.csv', ODD)} {thinning} -o first.npy")
    cli.text(f"sim odd.csv {thinning} -o {name}")
    before = Path(name).read_bytes()
    assert (apcli.similarities(name) == np.load("first.npy")).all()
    assert name == "s.npy" or apcli.load(name).ids == apcli.load("odd.csv").ids
    cli.text(f"sim odd.csv {thinning} -o {name}")
    assert Path(name).read_bytes() == before


def test_linkage_and_newick_are_valid(cli):
    text = cli.text(f"agg {IRIS} --linkage z.npy --format newick")
    z = np.load("z.npy")
    assert hierarchy.is_valid_linkage(z) and hierarchy.is_monotonic(z)
    assert (
        apcli.compare(
            hierarchy.fcluster(z, 3, "maxclust"), cli.json(f"agg {IRIS} --K 3")["labels"]
        ).ari
        == 1
    )
    assert text.count("(") == text.count(")") == text.count(",") == 149 and text.endswith(");\n")


def test_a_failed_write_leaves_the_old_file_and_nothing_else():
    write("out.csv", "earlier")
    with pytest.raises(KeyboardInterrupt), written("out.csv") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert os.listdir() == ["out.csv"] and Path("out.csv").read_text() == "earlier"  # noqa: PTH208


def test_compression_links_and_modes(cli):
    Path(write("real.json.gz", "earlier")).chmod(0o640)
    Path("link.json.gz").symlink_to("real.json.gz")
    cli.text(f"run {HOLLAND} -o link.json.gz")
    assert json.load(gzip.open(io.BytesIO(Path("real.json.gz").read_bytes())))["K"] == 2  # noqa: SIM115
    assert (
        Path("real.json.gz").stat().st_mode & 0o777 == 0o640
        and cli.json("show link.json.gz")["K"] == 2
    )


@pytest.mark.parametrize("path", sorted(SPECIMENS.glob("*.json")), ids=lambda path: path.name)
def test_stored_results_open_whole(cli, path):
    assert to_document(apcli.read_result(path)) == json.loads(path.read_text())
    for form in ("table", "csv", "parquet"):
        assert cli.call(f"show {path} --format {form}")[1]


@pytest.mark.parametrize("path", sorted(SPECIMENS.glob("sim-*")), ids=lambda path: path.name)
def test_stored_similarities_open_whole(path):
    assert apcli.similarities(path) == approx(apcli.similarities(HOLLAND))
    assert path.suffix == ".npy" or apcli.load(path).ids == apcli.load(HOLLAND).ids


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 3}, "Upgrade"),
        ({"labels": [9] * 6}, "damaged"),
        ({"format": "other"}, "not a saved result"),
        ({"similarities": [1] * 6}, "damaged"),
        ({"features": {"rows": 3}}, "damaged"),
        ({"trace": 1}, "damaged"),
    ],
)
def test_an_unsound_result_is_refused(cli, change, words):
    write("r.json", json.dumps(cli.json(f"run {HOLLAND}") | change))
    assert words in cli.refusal("show r.json")


def test_a_long_name_stays_on_one_line_of_a_narrow_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    result = apcli.cover(SAMPLES / "genomes.fastani.tsv", at_least=95)
    lines = re.sub(r"\x1b\[\d+m", "", render(result, None, terminal=True)).splitlines()[-5:]
    assert [line.split()[1] for line in lines] == [result.ids[k] for k in result.exemplars]
    assert max(map(len, lines)) <= 80
