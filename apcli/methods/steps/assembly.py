"""From an assignment to the result that users get."""

from dataclasses import replace
from typing import TypedDict

import numpy as np

from apcli.base.arrays import Floats
from apcli.input.loading.dataset import Dataset
from apcli.input.loading.saved import features_to_save
from apcli.methods.steps.constraints import ItemRules
from apcli.results.classes import Clustering, exemplar_of_each
from apcli.results.documents.sums import checksum
from apcli.results.extras import Extras
from apcli.results.procedure import Procedure, aim_of
from apcli.similarity.passes.assignment import Assignment
from apcli.solvers.medoids.tolerance import rounding
from apcli.solvers.propagation.driver import Propagation


class Claims(TypedDict, total=False):
    bound: float
    gap: float
    optimal: bool


def clustering_of(
    command: str,
    dataset: Dataset,
    assignment: Assignment,
    preferences: Floats | None = None,
    *,
    procedure: Procedure | None = None,
    propagation: Propagation | None = None,
    gap: float | None = None,
    extras: Extras | None = None,
    rules: ItemRules | None = None,
) -> Clustering:
    """The bound is on dpsim for `k`, and otherwise on netsim."""
    exemplars = assignment.exemplars
    extras = extras.copy() if extras else Extras()
    extras["procedure"] = Procedure(aim=aim_of(command)) | (procedure or {})
    members = assignment.similarities
    dpsim = assignment.dpsim
    if rules and rules.weights is not None and rules.copies is not None:
        members = members * rules.weights
        extras["weights"] = rules.weights.tolist()
        extras["copies"] = float(rules.copies[exemplars].sum()) + 0.0
        dpsim = float(np.nansum(members)) + extras["copies"]
    if dataset.features:
        extras["features"] = features_to_save(dataset.features, exemplars)
    paid = np.empty(0) if preferences is None else preferences[exemplars]
    expref = float(paid[np.isfinite(paid)].sum())
    bounded_expref = 0.0 if command == "k" else expref
    size = float(np.nansum(np.abs(np.append(members, bounded_expref))))
    claimed = claims(dpsim + bounded_expref, gap, size)
    extras["checksum"] = checksum(assignment.nearest, claimed.get("optimal"))
    return Clustering(
        command=command,
        ids=dataset.ids,
        named=dataset.named,
        exemplars=exemplars,
        labels=np.where(assignment.nearest < 0, -1, np.searchsorted(exemplars, assignment.nearest)),
        similarities=assignment.similarities + 0.0,  # no negative zeros
        preference=None if preferences is None else _common_preference(preferences, paid, rules),
        dpsim=dpsim,
        expref=expref,
        converged=propagation.converged if propagation else True,
        iterations=propagation.iterations if propagation else 0,
        **claimed,
        extras=extras,
    )


def with_steps(result: Clustering, steps: Procedure) -> Clustering:
    procedure = result.extras["procedure"] | steps
    return replace(result, extras=result.extras | Extras(procedure=procedure))


def with_verdict(result: Clustering, optimal: bool) -> Clustering:
    sealed = Extras(checksum=checksum(exemplar_of_each(result), optimal))
    return replace(result, optimal=optimal, extras=result.extras | sealed)


def claims(value: float, gap: float | None, size: float) -> Claims:
    """The bound, gap and verdict. The sizes of the terms of `value` add up to `size`."""
    if gap is None:
        return {}
    gap = float(gap + rounding(0) * size) if gap else 0.0
    return {"bound": value + gap, "gap": gap, "optimal": gap == 0}


def _common_preference(preferences: Floats, paid: Floats, rules: ItemRules | None) -> float | None:
    """The one that the free items share, if the exemplars that were kept have it too."""
    free = preferences if rules is None else preferences[rules.roles.free]
    shared = np.append(free, paid)
    is_common = len(free) and np.isfinite(shared[0]) and (shared == shared[0]).all()
    return float(shared[0]) if is_common else None
