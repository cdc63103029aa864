"""All of `k`: K is given or chosen, for the whole or for each group."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace

from apcli.base.monitor import counted, listed
from apcli.base.settings.tasks import AUTO, Plan, Target
from apcli.input.loading.dataset import Dataset
from apcli.methods.auto_k import best_k
from apcli.methods.fixed_k import fixed_k
from apcli.methods.steps.constraints import possible_counts
from apcli.methods.steps.parts import Part, naming
from apcli.methods.steps.pipeline import Solved, cluster
from apcli.results.classes import Clustering
from apcli.similarity.job import Job


def find_k(
    job: Job, dataset: Dataset, counts: range | None, target: Target, plan: Plan
) -> Clustering:
    """For the target's K, or for the best of `counts`."""
    return cluster(job, dataset, _InNumber(counts, target, plan), plan)


@dataclass(frozen=True)
class _InNumber:
    counts: range | None
    target: Target
    plan: Plan
    #: Each would use up one of the K clusters.
    skips_undefined = True

    def check(self, job: Job, parts: Sequence[Part]) -> None:
        for part in parts:
            if part.limits:
                with naming(part):
                    possible_counts(part.limits, part.rules.roles, self._wanted(part))
        self._warn_of_no_outliers(job, parts)
        small = [part.group for part in parts if self._most_for(part) < self.target.K]
        if small and self.counts is not AUTO:
            job.monitor.warn(
                f"{counted(len(small), 'group')} with fewer than {self.target.K} possible "
                f"exemplars kept them all: {listed(small)}"
            )

    def _warn_of_no_outliers(self, job: Job, parts: Sequence[Part]) -> None:
        sizes = self.plan.sizes
        without = [part for part in parts if not sizes.outliers_of(len(part.items))]
        if not without or not sizes.outliers_of(sys.maxsize):
            return
        where = f"of {counted(len(parts[0].items), 'item')}"
        if parts[0].group is not None:
            where = f"in {counted(len(without), 'group')}: {listed(p.group for p in without)}"
        job.monitor.warn(
            f"--outliers {sizes.outliers} rounds down to none {where}. "
            "To leave some out, give a number, as in --outliers 1"
        )

    def solve(self, job: Job, dataset: Dataset, part: Part) -> Solved:
        most = self._most_for(part)
        if self.counts is None or most <= self.target.K:
            target = replace(self.target, K=int(min(self.target.K, most)))
            return Solved(fixed_k(job, dataset, part, target, self.plan))
        return Solved(best_k(job, dataset, part, self.counts, self.target, self.plan))

    def _most_for(self, part: Part) -> float:
        """A group that is too small for K gets fewer clusters. The whole is refused instead."""
        if part.group is None:
            return math.inf
        if part.limits and self.counts is AUTO:
            return possible_counts(part.limits, part.rules.roles)[-1]
        return int(part.rules.roles.allowed.sum())

    def _wanted(self, part: Part) -> range | None:
        """The numbers of clusters that would do; None if any would."""
        if self.counts is AUTO:
            return None
        counts = self.counts or range(self.target.K, self.target.K + 1)
        return range(int(min(counts[0], self._most_for(part))), counts[-1] + 1)
