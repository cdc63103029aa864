"""Writes apcli/api/keyword_types.py from the groups of settings: make keywords

A type checker reads only source, so it cannot see the keywords that `with_keywords` adds.
"""

import ast
import inspect
from pathlib import Path

from apcli.base.settings import GROUPS

TARGET = Path(__file__).parent.parent / "apcli/api/keyword_types.py"
HEAD = '''"""The settings as keywords, for type checkers. `make keywords` writes this file."""

from collections.abc import Sequence
from typing import TypedDict

from apcli.base.settings import MeasureFunction, PathLike
'''
#: Each class, its bases, and the groups whose fields it adds.
CLASSES = (
    ("Placing", "TypedDict", ("reading", "resources")),
    ("Serving", "Placing", ("iteration", "polishing")),
    ("Loading", "Placing", ("measure",)),
    ("Iterating", "Loading", ("iteration",)),
    ("Preferring", "Iterating", ("preference",)),
    ("Covering", "Loading", ("polishing", "constraints")),
    ("Choosing", "Iterating, Covering", ()),
    ("Running", "Preferring, Covering", ()),
)


def annotations_of(group):
    (definition,) = ast.parse(inspect.getsource(group)).body
    for node in definition.body:
        if isinstance(node, ast.AnnAssign):
            yield f"{node.target.id}: {ast.unparse(node.annotation).removesuffix(' | None')}"


def source():
    text = HEAD
    for name, bases, groups in CLASSES:
        lines = [line for group in groups for line in annotations_of(GROUPS[group])]
        text += f"\n\nclass {name}({bases}, total=False):\n"
        text += "".join(f"    {line}\n" for line in lines or ["pass"])
    return text


if __name__ == "__main__":
    TARGET.write_text(source())
