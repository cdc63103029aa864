import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from apcli.native import store
from tests.helpers import APCLUSTER, IRIS, blobs, save, write


def run(*arguments, **environment):
    done = subprocess.run(
        [*APCLUSTER, *map(str, arguments)],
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
    line, cache = ("agg", IRIS), {"APCLI_CACHE_DIR": str(tmp_path / "cache")}
    run(*line, **cache)
    Path("cache").chmod(0o775)
    assert "no cache folder" in run(*line, **cache)[1]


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
    script = f"import numba.np.arrayobj; del {broken}; from apcli.cli.main import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "agg", IRIS, "--K", "3"],
        env=os.environ | {"APCLI_CACHE_DIR": str(tmp_path / "cache")},
        capture_output=True,
        text=True,
    )
    assert "cannot compile" in done.stderr
    assert json.loads(done.stdout) == run("agg", IRIS, "--K", 3)[0]


def test_no_writable_cache():
    result, notes = run("run", IRIS, "--engine", "shortlist", APCLI_CACHE_DIR=write("a_file", ""))
    assert result["iterations"] == 162 and "no cache folder" in notes


@pytest.mark.parametrize("command", [["run"], ["k", "--K", "8"]])
def test_everything_works_without_numba(tmp_path, command):
    Path("broken").mkdir()
    write("broken/numba.py", "raise ImportError('not here')")
    save("x.npy", blobs(210))
    slow, notes = run(*command, "x.npy", PYTHONPATH=str(tmp_path / "broken"))
    assert "Numba does not work" in notes and slow == run(*command, "x.npy")[0]
