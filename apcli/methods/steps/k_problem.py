"""The task of choosing a fixed number of exemplars."""

from dataclasses import dataclass

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.base.errors import DataError
from apcli.base.monitor import counted
from apcli.base.settings.tasks import Target
from apcli.input.loading.dataset import Dataset
from apcli.similarity.passes.assignment import Assignment
from apcli.solvers.medoids.limited.problem import Limits
from apcli.solvers.roles import Roles


@dataclass(frozen=True)
class KProblem:
    dataset: Dataset
    target: Target
    #: What choosing each item adds to dpsim: inf or -inf if it must or may not be chosen.
    preferences: Floats
    #: Exemplars that only serve to model the user's problem, and come on top of K.
    helpers: int = 0
    #: For sparse links: at most `count` exemplars that leave no item out, if those are known.
    reaching: Ints | None = None
    limits: Limits | None = None
    #: Whether it is one of the groups of `--by`.
    is_group: bool = False

    @property
    def count(self) -> int:
        return self.target.K + self.helpers

    @property
    def roles(self) -> Roles:
        return Roles.of(self.preferences)

    @property
    def is_plain(self) -> bool:
        """Whether any K items may be the exemplars, and only their members count."""
        return not self.preferences.any()

    def accepts(self, count: int) -> bool:
        return self.target.accepts(count - self.helpers)

    def random_start(self, generator: np.random.Generator) -> Ints:
        forced = np.flatnonzero(self.roles.required)
        free = np.flatnonzero(self.roles.free)
        return np.union1d(generator.choice(free, self.count - len(forced), replace=False), forced)

    def require_served(self, assignment: Assignment, certain: bool) -> Assignment:
        """Refuse an answer that leaves an item out. `certain` says that every answer does."""
        left = np.flatnonzero(assignment.nearest < 0)
        if not len(left):
            return assignment
        verdict = "is impossible" if certain else "seems impossible (--exact would settle it)"
        raise DataError(
            f"{self.dataset.name}: K = {self.target.K} {verdict}: as links are missing, "
            f"the best choice found leaves {counted(len(left), 'item')} with no exemplar, "
            f"such as {self.dataset.shown_ids[left[0]]!r}. Ask for a larger --K, or give more links"
        )
