"""From a JSON document to its result, if the document is sound as a whole."""

from dataclasses import fields
from typing import Any

import numpy as np

from apcli.base.arrays import Ints
from apcli.base.settings.records import Json
from apcli.results.classes import Clustering, Prediction, Probe, Result, Tree
from apcli.results.documents.shapes import ClusteringDocument, UnsoundError, check_shape
from apcli.results.documents.sums import check_sums
from apcli.results.documents.writing import FORMATS, to_document

#: Keys that follow from others, and so must be what writing the result again would give.
DERIVED = ("n", "K", "leaves", "exemplars", "ids")


def from_document(document: Json) -> Result:
    """Raises `UnsoundError` if a key has the wrong shape, or two keys contradict each other."""
    kind = {name: kind for kind, name in FORMATS.items()}[document["format"]]
    check_shape(document, kind)
    result = _result_of(document, kind)
    check_sums(result, document)
    again = to_document(result)
    if 0 < document["version"] < again["version"]:
        raise UnsoundError("it has null labels or keys that its `version` does not allow")
    for key in DERIVED:
        if document.get(key) != again.get(key):
            raise UnsoundError(f"`{key}` does not fit the rest")
    return result


def _result_of(document: Json, kind: type[Result]) -> Result:
    settings = dict(document.get("settings", {}))
    common: Json = {
        "settings": settings,
        "warnings": [str(w) for w in document.get("warnings", [])],
    }
    first = 0 if settings.get("zero_based") else 1
    readers = {Clustering: _read_clustering, Tree: _read_tree, Prediction: _read_prediction}
    if kind not in readers:
        return kind(
            **{f.name: document[f.name] for f in fields(kind) if f.name in document} | common
        )
    ids = [str(name) for name in document["ids"]]
    named = bool(document.get("named", True))
    if not ids or len(document["labels"]) != len(ids):
        raise UnsoundError("it does not have one label for each id")
    ids = ids if named else list(map(str, range(1, len(ids) + 1)))
    return kind(ids=ids, named=named, **readers[kind](document, first), **common)  # type: ignore[call-arg]


def _numbers(values: Any, first: int, count: int) -> Ints:
    numbers = np.array(values, dtype=np.int64) - first
    if ((numbers < 0) | (numbers >= count)).any():
        raise UnsoundError("a label or position is out of range")
    return numbers


def _labels(values: list[int | None], first: int, count: int) -> Ints:
    """-1 for null."""
    labels = np.full(len(values), -1)
    labels[[value is not None for value in values]] = _numbers(
        [value for value in values if value is not None], first, count
    )
    return labels


def _read_clustering(document: Json, first: int) -> Json:
    count = len(document["exemplars"])
    labels = _labels(document["labels"], first, count)
    similarities = np.array(document["similarities"], dtype=np.float64)
    # Ids may repeat, so exemplars are told by their null similarity.
    if similarities.shape != labels.shape or not np.isnan(similarities[labels < 0]).all():
        raise UnsoundError("its similarities do not fit its labels")
    exemplars = np.flatnonzero(np.isnan(similarities) & (labels >= 0))
    if not count or sorted(labels[exemplars]) != list(range(count)):
        raise UnsoundError("its clusters do not have one exemplar each")
    own = ClusteringDocument.__annotations__
    extras = {key: value for key, value in document.items() if key not in own}
    if not set(extras.get("sel", ())) <= set(document["ids"]):
        raise UnsoundError("`sel` has an id that is not in `ids`")
    if "sel" in extras and not document.get("named", True):
        extras["sel"] = [str(int(name) + 1 - first) for name in extras["sel"]]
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


def _read_tree(document: Json, first: int) -> Json:
    m, n = len(document["order"]), len(document["ids"])
    sizes = [len(document[key]) for key in ("merges", "heights", "exemplar_items")]
    if sizes != [m - 1, m - 1, 2 * m - 1]:
        raise UnsoundError("its lists do not fit its number of leaves")
    merges = np.array(document["merges"], dtype=np.int64).reshape(m - 1, 2)
    merges = np.where(merges < 0, -1 - merges, merges + m - 1)
    if (
        sorted(merges.ravel()) != list(range(2 * m - 2))
        or (merges.max(axis=1) >= np.arange(m, 2 * m - 1)).any()
    ):
        raise UnsoundError("its merges do not make a tree")
    leaf_of, order = _labels(document["labels"], first, m), _numbers(document["order"], first, m)
    if len(np.unique(leaf_of[leaf_of >= 0])) < m or len(np.unique(order)) < m:
        raise UnsoundError("a leaf is missing from `labels` or `order`")
    return {
        "leaf_of": leaf_of,
        "exemplars": _numbers(document["exemplar_items"], first, n),
        "merges": merges,
        "heights": np.array(document["heights"], dtype=np.float64),
        "order": order,
        "procedure": document.get("procedure", {}),
        "probes": [
            Probe(_numbers([i], first, n)[0], _numbers([k], first, n)[0], value)
            for i, k, value in document.get("probes", ())
        ],
    }


def _read_prediction(document: Json, first: int) -> Json:
    exemplars = [str(name) for name in document["exemplars"]]
    labels = _labels(document["labels"], first, len(exemplars))
    if len(document["similarities"]) != len(labels):
        raise UnsoundError("it does not have one similarity for each id")
    return {
        "labels": labels,
        "similarities": np.array(document["similarities"], dtype=np.float64),
        "exemplars": exemplars,
        "procedure": document.get("procedure", {}),
    }
