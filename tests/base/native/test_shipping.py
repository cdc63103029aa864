"""The code that comes with a wheel."""

import gc
import importlib
import os
import pkgutil
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import apcli
from apcli.base import machine
from apcli.base.native import Kernel, building, catalogue, keys, levels, store
from tests.helpers import IRIS, ROOT


def test_the_list_has_every_kernel():
    for module in pkgutil.walk_packages(apcli.__path__, "apcli."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    listed = catalogue.all_listed()
    functions = {entry.function() for entry in listed}
    kernels = {each.function for each in gc.get_objects() if type(each) is Kernel}
    assert functions == {each for each in kernels if each.__module__.startswith("apcli.")}
    assert all(catalogue.KernelLine.of(e.function(), e.signature())[:2] == e[:2] for e in listed)


def test_the_build_needs_only_what_it_asks_for():
    script = """
import sys
from apcli.base.native import building, catalogue
[entry.function() and entry.signature() for entry in catalogue.all_listed()]
print(*sys.modules)
"""
    imported = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    others = {
        "click",
        "h5py",
        "matplotlib",
        "orjson",
        "pyarrow",
        "python_calamine",
        "rich",
        "xopen",
    }
    assert others.isdisjoint(imported)


@pytest.mark.parametrize(
    ("has", "shipped", "taken"),
    [(0, [0, 1, 2], 0), (1, [0, 1, 2], 1), (2, [0, 1, 2], 2), (0, [1], 1), (2, [0, 1], None)],
)
def test_the_best_level_that_the_processor_has_is_taken(monkeypatch, tmp_path, has, shipped, taken):
    for place in shipped:
        Path(levels.X86_64[place].folder_name).mkdir()
    monkeypatch.setattr(store, "SHIPPED", tmp_path)
    monkeypatch.setattr(levels, "of_this_architecture", lambda: levels.X86_64)
    # One feature of a higher level is not enough.
    monkeypatch.setattr(levels, "host_features", lambda: levels.X86_64[has].features | {"avx512f"})
    assert store.shipped_level.__wrapped__() == (None if taken is None else levels.X86_64[taken])


def test_a_shipped_copy_compiles_nothing_until_its_source_changes(monkeypatch, cli):
    if not levels.of_this_processor():
        pytest.skip("no level fits this processor")
    shutil.copytree(ROOT / "apcli", "site/apcli")
    few = [e for e in catalogue.all_listed() if e.kernel.startswith("apcli.methods.hierarchy")]
    monkeypatch.setattr(catalogue, "listed_for", lambda _: few)
    with machine.apply(apcli.Resources(threads=1)):
        lowest = levels.of_this_processor()[-1]
        building.build_for(lowest, Path("site/apcli/machine_code"), apcli.Monitor())
    script = (
        "import sys, apcli.base.native as native, apcli.cli.main as main; "
        f"native.compile_from_now_on(); main.execute(['agg', '{IRIS}']); "
        "sys.exit('numba' in sys.modules)"
    )
    # Whatever Numba is set to now, the shipped code is not its.
    settings = {"PYTHONPATH": "site", "APCLI_CACHE_DIR": "cache", "NUMBA_DISABLE_JIT": "1"}

    def run():
        command = [sys.executable, "-c", script]
        done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
        assert done.stdout == cli.text(f"agg {IRIS}"), done.stderr
        return bool(done.returncode)

    assert not run() and not Path("cache").exists()
    with Path("site/apcli/similarity/rows/meaning.py").open("a") as imported:
        imported.write("# changed\n")
    assert run()


def test_after_compile_every_kernel_is_in_the_cache(cli):
    cli.text("compile")
    names = [
        keys.name_of(e.function(), e.signature())
        for e in catalogue.listed_for(store.has_wide_vectors())
    ]
    assert all(store.is_cached(keys.cached(name)) for name in names)


def test_the_conda_recipe_follows_the_package():
    recipe = (ROOT / "recipe/recipe.yaml").read_text()
    assert f'version: "{apcli.__version__}"' in recipe
    needed = recipe.partition("  run:")[2].replace("matplotlib-base", "matplotlib")
    for dependency in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "dependencies"
    ]:
        name, least = re.match(r"([\w-]+).*>=([\d.]+)", dependency).groups()
        assert f" {name} >={least}\n" in needed
