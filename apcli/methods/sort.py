"""A result's clusters in another order."""

from dataclasses import replace
from typing import cast

import numpy as np

from apcli.base.arrays import Ints
from apcli.base.settings.records import Json
from apcli.results.classes import Clustering
from apcli.results.extras import BY_CLUSTER


def order_by(result: Clustering, key: str) -> Ints:
    """By size (largest first), by the exemplar's name, or by its place in the input."""
    by_place = np.argsort(result.exemplars)
    if key == "size":
        return by_place[np.argsort(-result.sizes[by_place], kind="stable")]
    if key == "name" and result.named:
        return np.array(sorted(by_place, key=lambda label: result.ids[result.exemplars[label]]))
    return by_place


def reorder(result: Clustering, order: Ints) -> Clustering:
    """Cluster `order[j]` becomes cluster j."""
    extras = result.extras.copy()
    if saved := extras.get("features"):
        extras["features"] = saved | {"rows": [saved["rows"][label] for label in order]}
        if "titles" in saved:
            extras["features"]["titles"] = [saved["titles"][label] for label in order]
    lists = cast(Json, extras)
    for key in lists.keys() & BY_CLUSTER:
        lists[key] = [lists[key][label] for label in order]
    labels = np.append(np.argsort(order), -1)[result.labels]
    return replace(result, exemplars=result.exemplars[order], labels=labels, extras=extras)
