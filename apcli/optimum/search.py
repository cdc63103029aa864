"""Local search from many starts, keeping the best answer at its real cost."""

from typing import NamedTuple

import numpy as np

from apcli.arrays import Ints
from apcli.optimum import moves
from apcli.optimum.facility import Facility


class Answer(NamedTuple):
    """Compared as a tuple: serving every item comes first."""

    unserved: int
    cost: float


class Search:
    def __init__(self, facility: Facility, exemplars: Ints, seed: int = 0) -> None:
        self.facility = facility
        self.generator = np.random.default_rng(seed)
        self.exemplars, self.answer = exemplars, Answer(len(facility.tops) + 1, np.inf)
        self.tolerance = 0.0
        self.attempt(exemplars, descend=False)

    def attempt(self, exemplars: Ints, descend: bool = True) -> bool:
        """Bring a set to the right size, improve it, and keep it if it is the best so far."""
        facility = self.facility
        while True:
            costs = facility.costs
            state = moves.state_of(costs, exemplars)
            if facility.count is not None and facility.count != len(exemplars):
                moves.resize(costs, state, facility.count)
            if descend:
                order = self.generator.permutation(facility.candidates)
                least = self.tolerance / 1000 + 1e-13 * float(costs.outside.max())
                moves.descend(costs, state, facility.count is not None, least, order)
            exemplars = np.flatnonzero(state.opened)
            outside = state.nearest < 0
            unserved = outside & facility.holed
            service, opening = float(state.first[~unserved].sum()), costs.opening[exemplars]
            answer = Answer(int(unserved.sum()), service + float(opening.sum()))
            if answer >= (self.answer.unserved, self.answer.cost - self.tolerance / 1000):
                return False
            if not (outside & ~unserved).any():
                self.exemplars, self.answer = exemplars, answer
                # What counts as no difference: tiny beside the distances, yet above rounding.
                self.tolerance = 1e-9 * service + 1e-13 * (service + float(np.abs(opening).sum()))
                return True
            # It looks better only by going outside, so see what those rows would really pay.
            facility.deepen(
                np.flatnonzero((state.second == costs.outside) & facility.shallow), exemplars
            )

    @property
    def cost(self) -> float:
        """The best cost, with a penalty for each item left unserved."""
        return self.answer.cost + self.answer.unserved * float(self.facility.costs.outside.max())

    def shaken(self, weights: np.ndarray) -> Ints:
        """The best set with a few promising outsiders let in."""
        weights = weights.copy()
        weights[self.exemplars] = 0
        count = min(
            int(np.count_nonzero(weights)),
            int(self.generator.integers(2, 6 + len(self.exemplars) // 5)),
        )
        if not count:
            return self.exemplars
        extra = self.generator.choice(len(weights), count, replace=False, p=weights / weights.sum())
        return np.union1d(self.exemplars, extra)
