"""Hierarchies for other tools: Newick, and SciPy's linkage matrix."""

import re

import numpy as np

from apcli.arrays import Floats
from apcli.documents import ids_of
from apcli.result import Tree
from apcli.settings import PathLike
from apcli.writers.files import suffix_of, written


def levels(tree: Tree) -> Floats:
    """Each merge's distance above the leaves.

    That is how far its objective is below zero, or below the best objective if some are positive. A
    merge that beats an earlier one is put level with it, since a tree cannot be drawn otherwise.
    """
    top = tree.heights.max(initial=0.0)
    drawn = np.maximum.accumulate(top - tree.heights)
    return drawn + (0.05 * (drawn[-1] or top) if top > 0 else 0.0)


def linkage(tree: Tree) -> Floats:
    sizes = [1] * len(tree.order)
    for left, right in tree.merges.tolist():
        sizes.append(sizes[left] + sizes[right])
    return np.column_stack([tree.merges, levels(tree), sizes[len(tree.order) :]])


def write_linkage(tree: Tree, path: PathLike) -> None:
    delimiter = {"csv": ",", "tsv": "\t", "tab": "\t", "txt": " "}.get(suffix_of(path))
    with written(path, seekable=True) as file:
        if delimiter:
            np.savetxt(file, linkage(tree), "%.17g", delimiter)
        else:
            np.save(file, linkage(tree))


def newick(tree: Tree) -> str:
    """Leaves are named by their exemplars.

    No recursion, since a tree can be as deep as it is wide.
    """
    m = len(tree.order)
    ids = ids_of(tree)
    merges = tree.merges.tolist()
    level = [0.0] * m + levels(tree).tolist()
    pieces: list[str] = []
    waiting: list[int | str] = [";\n", 2 * m - 2]
    while waiting:
        node = waiting.pop()
        if isinstance(node, str):
            pieces.append(node)
        elif node < m:
            pieces.append(_label(ids[tree.exemplars[node]]))
        else:
            left, right = merges[node - m]
            lengths = [f":{level[node] - level[child]:.12g}" for child in (left, right)]
            waiting += [lengths[1] + ")", right, lengths[0] + ",", left, "("]
    return "".join(pieces)


def _label(name: str) -> str:
    # Outside quotes, an underscore stands for a space.
    if re.fullmatch(r"""[^\s\x00-\x1f()\[\]{}'":;,_=\\]+""", name):
        return name
    return "'" + re.sub(r"[\x00-\x1f]", " ", name).replace("'", "''") + "'"
