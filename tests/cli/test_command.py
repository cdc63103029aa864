import json
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from apcli.cli.main import COMMANDS
from tests.helpers import APCLUSTER, IRIS, SAMPLES, blobs, save, write


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("run nowhere.csv", 1, "nowhere.csv"),
        (f"run {IRIS} --q 1.5", 2, "between 0 and 1"),
        (f"run {IRIS} --q 0.5 --p 1", 2, "cannot be combined"),
        (f"run {IRIS} --p nan", 2, "finite"),
        (f"run {IRIS} --lam 1", 2, "--damping"),
        (f"run {IRIS} --sim euclid", 2, "negDistMat"),
        (f"run {IRIS} --values distance", 2, "150 x 4 features"),
        (f"run {IRIS} --time-limit 3", 2, "--exact"),
        (f"run {IRIS} --preferences {IRIS}", 1, "iris.csv"),
        (f"run {IRIS} --max-memory lots", 2, "500M"),
        (f"run {IRIS} --max-memory 1M", 4, "the limit is 1 MB"),
        (f"run {IRIS} -o nowhere/out.json", 1, "cannot be written"),
        (f"run {IRIS} -o .", 1, "folder"),
        (f"run {IRIS} -o out.png", 2, "cannot be written as png"),
        (f"run {SAMPLES}/sim.npy --method manhattan", 2, "--kind features"),
        (f"k {IRIS}", 2, "--K 7"),
        (f"k {IRIS} --K 151", 2, "150"),
        (f"agg {IRIS} --K 2 --height 1", 2, "cannot be combined"),
        (f"agg {IRIS} -o t.csv --linkage t.csv", 2, "the same file"),
        (f"leveraged {IRIS} --frac 2", 2, "--frac"),
        (f"portfolio {IRIS}", 2, "--cost"),
        (f"scan {IRIS} --q 0,x", 2, "list of numbers"),
        (f"show {IRIS}", 1, "not a saved result"),
        (f"{IRIS}", 2, "apcluster run"),
    ],
    ids=lambda value: str(value).replace(str(SAMPLES), ""),
)
def test_mistakes(cli, line, status, words):
    assert words in cli.refusal(line, status)


@pytest.mark.parametrize(
    "line",
    ["run x.csv -o link.csv", f"run {IRIS} --preferences x.csv -o ./x.csv", "sim x.csv -o x.csv"],
)
def test_an_input_is_never_overwritten(cli, line):
    Path("link.csv").symlink_to(write("x.csv", "1\n2\n"))
    assert "also an input" in cli.refusal(line, 2) and Path("x.csv").read_text() == "1\n2\n"


def test_strict_still_writes_the_result(cli):
    assert cli.call(f"run {IRIS} --maxits 2 --strict --quiet -o r.json")[0] == 3
    assert (
        cli.errors.startswith("warning: not converged")
        and json.loads(Path("r.json").read_text())["K"]
    )


def test_preferences_in_order_by_id_and_from_the_diagonal(cli):
    write("x.csv", "id,x\na,0\nb,1\nc,3\nd,20\n")
    write("in_order", "inf\n-inf\n-9\n-inf\n")
    write("by_id", "id,p\nd,-inf\nc,-9\nb,-inf\na,inf\n")
    write(
        "m.csv",
        ",a,b,c,d\na,inf,-1,-9,-400\nb,-1,-inf,-4,-361\nc,-9,-4,-9,-289\nd,-400,-361,-289,-inf\n",
    )
    for line in (
        "x.csv --preferences in_order",
        "x.csv --preferences by_id",
        "m.csv --preferences diagonal",
    ):
        result = cli.json(f"run {line}")
        assert (result["exemplars"], result["expref"], result["preference"]) == (
            ["a", "c"],
            -9,
            None,
        )


def test_a_results_input_is_read_as_before_or_in_its_other_form(cli):
    options = "--sim corSimMat --exclude Sepal.Width"
    cli.text(f"sim {IRIS} {options} -o s.npy")
    cli.text(f"run {IRIS} {options} -o features.json")
    cli.text("run s.npy -o matrix.json")
    heights = cli.json(f"agg {IRIS} {options} --from features.json")["heights"]
    for line in (
        f"{IRIS} --from features.json",
        "s.npy --from features.json",
        f"{IRIS} {options} --from matrix.json",
    ):
        assert cli.json(f"agg {line}")["heights"] == pytest.approx(heights)
    cli.text(f"plot matrix.json --data {IRIS} -o p.png")


def test_a_result_never_loads_code(cli):
    write(
        "mine.py", "open('loaded', 'w').close()\ndef f(x, i, k):\n    return -abs(x[i] - x[k].T)\n"
    )
    write("x.csv", "x\n0\n1\n3\n20\n21\n23\n")
    cli.text("run x.csv --sim mine.py:f -o r.json")
    Path("loaded").unlink()
    for line in (
        "predict r.json x.csv",
        "agg x.csv --from r.json",
        "plot r.json --data x.csv -o p.png",
        "show r.json --sort hierarchy",
    ):
        assert "name it again" in cli.refusal(line, 2) and not Path("loaded").exists()
    assert cli.json("predict r.json x.csv --sim mine.py:f")["labels"] == [1, 1, 1, 2, 2, 2]


def test_a_job_that_cannot_fit_stops_before_its_lists(cli):
    save("x.npy", blobs(20_000, groups=1))
    done = subprocess.run(
        [*APCLUSTER, "run", "x.npy", "--p", "-1e7", "--max-memory", "1G"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 4 and all(
        word in done.stderr for word in ("the lists of pairs", "--neighbors", "leveraged")
    )


@pytest.mark.parametrize("name", ["sim.npy", "iris.csv", "iris.parquet", "holland.h5"])
def test_a_pipe_is_as_good_as_a_file(cli, name):
    done = subprocess.run(
        [*APCLUSTER, "run"], input=(SAMPLES / name).read_bytes(), capture_output=True
    )
    assert json.loads(done.stdout)["netsim"] == cli.json(f"run {SAMPLES / name}")["netsim"]
    assert b"\x1b" not in done.stderr


def test_a_closed_pipe_is_silent():
    arguments = ["sim", save("x.npy", blobs(600)), "--quiet"]
    with subprocess.Popen(
        APCLUSTER + arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.read(1)
        process.stdout.close()
        assert (process.wait(), process.stderr.read()) == (141, b"")


def test_a_terminal_shows_progress_and_ctrl_c_keeps_the_old_output():
    write("out.json", "earlier")
    ours, theirs = pty.openpty()
    arguments = [
        "run",
        save("x.npy", blobs(3000)),
        "--minits",
        "10000000",
        "--maxits",
        "10000000",
        "-o",
        "out.json",
    ]
    with subprocess.Popen(
        APCLUSTER + arguments,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "100"},
        # A background job inherits an ignored SIGINT, and Python would leave it so.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(theirs)
        seen = b""
        while b"stable" not in seen:
            seen += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    assert sorted(path.name for path in Path().iterdir()) == ["out.json", "x.npy"]
    assert Path("out.json").read_text() == "earlier"


def test_no_input_on_a_terminal_is_a_usage_error():
    assert (
        subprocess.run([*APCLUSTER, "run"], stdin=pty.openpty()[1], capture_output=True).returncode
        == 2
    )


def modules_after(*lines):
    script = (
        f"import sys; from apcli.cli.main import execute; [execute(x.split()) for x in "
        f"{lines}]; print(*sys.modules)"
    )
    return set(
        subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, check=True
        ).stdout.split()
    )


def test_only_what_is_needed_is_imported():
    assert not modules_after("--help", *(f"{name} --help" for name in COMMANDS)) & {
        "numpy",
        "rich",
        "pyarrow",
    }
    assert not modules_after(f"run {IRIS}") & {
        "numba",
        "scipy",
        "pandas",
        "dask",
        "distributed",
        "matplotlib",
    }


@pytest.mark.parametrize(
    ("words", "offered"), [("apcluster pre", "prefrange"), ("apcluster run --sim cor", "corSimMat")]
)
def test_shell_completion(words, offered):
    asked = {
        "_APCLUSTER_COMPLETE": "bash_complete",
        "COMP_WORDS": words,
        "COMP_CWORD": str(words.count(" ")),
    }
    assert (
        offered
        in subprocess.run(APCLUSTER, env=os.environ | asked, capture_output=True, text=True).stdout
    )


def test_sparse_input_is_never_made_dense(cli):
    from scipy import sparse

    n = 60_000  # dense, this would be 29 GB
    chain = sparse.diags_array([-np.random.default_rng(0).random(n - 1)] * 2, offsets=[1, -1])
    sparse.save_npz("chain.npz", chain.tocsr())
    for engine in ("numpy", "shortlist"):
        assert cli.json(f"run chain.npz --maxits 5 --engine {engine}")["n"] == n


@pytest.mark.parametrize(
    "line",
    [
        "run s.npy --maxits 1",
        "leveraged x.npy --frac 0.5 --maxits 1 --sweeps 1",
        "sim x.npy -o s.parquet",
        "plot r.json --data x.npy --type heatmap -o p.png",
    ],
)
def test_the_peak_is_within_the_limit_or_the_command_refuses(cli, line):
    cli.text(f"sim {save('x.npy', blobs(3000))} -o s.npy")
    cli.text("run x.npy --maxits 1 -o r.json")
    cli.text(line)  # compiling is not counted
    # A child starts with its parent's peak, so the measuring is left to a small parent.
    script = (
        "import os, subprocess, sys\n"
        "child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)\n"
        "_, status, usage = os.wait3(0); print(status >> 8, usage.ru_maxrss)"
    )
    for limit in (150, 220):
        command = [*APCLUSTER, *line.split(), "--max-memory", f"{limit}M"]
        status, peak = map(
            int, subprocess.check_output([sys.executable, "-c", script, *command]).split()
        )
        assert status in (0, 4) and peak * 1024 <= limit * 1e6


def test_a_file_too_large_to_map_is_a_memory_error():
    np.lib.format.open_memmap("s.npy", "w+", np.float64, (12_000, 12_000))
    line = f"ulimit -v 600000; {' '.join(APCLUSTER)} run s.npy"
    assert subprocess.run(line, shell=True).returncode == 4


@pytest.mark.parametrize("name", COMMANDS)
def test_the_short_help_fits_on_a_screen(cli, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "80")
    lines = cli.text(f"{name} -h").splitlines()
    assert len(lines) <= 24 and max(map(len, lines)) <= 80
    assert lines[-1].endswith("--help") and "--debug" in cli.text(f"{name} --help")
