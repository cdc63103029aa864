"""Results as JSON documents, in both directions. docs/results.md describes them."""

from dataclasses import fields
from typing import Any

import numpy as np

from apcli.arrays import Array, Ints, as_cells
from apcli.result import (
    Clustering,
    Comparison,
    Portfolio,
    Prediction,
    PreferenceRange,
    Result,
    Scan,
    Tree,
)

VERSION = 1
FORMATS: dict[type[Result], str] = {
    Clustering: "apcluster-result",
    Tree: "apcluster-tree",
    PreferenceRange: "apcluster-prefrange",
    Scan: "apcluster-scan",
    Portfolio: "apcluster-portfolio",
    Prediction: "apcluster-prediction",
    Comparison: "apcluster-comparison",
}
SUMMARY = ("n", "K", "converged", "iterations", "preference", "netsim", "dpsim", "expref")
BOUND = ("bound", "gap", "optimal")
COMMON = ("settings", "warnings")


def first_number(result: Result) -> int:
    """What the first cluster, and the first unnamed item, are called."""
    return 0 if result.settings.get("zero_based") else 1


def ids_of(result: Clustering | Tree | Prediction) -> list[str]:
    first = first_number(result)
    return result.ids if result.named else list(map(str, range(first, first + len(result.ids))))


def with_nulls(values: Array) -> list[Any]:
    return list(as_cells(values).tolist())


def to_document(result: Result) -> dict[str, Any]:
    if isinstance(result, Clustering):
        body = _clustering(result)
    elif isinstance(result, Tree):
        body = _tree(result)
    elif isinstance(result, Prediction):
        body = _prediction(result)
    else:
        body = {
            f.name: getattr(result, f.name) for f in fields(result) if f.name not in COMMON + BOUND
        }
        if isinstance(result, Portfolio):
            body = (
                {key: getattr(result, key) for key in ("selected", "utility", "cost", "net")}
                | bound_of(result)
                | body
            )
    head = {"format": FORMATS[type(result)], "version": VERSION}
    return head | body | {"settings": result.settings, "warnings": result.warnings}


def bound_of(result: Clustering | Portfolio) -> dict[str, Any]:
    return {} if result.bound is None else {key: getattr(result, key) for key in BOUND}


def _clustering(result: Clustering) -> dict[str, Any]:
    ids, extras = ids_of(result), dict(result.extras)
    if "sel" in extras and not result.named:
        shown = dict(zip(result.ids, ids, strict=True))
        extras["sel"] = [shown[name] for name in extras["sel"]]
    return {
        "command": result.command,
        **{key: getattr(result, key) for key in SUMMARY},
        **bound_of(result),
        "exemplars": [ids[item] for item in result.exemplars],
        "ids": ids,
        "named": result.named,
        "labels": (result.labels + first_number(result)).tolist(),
        "similarities": with_nulls(result.similarities),
        **extras,
    }


def _tree(tree: Tree) -> dict[str, Any]:
    """Merges are numbered as in R's hclust, even with --zero-based, since there is no -0."""
    ids, first, m = ids_of(tree), first_number(tree), len(tree.order)
    return {
        "n": len(ids),
        "leaves": m,
        "heights": tree.heights.tolist(),
        "merges": np.where(tree.merges < m, -1 - tree.merges, tree.merges - m + 1).tolist(),
        "order": (tree.order + first).tolist(),
        "exemplars": [ids[item] for item in tree.exemplars],
        "exemplar_items": (tree.exemplars + first).tolist(),
        "ids": ids,
        "named": tree.named,
        "labels": (tree.leaf_of + first).tolist(),
    }


def _prediction(result: Prediction) -> dict[str, Any]:
    first, labels = first_number(result), result.labels.tolist()
    return {
        "ids": ids_of(result),
        "named": result.named,
        "labels": [None if label < 0 else label + first for label in labels],
        "exemplars": result.exemplars,
        "similarities": with_nulls(result.similarities),
    }


def from_document(document: dict[str, Any]) -> Result:
    """Raises an ordinary exception, such as KeyError, if the document is not sound."""
    kind = {name: kind for kind, name in FORMATS.items()}[document["format"]]
    settings = dict(document.get("settings", {}))
    common: dict[str, Any] = {
        "settings": settings,
        "warnings": [str(w) for w in document.get("warnings", [])],
    }
    first = 0 if settings.get("zero_based") else 1
    readers = {Clustering: _read_clustering, Tree: _read_tree, Prediction: _read_prediction}
    if kind not in readers:
        return kind(
            **{f.name: document[f.name] for f in fields(kind) if f.name in document} | common
        )
    ids, named = [str(name) for name in document["ids"]], bool(document.get("named", True))
    if not ids or len(document["labels"]) != len(ids):
        raise ValueError("it does not have one label for each id")
    ids = ids if named else list(map(str, range(1, len(ids) + 1)))
    return kind(ids=ids, named=named, **readers[kind](document, first), **common)  # type: ignore[call-arg]


def _numbers(values: Any, first: int, count: int) -> Ints:
    numbers = np.array(values, dtype=np.int64) - first
    if ((numbers < 0) | (numbers >= count)).any():
        raise ValueError("a label or position is out of range")
    return numbers


def _read_clustering(document: dict[str, Any], first: int) -> dict[str, Any]:
    count = len(document["exemplars"])
    labels = _numbers(document["labels"], first, count)
    similarities = np.array(document["similarities"], dtype=np.float64)
    # Ids may repeat, so exemplars are told by their null similarity.
    exemplars = np.flatnonzero(np.isnan(similarities))
    if similarities.shape != labels.shape or sorted(labels[exemplars]) != list(range(count)):
        raise ValueError("its clusters do not have one exemplar each")
    own = {
        *SUMMARY,
        *BOUND,
        *COMMON,
        "format",
        "version",
        "command",
        "exemplars",
        "ids",
        "named",
        "labels",
        "similarities",
    }
    extras = {key: value for key, value in document.items() if key not in own}
    if "sel" in extras and not document.get("named", True):
        extras["sel"] = [str(int(name) + 1 - first) for name in extras["sel"]]
    _check_extras(extras, count, len(labels))
    optional = {key: document.get(key) for key in ("preference", "bound", "gap")}
    return {
        "command": str(document["command"]),
        "exemplars": exemplars[np.argsort(labels[exemplars])],
        "labels": labels,
        "similarities": similarities,
        **{key: None if value is None else float(value) for key, value in optional.items()},
        **{key: float(document[key]) for key in ("dpsim", "expref")},
        "optimal": document.get("optimal"),
        "converged": bool(document["converged"]),
        "iterations": int(document["iterations"]),
        "extras": extras,
    }


def _check_extras(extras: dict[str, Any], count: int, n: int) -> None:
    """What is used only later must fail now, while the file can be blamed."""
    if "trace" in extras:
        np.array([extras["trace"][key] for key in ("netsim", "dpsim", "expref", "K")], dtype=float)
    if "probabilities" in extras:
        np.array(extras["probabilities"], dtype=float).reshape(n)
    if saved := extras.get("features"):
        sizes = {len(row) for row in saved["rows"] if isinstance(row, list)}
        sizes |= {len(saved[key]) for key in ("columns", "center", "scale") if saved[key]}
        if len(saved["rows"]) != count or (saved["width"] and sizes - {saved["width"]}):
            raise ValueError("its features do not fit its exemplars")


def _read_tree(document: dict[str, Any], first: int) -> dict[str, Any]:
    m = len(document["order"])
    merges = np.array(document["merges"], dtype=np.int64).reshape(m - 1, 2)
    merges = np.where(merges < 0, -1 - merges, merges + m - 1)
    if (
        sorted(merges.ravel()) != list(range(2 * m - 2))
        or (merges.max(axis=1) >= np.arange(m, 2 * m - 1)).any()
    ):
        raise ValueError("its merges do not make a tree")
    return {
        "leaf_of": _numbers(document["labels"], first, m),
        "exemplars": _numbers(document["exemplar_items"], first, len(document["ids"])).reshape(
            2 * m - 1
        ),
        "merges": merges,
        "heights": np.array(document["heights"], dtype=np.float64).reshape(m - 1),
        "order": _numbers(document["order"], first, m),
    }


def _read_prediction(document: dict[str, Any], first: int) -> dict[str, Any]:
    exemplars = [str(name) for name in document["exemplars"]]
    labels = [first - 1 if label is None else label for label in document["labels"]]
    return {
        "labels": _numbers(labels, first - 1, len(exemplars) + 1) - 1,
        "similarities": np.array(document["similarities"], dtype=np.float64).reshape(len(labels)),
        "exemplars": exemplars,
    }
