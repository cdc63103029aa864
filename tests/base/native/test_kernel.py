import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from apcli.base.native import store
from tests.helpers import APCLUSTER, IRIS, SAMPLES, blobs, save, write

#: The command, but it compiles however small its job is.
EAGER = (
    "import apcli.base.native as native; native.compile_from_now_on(); "
    "from apcli.cli.main import main; main()"
)


def run(*arguments, eagerly=True, **environment):
    command = [sys.executable, "-c", EAGER] if eagerly else APCLUSTER
    done = subprocess.run(
        [*command, *map(str, arguments)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


def test_code_is_compiled_once_and_a_damaged_copy_is_replaced(tmp_path):
    line, cache = ("agg", IRIS), {"APCLI_CACHE_DIR": str(tmp_path / "cache")}
    first, notes = run(*line, **cache)
    assert "compiling" in notes
    second, notes = run(*line, **cache)
    assert "compiling" not in notes and first == second
    stored = next(Path("cache").glob("add_block*"))
    stored.write_bytes(stored.read_bytes()[:-9])
    third, notes = run(*line, **cache)
    assert "compiling" in notes and first == third


def test_a_cache_that_others_can_write_is_not_used(tmp_path):
    shutil.copytree(store.writable(), "cache")
    Path("cache").chmod(0o775)
    _, notes = run("agg", IRIS, APCLI_CACHE_DIR=str(tmp_path / "cache"))
    assert "others can write" in notes and "compiling" in notes


def test_a_read_only_cache_of_roots_is_used(monkeypatch, tmp_path):
    monkeypatch.setenv("APCLI_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(os, "access", lambda *_: False)
    for owner, trusted in ((0, [tmp_path]), (4321, [])):
        status = os.stat_result((0o40755, 0, 0, 1, owner, 0, 0, 0, 0, 0))
        with monkeypatch.context() as patch:
            patch.setattr(os, "getuid", lambda: 1234)
            patch.setattr(Path, "stat", lambda *_, status=status, **__: status)
            assert store.folders.__wrapped__() == trusted


@pytest.mark.parametrize("broken", ["numba.np.arrayobj.np_cfarray", "numba.cfunc"])
def test_changed_internals_of_numba_give_a_note(tmp_path, broken):
    script = f"import numba.np.arrayobj; del {broken}; {EAGER}"
    done = subprocess.run(
        [sys.executable, "-c", script, "agg", IRIS, "--K", "3"],
        env=os.environ | {"APCLI_CACHE_DIR": str(tmp_path / "cache")},
        capture_output=True,
        text=True,
    )
    assert "cannot compile" in done.stderr
    assert json.loads(done.stdout) == run("agg", IRIS, "--K", 3)[0]


def test_no_writable_cache(cli):
    result, notes = run("agg", IRIS, APCLI_CACHE_DIR=write("a_file", ""))
    assert result == cli.json(f"agg {IRIS}") and "no cache folder" in notes


@pytest.mark.parametrize(("command", "n"), [(["run"], 610), (["k", "--K", "8"], 210)])
def test_everything_works_without_numba(tmp_path, command, n):
    Path("broken").mkdir()
    write("broken/numba.py", "raise ImportError('not here')")
    save("x.npy", blobs(n))
    slow, notes = run(*command, "x.npy", PYTHONPATH=str(tmp_path / "broken"))
    assert "Numba does not work" in notes and slow == run(*command, "x.npy")[0]


@pytest.mark.parametrize(
    "line",
    [
        f"k {IRIS} --K 7",
        f"run {IRIS} --polish",
        "run six_hundred.npy",
        f"k {SAMPLES}/microbiomes.tsv --values distance --K auto",
        f"cover {SAMPLES}/strains.fasta --at-least 80",
        f"cover {IRIS} --within 0.5",
        f"agg {IRIS}",
    ],
)
def test_a_small_job_compiles_nothing_and_gives_the_same_answer(tmp_path, cli, line):
    save("six_hundred.npy", blobs(600, width=100))
    answer, notes = run(*line.split(), eagerly=False, APCLI_CACHE_DIR=str(tmp_path / "cache"))
    assert "compiling" not in notes and not list(Path("cache").glob("*"))
    assert answer == cli.json(line)


def test_a_full_disk_leaves_nothing_in_the_cache(monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(store, "writable", Path.cwd)
    monkeypatch.setattr(Path, "chmod", fail)
    assert not store.save("name", b"code") and not list(Path().iterdir())


def test_windows_is_told_what_it_needs():
    script = "import sys, apcli.cli.main as main; sys.platform = 'win32'; main.main()"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 1 and "WSL" in done.stderr and done.stderr.count("\n") == 1


def test_compile_needs_a_folder(monkeypatch, cli):
    monkeypatch.setattr(store, "writable", lambda: None)
    assert "APCLI_CACHE_DIR" in cli.refusal("compile")
