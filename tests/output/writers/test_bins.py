"""A file for each cluster."""

import resource
from pathlib import Path

import numpy as np
import pytest

import apcli
from tests.helpers import IRIS, SAMPLES, groups, save, write

DEPTHS, CONTIGS = SAMPLES / "contigs.depth.tsv", SAMPLES / "contigs.fasta"
BINNING = f"run {DEPTHS} --transform log --p -3"


def test_each_bin_has_its_contigs(cli):
    result = cli.json(f"{BINNING} --sequences {CONTIGS} -o 'bins/{{cluster}}.fa' -o r.json -o -")
    assert result["features"]["columns"] == [f"day{day}.bam" for day in range(1, 6)]
    cli.text(
        f"show r.json --sequences {CONTIGS} -o 'again/{{cluster}}.fa' -o 'again/{{cluster}}.txt'"
    )
    records = {record.split()[0]: f">{record}" for record in CONTIGS.read_text().split(">")[1:]}
    lists = [Path(f"again/{number}.txt").read_text().split() for number in range(1, 5)]
    assert set(map(frozenset, lists)) == groups(result)
    for number, ids in enumerate(lists, 1):
        texts = {Path(f"{folder}/{number}.fa").read_text() for folder in ("bins", "again")}
        assert texts == {"".join(map(records.get, ids))}


def test_files_of_an_earlier_run_are_named_and_stay(cli):
    cli.text(f"k {IRIS} --K 3 --zero-based -o 'c{{cluster}}.txt'")
    write("c_notes.txt", "")
    cli.text(f"k {IRIS} --K 2 --outliers 5 -o 'c{{cluster}}.txt'")
    assert cli.errors.count("c0.txt") == 1 and "c_notes" not in cli.errors
    assert Path("c0.txt").exists()
    assert sum(len(Path(f"c{number}.txt").read_text().split()) for number in (1, 2)) == 145


def test_thousands_are_written_or_none(cli):
    cli.text(f"cover {save('x.npy', np.arange(2000.0))} --within 0 -o r.json")
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (500, limits[1]))
    try:
        assert "h5ad" in cli.refusal("show r.json -o 'a/{cluster}.txt' -o r.h5ad", 2)
        apcli.write_result(apcli.read_result("r.json"), "b/{cluster}.txt")
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert not Path("a").exists() and len(list(Path("b").iterdir())) == 2000


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("run 7.txt -o '{cluster}.txt'", 2, "also an input"),
        ("run 7.txt -o 'a{cluster}.txt' -o a1.txt", 2, "may also be"),
        ("run 7.txt -o '{cluster}.csv'", 2, ".fa or .txt"),
        ("run 7.txt -o '{cluster}/a.txt'", 2, "file's name"),
        ("run 7.txt -o 'a/b/{cluster}.txt'", 1, "cannot be written"),
        ("run 7.txt -o 'a/{cluster}.fa'", 2, "--sequences"),
        ("sim 7.txt -o 'a/{cluster}.txt'", 2, "no clustering"),
    ],
)
def test_mistakes(cli, line, status, words):
    write("7.txt", "1,2\n3,4\n5,9\n")
    assert words in cli.refusal(line, status) and not Path("a").exists()


def test_columns_by_pattern():
    write("x.csv", "id,a[1],a[2],a*,b\nr,1,2,3,4\ns,5,6,7,9\n")
    chosen = {"a*": ["a*"], "a[?]": ["a[1]", "a[2]"], "*]": ["a[1]", "a[2]"], "?": ["b"]}
    assert {key: apcli.load("x.csv", columns=key).features.columns for key in chosen} == chosen
