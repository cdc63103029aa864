"""What earlier releases offered and stored, and what a saved result may not do."""

import json
import os
import time
from dataclasses import replace
from pathlib import Path

import pytest

import apcli
from apcli.base.native import keys, store
from tests.helpers import IRIS, ROOT, blobs, save, write


@pytest.mark.parametrize("name", ["group", "bits"])
def test_a_result_of_1_0_keeps_its_columns(cli, name):
    stored, data = (ROOT / f"tests/specimens/columns/{name}.{end}" for end in ("json", "csv"))
    labels = json.loads(stored.read_text())["labels"]
    assert cli.json(f"predict {stored} {data}")["labels"] == labels
    assert not any("similarities" in w for w in cli.json(f"agg {data} --from {stored}")["warnings"])


@pytest.mark.parametrize(
    "stored", sorted((ROOT / "tests/specimens/reread").glob("*.json")), ids=lambda path: path.stem
)
def test_a_result_of_1_2_keeps_working_with_data_that_is_now_read_differently(cli, stored):
    data, result = stored.with_suffix(""), json.loads(stored.read_text())
    cli.text(f"plot {stored} --data {data} --type heatmap -o p.svg")
    placed = cli.json(f"predict {stored} {data}")
    # In these two, NA was taken for a number, and row numbers for an item.
    if "features" in result and data.name not in ("rhdf5_na.h5", "row_number.csv"):
        assert "similarities" not in cli.errors and placed["labels"] == result["labels"]
        assert not any(
            "similarities" in w for w in cli.json(f"agg {data} --from {stored}")["warnings"]
        )


def test_a_result_of_1_2_with_a_kept_item_s_own_preference(cli):
    assert cli.json(f"show {ROOT}/tests/specimens/columns/kept.json")["expref"] == -11


def test_sum_product_is_not_judged_by_netsim(cli):
    result = cli.json(f"run {IRIS} --update sum-product")
    assert (result["K"], result["converged"]) == (141, True)


def test_a_dataset_takes_the_arguments_of_1_0():
    loaded = apcli.load(IRIS)
    parts = {key: getattr(loaded, key) for key in ("ids", "named", "source", "whole", "measure")}
    dataset = apcli.Dataset(name="flowers", settings=loaded.settings, **parts)
    assert apcli.fixed_k(dataset, 3).dpsim == apcli.fixed_k(loaded, 3).dpsim
    assert replace(dataset, name="other").name == "other"


@pytest.mark.parametrize("line", ["predict r.json x.npy", "agg x.npy --from r.json"])
def test_a_saved_result_opens_no_file(cli, line):
    names = [f"item{i}" for i in range(6)]
    write("names.txt", "\n".join(names))
    document = cli.json(f"k {save('x.npy', blobs(6))} --ids names.txt --K 2")
    document["settings"]["ids"] = write("private.txt", "secret\n" * 6)
    write("r.json", json.dumps(document))
    assert cli.json(line)["ids"] == names
    assert "secret" not in cli.errors


def test_a_kernel_s_key_follows_what_its_module_imports(monkeypatch):
    from apcli.solvers.medoids.core import swaps

    def key_with(changed):
        def read(file, read=keys._read):
            checksum, imports = read(file)
            return checksum + (b"!" if file.name == changed else b""), imports

        with monkeypatch.context() as patch:
            patch.setattr(keys, "_read", read)
            return keys.name_of(swaps._descend.function, ())

    assert key_with("table.py") != key_with("terminal.py") == key_with(None)


def test_a_kernel_s_key_follows_numba_s_settings(monkeypatch):
    before = keys._toolchain.__wrapped__()
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    assert keys._toolchain.__wrapped__() != before


def test_only_our_own_unused_entries_are_removed(monkeypatch, tmp_path):
    monkeypatch.setattr(store, "writable", lambda: tmp_path)
    old, new, foreign = (f"{name}_{'0' * 24}" for name in ("old", "new", "foreign"))
    store.save(old, b"code")
    long_ago = time.time() - 100 * store.DAY
    for name in (old, write(foreign, "not ours")):
        os.utime(name, (long_ago, long_ago))
    store.save(new, b"code")
    assert sorted(path.name for path in Path().iterdir()) == [foreign, new]
