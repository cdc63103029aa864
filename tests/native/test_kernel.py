import json
import os
import subprocess
from pathlib import Path

import pytest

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
