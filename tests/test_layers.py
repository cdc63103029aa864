"""The order of the packages, as docs/architecture.md states it."""

import ast
import re

from tests.helpers import ROOT

PACKAGE = ROOT / "apcli"
#: Libraries that only one part of the package may know.
CONFINED = {
    "click": ("cli/",),
    "dask": ("parallel/cluster.py",),
    "distributed": ("parallel/cluster.py",),
    "matplotlib": ("plots/",),
    "numba": ("native/",),
    "sklearn": ("estimator/",),
}


def documented_order():
    """The names in the first column of the page's first table, from the top."""
    table = (ROOT / "docs/architecture.md").read_text().split("\n## ")[1]
    cells = re.findall(r"^\| (`.*?) \|", table, re.MULTILINE)
    return [name for cell in cells for name in re.findall(r"`(\w+)", cell)]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


def test_the_page_names_every_part():
    parts = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert sorted(documented_order()) == sorted(part.removesuffix(".py") for part in parts)


def test_a_part_imports_only_those_above_it():
    order = documented_order()
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for library, *inner in imports_of(path):
            if library == "apcli":
                part = inner[0] if inner else "__init__"
                assert order.index(part) <= order.index(own), f"{path} imports {part}"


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
