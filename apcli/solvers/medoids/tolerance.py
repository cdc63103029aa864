"""Every tolerance of the search, the bound and the proof.

All costs are at least 0, and each is within rounding of its true value. So every error is relative
to a sum of costs, and none comes from large terms that cancel.
"""

import math

import numpy as np

from apcli.base.arrays import Floats
from apcli.similarity.rows.meaning import filler_size

EPSILON = float(np.finfo(np.float64).eps)

#: An answer is optimal if no other beats it by these shares of what its members and exemplars cost.
#: The exemplars' share is smaller, since a low preference would hide the members' differences.
SERVICE_SHARE = 1e-9
OPENING_SHARE = 1e-12
#: A move must gain this share of the tolerance, and this share of the largest cost, whose rounding
#: would otherwise let moves go round in circles.
MOVE_SHARE = 1e-3
MOVE_NOISE = 1e-13

#: No better answer can use a cost above the best answer's total, so costs are cut to this many
#: times that total. Doing so takes a pass over the lists, and waits until some are far above it.
CEILING = 2.0
FAR_ABOVE = 1e3

#: HiGHS's tolerances are absolute, at 1e-6 and less. Its bound is trusted to this, in its units,
#: as long as the total is no more than the second number.
SOLVER_ERROR = 2.5e-4
SOLVER_TOTAL = 4e9


def negligible(service: Floats, opening: Floats, sizes: Floats) -> float:
    """The difference from an answer that counts as none.

    `service` and `opening` are what its rows and its exemplars pay, and `sizes` the similarities
    and preferences behind those. Fillers are left out, or they would excuse any other error.
    """
    ordinary = filler_size(sizes) / 2
    return float(
        SERVICE_SHARE * service.sum(where=service < ordinary)
        + OPENING_SHARE * opening.sum(where=opening < ordinary)
    )


def least_gain(tolerance: float, largest_cost: float) -> float:
    """What a move must gain to be made."""
    return MOVE_SHARE * tolerance + MOVE_NOISE * largest_cost


def rounding(terms: int) -> float:
    """The most that a sum of this many costs can be off by, as a share of the sum.

    Each addition may lose half of epsilon. The spare terms cover the making of the costs, and
    NumPy's pairwise sums over all the rows.
    """
    return (terms + 64) * EPSILON / 2


def rounded_up(bound: float, cost_step: float) -> float:
    """The next cost that an answer can have, if all costs are multiples of one step."""
    return math.ceil(bound / cost_step) * cost_step if cost_step else bound


def is_exact(total: float, cost_step: float) -> bool:
    """Whether sums of multiples of one step, up to this total, have no rounding error."""
    return total * EPSILON < cost_step


def solver_scale(cost: float, tolerance: float) -> float:
    """The factor that puts HiGHS's error below the tolerance, as far as its range allows.

    It is a power of two, which keeps whole costs whole.
    """
    wanted = 4 * SOLVER_ERROR / tolerance if tolerance else math.inf
    return 2.0 ** math.floor(math.log2(min(wanted, SOLVER_TOTAL / cost)))
