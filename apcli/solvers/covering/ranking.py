"""Among covers of one size: the highest quality, and then the most central.

An item pays a cost, which is never negative, to be served by an exemplar, and nothing if it is one.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from apcli.base.arrays import Array, Flags, Floats, Ints
from apcli.base.native import helper, kernel
from apcli.solvers.covering.sets import Incidence
from apcli.solvers.roles import Roles

#: Caps the effort of the swaps by a count, so that results repeat.
MOST_SWEEPS = 12


class Terms(NamedTuple):
    """The pairs within the threshold, self pairs included, by row and again by column."""

    rows: Incidence
    row_costs: Array
    columns: Incidence
    column_costs: Array
    roles: Roles
    quality: Floats
    #: What an exemplar costs by itself.
    prices: Floats
    #: Whether no two exemplars may be linked.
    apart: int

    @classmethod
    def of(
        cls, costs: sparse.csr_array, roles: Roles, quality: Floats, prices: Floats, apart: bool
    ) -> "Terms":
        rows, turned = Incidence.of(costs), costs.tocsc()
        quality, prices = quality.astype(np.float64), prices.astype(np.float64)
        return cls(
            rows, costs.data, Incidence.of(turned), turned.data, roles, quality, prices, int(apart)
        )


class _Service(NamedTuple):
    chosen: Flags
    #: Each row's exemplar, or -1, and what it pays.
    nearest: Ints
    paid: Floats


def improve_by_swaps(terms: Terms, chosen: Flags) -> Flags:
    """Replace each exemplar by the best item that keeps the cover whole, while that changes it."""
    service = _Service(chosen.copy(), np.empty(len(chosen), dtype=np.int64), np.empty(len(chosen)))
    is_due = np.ones(len(chosen), dtype=bool)
    for _ in range(MOST_SWEEPS):
        if not _sweep(terms, service, is_due):
            break
    return service.chosen


def take_apart(terms: Terms, order: Ints) -> Flags:
    """Take items in this order, if they cover something new and link to none that is taken."""
    chosen, covered = np.zeros((2, len(terms.quality)), dtype=bool)
    _take_apart(terms, order, chosen, covered)
    return chosen


@helper
def _serve(terms: Terms, service: _Service, row: int) -> None:
    service.nearest[row], service.paid[row] = -1, np.inf
    for j in range(terms.rows.starts[row], terms.rows.starts[row + 1]):
        k = terms.rows.members[j]
        if service.chosen[k] and terms.row_costs[j] < service.paid[row]:
            service.nearest[row], service.paid[row] = k, terms.row_costs[j]


@helper
def _touches(lines: Incidence, item: int, chosen: Flags) -> bool:
    touches = False
    for j in range(lines.starts[item], lines.starts[item + 1]):
        touches |= chosen[lines.members[j]]
    return touches


@helper
def _is_barred(terms: Terms, item: int, chosen: Flags) -> bool:
    if chosen[item] or terms.roles.forbidden[item]:
        return True
    return terms.apart > 0 and (
        _touches(terms.rows, item, chosen) or _touches(terms.columns, item, chosen)
    )


@helper
def _cost_with(terms: Terms, service: _Service, item: int, bare: int) -> float:
    """Of making this item an exemplar, up to a constant; inf unless it serves all the bare rows."""
    cost = terms.prices[item]
    for j in range(terms.columns.starts[item], terms.columns.starts[item + 1]):
        paid = service.paid[terms.columns.members[j]]
        bare -= 1 if paid == np.inf else 0
        cost += terms.column_costs[j] if paid == np.inf else min(terms.column_costs[j] - paid, 0.0)
    return cost if bare == 0 else np.inf


@helper
def _successor(terms: Terms, service: _Service, leaver: int) -> int:
    """Close an exemplar, and return the best item for its place, or -1 if none is needed."""
    service.chosen[leaver] = False
    bare = 0
    options = 0
    fewest = len(terms.quality) + 1
    for j in range(terms.columns.starts[leaver], terms.columns.starts[leaver + 1]):
        row = terms.columns.members[j]
        if service.nearest[row] == leaver:
            _serve(terms, service, row)
        size = terms.rows.starts[row + 1] - terms.rows.starts[row]
        if service.nearest[row] < 0:
            bare += 1
            if size < fewest:
                options, fewest = terms.rows.starts[row], size
    if bare == 0:
        return -1
    best = leaver
    least = _cost_with(terms, service, leaver, bare)
    for j in range(options, options + fewest):
        k = int(terms.rows.members[j])
        size = terms.columns.starts[k + 1] - terms.columns.starts[k]
        if (
            size < bare
            or terms.quality[k] < terms.quality[best]
            or _is_barred(terms, k, service.chosen)
        ):
            continue
        cost = _cost_with(terms, service, k, bare)
        if cost < (np.inf if terms.quality[k] > terms.quality[best] else least - 1e-9 * abs(least)):
            best, least = k, cost
    return best


@kernel
def _sweep(terms: Terms, service: _Service, is_due: Flags) -> int:
    """Returns the number of changes. An exemplar is due again once a row near it has changed."""
    for row in range(len(is_due)):
        _serve(terms, service, row)
    changes = 0
    for leaver in range(len(is_due)):
        if not (service.chosen[leaver] and is_due[leaver]) or terms.roles.required[leaver]:
            continue
        newcomer = _successor(terms, service, leaver)
        if newcomer >= 0:
            service.chosen[newcomer] = True
            for j in range(terms.columns.starts[newcomer], terms.columns.starts[newcomer + 1]):
                row = terms.columns.members[j]
                if terms.column_costs[j] < service.paid[row]:
                    service.nearest[row], service.paid[row] = newcomer, terms.column_costs[j]
        is_due[leaver] = False
        if newcomer != leaver:
            changes += 1
            _wake(terms, service, leaver, is_due)
            _wake(terms, service, max(newcomer, 0), is_due)
    return changes


@helper
def _wake(terms: Terms, service: _Service, item: int, is_due: Flags) -> None:
    for j in range(terms.columns.starts[item], terms.columns.starts[item + 1]):
        row = terms.columns.members[j]
        for at in range(terms.rows.starts[row], terms.rows.starts[row + 1]):
            is_due[service.nearest[terms.rows.members[at]]] = True


@kernel
def _take_apart(terms: Terms, order: Ints, chosen: Flags, covered: Flags) -> int:
    for turn in range(len(order)):
        item, is_useful = order[turn], False
        for j in range(terms.columns.starts[item], terms.columns.starts[item + 1]):
            is_useful |= not covered[terms.columns.members[j]]
        if is_useful and not _is_barred(terms, item, chosen):
            chosen[item] = True
            for j in range(terms.columns.starts[item], terms.columns.starts[item + 1]):
                covered[terms.columns.members[j]] = True
    return 0
