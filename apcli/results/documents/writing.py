"""From a result to its JSON document."""

from dataclasses import fields
from typing import Any

import numpy as np

from apcli.base.arrays import Array, Ints, as_cells
from apcli.base.settings.records import Json
from apcli.results.classes import (
    Clustering,
    Comparison,
    Inspection,
    Portfolio,
    Prediction,
    PreferenceRange,
    Result,
    Scan,
    Tree,
)

#: The newest. A document has the oldest version whose readers would understand it.
VERSION = 2
FORMATS: dict[type[Result], str] = {
    Clustering: "apcluster-result",
    Tree: "apcluster-tree",
    PreferenceRange: "apcluster-prefrange",
    Scan: "apcluster-scan",
    Portfolio: "apcluster-portfolio",
    Prediction: "apcluster-prediction",
    Comparison: "apcluster-comparison",
    Inspection: "apcluster-inspection",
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


def to_document(result: Result) -> Json:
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
        if isinstance(result, Scan) and "best" not in result.runs[0]:  # as release 1.0 wrote it
            del body["best"]
        if isinstance(result, Portfolio):
            body = (
                {key: getattr(result, key) for key in ("selected", "utility", "cost", "net")}
                | bound_of(result)
                | body
            )
    head = {"format": FORMATS[type(result)], "version": version_for(result)}
    return head | body | {"settings": result.settings, "warnings": result.warnings}


def version_for(result: Result) -> int:
    """Readers of version 1 know no null label, and would not sort the newer lists of clusters."""
    if isinstance(result, Clustering):
        has_newer_lists = "groups" in result.extras or "silhouette" in result.extras
        return 2 if (result.labels < 0).any() or has_newer_lists else 1
    return 2 if isinstance(result, Tree) and (result.leaf_of < 0).any() else 1


def _shown_labels(labels: Ints, first: int) -> list[int | None]:
    return [None if label < 0 else label + first for label in labels.tolist()]


def bound_of(result: Clustering | Portfolio) -> Json:
    if isinstance(result, Clustering) and result.command == "cover":
        proof = {key: result.extras[key] for key in ("worst", "least_K")}
        return proof | {"optimal": result.optimal}
    return {} if result.bound is None else {key: getattr(result, key) for key in BOUND}


def _clustering(result: Clustering) -> Json:
    ids, extras = ids_of(result), result.extras.copy()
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
        "labels": _shown_labels(result.labels, first_number(result)),
        "similarities": with_nulls(result.similarities),
        **extras,
    }


def _tree(tree: Tree) -> Json:
    """Merges are numbered as in R's hclust, even with --zero-based, since there is no -0."""
    ids = ids_of(tree)
    first = first_number(tree)
    m = len(tree.order)
    probes = [[i + first, k + first, value] for i, k, value in tree.probes]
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
        "labels": _shown_labels(tree.leaf_of, first),
        **({"probes": probes} if probes else {}),
        **({"procedure": tree.procedure} if tree.procedure else {}),
    }


def _prediction(result: Prediction) -> Json:
    first = first_number(result)
    return {
        "ids": ids_of(result),
        "named": result.named,
        "labels": _shown_labels(result.labels, first),
        "exemplars": result.exemplars,
        "similarities": with_nulls(result.similarities),
        **({"procedure": result.procedure} if result.procedure else {}),
    }
