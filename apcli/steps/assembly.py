"""From an assignment to the result that users get."""

from typing import Any

import numpy as np

from apcli.arrays import Floats, Ints, as_cells, is_sparse
from apcli.documents.sums import checksum
from apcli.loading.dataset import Dataset
from apcli.loading.features import Features
from apcli.optimum.tolerance import rounding
from apcli.passes.assignment import Assignment
from apcli.propagation.driver import Propagation
from apcli.result import Clustering
from apcli.steps.constraints import ItemRules


def clustering_of(
    command: str,
    dataset: Dataset,
    assignment: Assignment,
    preferences: Floats | None,
    propagation: Propagation | None = None,
    gap: float | None = None,
    extras: dict[str, Any] | None = None,
    rules: ItemRules | None = None,
) -> Clustering:
    """The bound is on dpsim for `k`, and otherwise on netsim."""
    preference, expref, dpsim = None, 0.0, assignment.dpsim
    if preferences is not None:
        paid = preferences[assignment.exemplars]
        expref = float(paid[np.isfinite(paid)].sum())
        free = preferences if rules is None else preferences[np.isfinite(rules.roles)]
        if len(free) and np.isfinite(free[0]) and (free == free[0]).all():
            preference = float(free[0])
    extras = dict(extras or {})
    members = assignment.similarities
    if rules and rules.weights is not None and rules.copies is not None:
        members = members * rules.weights
        extras["weights"] = rules.weights.tolist()
        extras["copies"] = float(rules.copies[assignment.exemplars].sum()) + 0.0
        dpsim = float(np.nansum(members)) + extras["copies"]
    if dataset.features:
        extras["features"] = _exemplar_rows(dataset.features, assignment.exemplars)
    value = dpsim + (0.0 if command == "k" else expref)
    terms = np.abs(np.append(members, expref if command != "k" else 0))
    claimed = claims(value, gap, float(np.nansum(terms)))
    extras["checksum"] = checksum(assignment.nearest, claimed.get("optimal"))
    return Clustering(
        command=command,
        ids=dataset.ids,
        named=dataset.named,
        exemplars=assignment.exemplars,
        labels=np.searchsorted(assignment.exemplars, assignment.nearest),
        similarities=assignment.similarities + 0.0,  # no negative zeros
        preference=preference,
        dpsim=dpsim,
        expref=expref,
        converged=propagation.converged if propagation else True,
        iterations=propagation.iterations if propagation else 0,
        **claimed,
        extras=extras,
    )


def claims(value: float, gap: float | None, size: float) -> dict[str, Any]:
    """The bound, gap and verdict. The sizes of the terms of `value` add up to `size`."""
    if gap is None:
        return {}
    gap = float(gap + rounding(0) * size) if gap else 0.0
    return {"bound": value + gap, "gap": gap, "optimal": gap == 0}


def _exemplar_rows(features: Features, exemplars: Ints) -> dict[str, Any]:
    """What `predict` needs. A sparse row is kept as the positions and values of its entries."""
    rows = features.values[exemplars]
    if is_sparse(rows):
        cuts = rows.indptr[1:-1]
        entries = zip(np.split(rows.indices, cuts), np.split(rows.data, cuts), strict=True)
        listed = [{"at": at.tolist(), "values": values.tolist()} for at, values in entries]
    else:
        listed = as_cells(rows).tolist()
    return {
        "columns": features.columns,
        "width": rows.shape[1] if rows.ndim == 2 else None,
        "center": None if features.center is None else features.center.tolist(),
        "scale": None if features.scale is None else features.scale.tolist(),
        "rows": listed,
        **({"preparation": features.steps.record()} if features.steps else {}),
    }
