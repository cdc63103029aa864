"""A result's clusters in another order."""

from dataclasses import replace

import numpy as np

from apcli.base.arrays import Ints
from apcli.results.classes import Clustering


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
    if "stability" in extras:
        extras["stability"] = [extras["stability"][label] for label in order]
    if "markers" in extras:
        extras["markers"] = [extras["markers"][label] for label in order]
    if "groups" in extras:
        extras["groups"] = [extras["groups"][label] for label in order]
    labels = np.append(np.argsort(order), -1)[result.labels]
    return replace(result, exemplars=result.exemplars[order], labels=labels, extras=extras)
