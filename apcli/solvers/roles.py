"""Which items must be exemplars, and which may not be."""

from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Flags, Floats, Ints


class Roles(NamedTuple):
    """A flag of each kind for every item. No item has both."""

    required: Flags
    forbidden: Flags

    @classmethod
    def of(cls, preferences: Floats) -> "Roles":
        """A preference of inf requires an exemplar, and one of -inf forbids it."""
        return cls(preferences == np.inf, preferences == -np.inf)

    @property
    def n(self) -> int:
        return len(self.required)

    @property
    def allowed(self) -> Flags:
        return ~self.forbidden

    @property
    def free(self) -> Flags:
        """The items that a solver may choose, or not."""
        return ~(self.required | self.forbidden)

    def among(self, items: Ints) -> "Roles":
        return Roles(self.required[items], self.forbidden[items])

    def imposed_on(self, preferences: Floats) -> Floats:
        return np.select([self.required, self.forbidden], [np.inf, -np.inf], preferences)


def finite_part(preferences: Floats) -> Floats:
    """What each item adds to netsim as an exemplar. One that had no choice adds nothing."""
    return np.where(Roles.of(preferences).free, preferences, 0)
