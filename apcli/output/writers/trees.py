"""Trees for other tools: a hierarchy as Newick or SciPy's linkage, and a pruned input tree."""

from collections import Counter

import numpy as np

from apcli.base.arrays import Floats
from apcli.base.errors import DataError, UsageError
from apcli.base.monitor import Monitor, printable
from apcli.base.settings import PathLike
from apcli.input.loading.dataset import Dataset, name_of, numbered
from apcli.input.readers.content import Phylogeny, Request
from apcli.input.readers.formats import open_content
from apcli.input.readers.text.newick import PLAIN_NAME
from apcli.output.writers.files import suffix_of, written
from apcli.results.classes import Clustering, Tree
from apcli.results.documents import ids_of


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


def newick(tree: Tree, source: Phylogeny | None = None) -> str:
    """Leaves are named by their exemplars, as `source` spelled them if that is where they are from.

    No recursion, since a tree can be as deep as it is wide.
    """
    m = len(tree.order)
    ids = ids_of(tree)
    labels = _labels(ids, source)
    merges = tree.merges.tolist()
    level = [0.0] * m + levels(tree).tolist()
    pieces: list[str] = []
    waiting: list[int | str] = [";\n", 2 * m - 2]
    while waiting:
        node = waiting.pop()
        if isinstance(node, str):
            pieces.append(node)
        elif node < m:
            pieces.append(labels[ids[tree.exemplars[node]]])
        else:
            left, right = merges[node - m]
            lengths = [f":{level[node] - level[child]:.12g}" for child in (left, right)]
            waiting += [lengths[1] + ")", right, lengths[0] + ",", left, "("]
    return "".join(pieces)


def tree_behind(given: Dataset | PathLike | None, ids: list[str], monitor: Monitor) -> Phylogeny:
    """The tree whose tips are these items."""
    content: object = None
    if isinstance(given, Dataset):
        content = given.tree
    elif given is not None:
        with open_content(given, Request(name_of(given), monitor=monitor)) as parsed:
            content = parsed
    if given is None or not isinstance(content, Phylogeny):
        raise UsageError(
            "--format newick is for the whole tree from `agg`, without --K or --height; "
            "or for exemplars that were chosen from a tree, which `show` takes as --data"
        )
    if (content.names or numbered(len(content.tips))) != ids:
        raise DataError(f"{name_of(given)}: its tips are not the result's items. Give that tree")
    return content


def prune_newick(tree: Phylogeny, result: Clustering) -> str:
    """The tree with the exemplars as its only tips, and the same paths between them."""
    ids = ids_of(result)
    parents, lengths = tree.parents.tolist(), tree.lengths.tolist()
    spelled = _labels(ids, tree)
    labels = {int(tree.tips[item]): spelled[ids[item]] for item in result.exemplars}
    children: list[list[int]] = [[] for _ in parents]
    for node in range(len(parents) - 1, 0, -1):  # a child comes after its parent
        if len(children[node]) == 1:  # no longer a fork, so its branch joins its child's
            lengths[children[node][0]] += lengths[node]
            children[parents[node]].append(children[node][0])
        elif children[node] or node in labels:
            children[parents[node]].append(node)
    has_stem = len(children[0]) == 1 and len(labels) > 1
    pieces: list[str] = []
    waiting: list[int | str] = [";\n", children[0][0] if has_stem else 0]
    while waiting:
        entry = waiting.pop()
        if isinstance(entry, str):
            pieces.append(entry)
        elif entry in labels:
            pieces.append(labels[entry])
        else:
            for place, child in enumerate(children[entry]):  # the last child first
                waiting += [f":{lengths[child]:.15g}" + ("," if place else ")"), child]
            waiting.append("(")
    return "".join(pieces)


def _labels(names: list[str], source: Phylogeny | None) -> dict[str, str]:
    """Each name as its tree had it, or else as plainly as Newick allows."""
    spellings = source.spellings if source else {}
    taken = set(names)
    # Some readers take an underscore outside quotes for a space.
    with_spaces = Counter(name.replace("_", " ") for name in taken)
    labels = {}
    for name in dict.fromkeys(names):
        text = name
        if not name.isprintable():
            text = printable(name)
            while text in taken:
                text += "~"
            taken.add(text)
        could_merge = "_" in name and with_spaces[name.replace("_", " ")] > 1
        is_plain = PLAIN_NAME.fullmatch(text) and not could_merge
        quoted = "'" + text.replace("'", "''") + "'"
        as_read = spellings.get(text) if not could_merge else None
        labels[name] = as_read or (text if is_plain else quoted)
    return labels
