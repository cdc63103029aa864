"""Names read back as they were, files hold what their suffixes say, and inputs stay."""

import os
import shlex
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import apcli
from tests.helpers import APCLUSTER, IRIS, blobs, save, write

awkward = st.text(st.sampled_from("ab' \t\r\n\ufeff\u00a0=\";"), max_size=5).map("{0}x{0}".format)
names = st.lists(
    awkward | awkward.map(lambda name: name[1:] + "y"), min_size=3, max_size=5, unique=True
)


@given(names, st.sampled_from(["s.csv", "s.tsv", "s.pairs", "s.parquet", "s.h5"]))
@example([" a", "b ", "\ufeffc", "d\re", "=f '", " =cmd"], "s.csv")
@example(["x", ";x;", "\n\tx\n\t"], "s.pairs")
def test_ids_read_back(ids, name):
    frame = pd.DataFrame(blobs(len(ids), width=2), index=ids)
    apcli.write_similarities(frame, name)
    assert apcli.load(name).ids == ids


def test_no_formula_hides_behind_a_blank():
    result = apcli.run(pd.DataFrame(blobs(4), index=[" =cmd", "\n+x", "a", "b"]))
    apcli.write_result(result, "r.csv")
    assert pd.read_csv("r.csv")["id"].str[0].tolist() == ["'", "'", "a", "b"]


@pytest.mark.parametrize("character", '="{}\\')
def test_newick_quotes_what_other_readers_trip_on(character):
    tree = apcli.agglomerate(pd.DataFrame(blobs(2), index=[f"a{character}b", "c"]))
    apcli.write_result(tree, "t.nwk")
    assert f"'a{character}b':" in Path("t.nwk").read_text()


@pytest.mark.parametrize(
    "line",
    ["run -o x.vcf.gz", "run -o x.loom", "sim -o x.h5ad", "sim -o x.zip", "agg --linkage x.json"],
)
def test_a_known_suffix_is_kept_to(cli, line):
    assert "cannot be written as" in cli.refusal(f"{line} {IRIS}", 2)
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", ["x", "x.txt", "x.out"])
def test_other_suffixes_get_json(cli, name):
    cli.text(f"run {IRIS} -o {name}")
    assert apcli.read_result(name).K == 6


def test_the_files_of_an_input_folder_are_inputs(cli):
    Path("tenx").mkdir()
    write("tenx/matrix.mtx", "%%MatrixMarket matrix coordinate real general\n3 2 2\n1 1 1\n2 2 5\n")
    write("tenx/genes.tsv", "a\nb\nc\n")
    write("tenx/barcodes.tsv", "x\ny\n")
    assert "is also an input" in cli.refusal("run tenx -o tenx/genes.tsv", 2)
    for _ in range(2):
        cli.text("run tenx -o tenx/labels.tsv")


@pytest.mark.parametrize(
    ("tail", "status"),
    [("-o r.json 2>&-", 0), ("-o r.json 2>/dev/full", 0), ("-o r.json >&- <&-", 0), (">&-", 1)],
)
def test_broken_streams(tail, status):
    done = subprocess.run(f"{shlex.join(APCLUSTER)} run {IRIS} {tail}", shell=True)
    assert done.returncode == status
    assert status or apcli.read_result("r.json").K == 6


def test_a_hang_up_leaves_no_partial_file():
    arguments = ["sim", save("x.npy", np.random.default_rng(0).random((6000, 2))), "-o", "s.csv"]
    with subprocess.Popen(
        APCLUSTER + arguments, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)
    ) as process:
        while not list(Path().glob(".*.part")) and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGHUP)
    assert (process.returncode, os.listdir()) == (129, ["x.npy"])  # noqa: PTH208
