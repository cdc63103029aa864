"""Inputs that cannot fit, and inputs that change."""

import gzip
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import apcli
from apcli.input.readers.text import delimited
from tests.helpers import APCLUSTER, blobs, minus_squares, save, write


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [(b"1,2\n", 4, "lines of"), (b"\n", 1, "blank lines"), (b"1," * 2047 + b"1\n", 4, "lines of")],
)
def test_an_endless_text_is_refused_before_its_end(cli, line, status, words):
    block = gzip.compress(line * ((1 << 24) // len(line)))
    write("x.gz", block * 100 + b"damage that is never reached")
    assert words in cli.refusal("run x.gz --max-memory 1G", status)


@pytest.mark.parametrize("text", ["1," * 6_000_000, "1 " * 6_000_000, "a" * 20_000_000], ids=len)
def test_a_line_too_long_to_split(cli, text):
    assert "5,000,000 fields" in cli.refusal(f"run {write('x.csv', text)}")


@pytest.mark.parametrize("left_out", ["", "c0", "c1,c598", "c300"])
def test_a_wide_block_with_other_columns_around_it(monkeypatch, left_out):
    monkeypatch.setattr(delimited, "CHUNK", 9000)
    x, names = blobs(9, width=600).round(3), [f"c{j}" for j in range(600)]
    rows = [
        [f'"s{i}"', "gut", *map(str, row), '"a, b"' if i == 4 else "c"] for i, row in enumerate(x)
    ]
    write(
        "x.csv", "".join(",".join(row) + "\r\n" for row in [["id", "site", *names, "note"], *rows])
    )
    dataset = apcli.load("x.csv", exclude=[left_out] if left_out else [])
    assert dataset.ids == [f"s{i}" for i in range(9)]
    assert (dataset.features.values == x[:, ~np.isin(names, left_out.split(","))]).all()


def test_a_mapped_file_that_changed_since_it_was_loaded():
    dataset = apcli.load(save("s.npy", minus_squares(blobs(40))))
    os.truncate("s.npy", 200)
    with pytest.raises(apcli.DataError, match="was changed"):
        apcli.run(dataset)


def test_a_file_that_was_read_whole_may_change():
    dataset = apcli.load(write("x.csv", "x\n0.5\n1\n9\n"))
    write("x.csv", "x\n")
    assert apcli.fixed_k(dataset, 2).n == 3


@pytest.mark.parametrize("is_cut", [False, True])
def test_a_file_that_changes_under_a_command(is_cut):
    save("s.npy", minus_squares(blobs(1500)))
    os.mkfifo("p.txt")  # the job waits here, with its input open
    line = "run s.npy --preferences p.txt -o r.json"
    job = subprocess.Popen([*APCLUSTER, *line.split()], stderr=subprocess.PIPE)
    with Path("p.txt").open("w") as preferences, Path("s.npy").open("r+b") as file:
        file.seek(9_000_000)
        file.truncate() if is_cut else file.write(bytes(8000))
        file.flush()
        preferences.write("-50\n" * 1500)
    assert b"s.npy: was changed" in job.communicate()[1] and job.returncode == 1
    assert sorted(path.name for path in Path().iterdir()) == ["p.txt", "s.npy"]
