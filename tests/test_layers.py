"""The order of the packages, as docs/architecture.md states it."""

import ast
import graphlib
import re

from tests.helpers import ROOT

PACKAGE = ROOT / "apcli"
#: Libraries that only one part of the package may know.
CONFINED = {
    "click": ("cli/",),
    "dask": ("similarity/parallel/cluster.py",),
    "distributed": ("similarity/parallel/cluster.py", "similarity/parallel/worker.py"),
    "matplotlib": ("output/plots/",),
    "numba": ("base/native/",),
    "sklearn": ("estimator/",),
}


def documented_parts():
    """Each folder of the page's first table, from the top, with the parts that it names."""
    table = (ROOT / "docs/architecture.md").read_text().split("\n## ")[1]
    rows = re.findall(r"^\| `(\w+)` \|.*\|(.*)\|$", table, re.MULTILINE)
    return {folder: re.findall(r"`(\w+)`", parts) for folder, parts in rows}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


def test_the_page_names_every_folder_and_the_tests_mirror_them():
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert set(documented_parts()) == folders
    assert [name for name in folders if not any((ROOT / "tests" / name).rglob("test_*"))] == []


def test_a_part_imports_only_those_before_it():
    documented = documented_parts()

    def rank(folder, part=None, *_):
        parts = documented[folder]
        return list(documented).index(folder), parts.index(part) if part in parts else len(parts)

    for path in PACKAGE.glob("*/**/*.py"):
        own = path.relative_to(PACKAGE).with_suffix("").parts
        for library, *inner in imports_of(path):
            if library == "apcli" and inner and inner[0] in documented:
                assert rank(*inner) <= rank(*own), f"{path} imports {inner}"
            elif library == "apcli":  # the public names, which come from every folder
                assert own[0] in ("api", "estimator", "cli"), f"{path} imports apcli"


def test_no_modules_import_each_other_in_a_circle():
    paths = {
        path.relative_to(ROOT).with_suffix("").as_posix().removesuffix("/__init__"): path
        for path in PACKAGE.glob("*/**/*.py")
    }

    def module_of(names):
        whole = "/".join(names)
        return whole if whole in paths else "/".join(names[:-1])

    graph = {name: {module_of(names) for names in imports_of(path)} for name, path in paths.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(paths)


def test_some_libraries_are_known_to_one_part_only():
    for path in PACKAGE.rglob("*.py"):
        for library, *_ in imports_of(path):
            name = path.relative_to(PACKAGE).as_posix()
            assert name.startswith(CONFINED.get(library, "")), f"{name} imports {library}"


def test_every_module_says_what_it_is_for():
    silent = [
        path
        for path in PACKAGE.rglob("*.py")
        if not ast.get_docstring(ast.parse(path.read_text())) and path.parent.name != "commands"
    ]
    assert not silent


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text()) for path in (ROOT / "apcli").rglob("*.py"))
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert sorted(name for name in set(names) if names.count(name) > 1) == []
