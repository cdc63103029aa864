"""The search on lists: the relaxation proposes exemplars, and local moves improve them.

The relaxation is undecided between many exemplars, and taking its favourites all at once gives
some regions two and others none. So it *dives*: the surest are fixed, the prices settle again, and
then more are fixed.
"""

import numpy as np

from apcli.base import deadline
from apcli.base.arrays import Floats, Ints
from apcli.similarity.passes.assignment import member_scores
from apcli.solvers.ascent import Ascent, ascend
from apcli.solvers.medoids import tolerance
from apcli.solvers.medoids.limited.bound import PricedBound
from apcli.solvers.medoids.limited.many import lists
from apcli.solvers.medoids.limited.many.bound import ListedRelaxation
from apcli.solvers.medoids.limited.many.flow import Flow, answer_of, cheapest_flow
from apcli.solvers.medoids.limited.many.swaps import swap_all
from apcli.solvers.medoids.limited.problem import Answer, LimitedProblem
from apcli.solvers.roles import finite_part

#: The steps of an ascent, the length of its first, and the steps without a gain that halve it.
STEPS, FIRST_LENGTH, PATIENCE = 200, 0.5, 15
#: The shares of the exemplars that a dive fixes in turn, and the same three for its ascents.
FIXED_SHARES = (0.3, 0.55, 0.75, 0.9, 0.97)
DIVE_STEPS, DIVE_LENGTH, DIVE_PATIENCE = 50, 0.1, 10
#: The least gap that sets a step's length, as a share of the gap that is first guessed.
LEAST_GAP = 0.02
#: At most so many rounds of moving the exemplars, of listing more pairs, and of swaps.
MOST_MOVES, MOST_LISTINGS, MOST_SWEEPS = 10, 30, 8
#: Any of these ends once a round gains less than this share of the gap that was first guessed.
LEAST_GAIN = 1e-3
#: Exemplars are relocated if the relaxation missed the answer's cost by this share of that gap.
MISJUDGED = 0.3
#: Relocating ends after as many failures in a row as this many pairs allow, within these numbers.
RELOCATION_PAIRS, FAILED_RELOCATIONS = 2.5e7, (15, 100)
#: An attempt that is this much worse than the best is not worth centring.
HOPEFUL = 0.05
#: Passes over all pairs, at most. One is the last if it closes under this share of the gap.
MOST_PASSES, WORTHWHILE = 4, 0.15


class ListedSearch:
    """Keeps the best answer. `expected` is about how many exemplars that has."""

    best: Answer

    def __init__(
        self,
        problem: LimitedProblem,
        expected: int,
        start: Ints | None,
        generator: np.random.Generator,
    ) -> None:
        self.problem = problem
        self.generator = generator
        size = (problem.n - problem.limits.outliers) / expected
        self.listed, near_costs, wider_costs = lists.nearest_pairs(problem, size)
        # At these prices all candidates gain about as much, in dense regions and in sparse ones.
        opening = -float(np.median(finite_part(problem.preferences)[problem.candidates]))
        self._prices = near_costs + opening / size
        self._first_gap = float((wider_costs - near_costs).sum())
        guess = float(wider_costs.sum()) + expected * (opening - float(wider_costs.mean()))
        relaxation = self._ascended(guess)
        self.best = self._dive(relaxation)
        if start is not None:
            self.adopt(start)
        if abs(self.best.cost - relaxation.best_bound) > MISJUDGED * self._first_gap:
            self._relocate()
        self._improve()

    def adopt(self, exemplars: Ints) -> None:
        self._keep(self._settled(self._assigned(exemplars, np.zeros(len(exemplars)))))

    def tighten(self) -> PricedBound | None:
        """The best bound that some passes give, with a dive after each. None if time is up."""
        problem, best = self.problem, None
        for _ in range(MOST_PASSES):
            relaxation = self._ascended(self.best.cost)
            if deadline.has_passed():
                break
            problem.executor.monitor.stage("pricing candidates", problem.n)
            priced, offers = relaxation.priced()
            before = problem.gap(self.best, best.bound) if best else np.inf
            best = priced if best is None or priced.bound > best.bound else best
            if not problem.gap(self.best, best.bound):
                break
            self.listed = lists.with_pairs(
                self.listed, offers.rows, offers.candidates, offers.costs
            )
            relaxation.listed = self.listed
            self._keep(self._dive(relaxation))
            if problem.gap(self.best, best.bound) > (1 - WORTHWHILE) * before:
                break
        self._improve()
        return best

    def _ascended(self, aim: float) -> ListedRelaxation:
        problem = self.problem
        problem.executor.monitor.stage("polishing and bounding", STEPS)
        # An answer that pays for a filler or a missing link says nothing of the prices' scale.
        aim = aim if aim < problem.far else float(self._prices.sum()) + self._first_gap
        least_gap = LEAST_GAP * self._first_gap
        relaxation = ListedRelaxation(problem, self.listed, self._prices, aim, least_gap)
        ascend(relaxation, Ascent(problem.n, PATIENCE, FIRST_LENGTH), STEPS)
        self._prices = relaxation.best_prices
        return relaxation

    def _dive(self, relaxation: ListedRelaxation) -> Answer:
        problem = self.problem
        problem.executor.monitor.stage("choosing exemplars", len(FIXED_SHARES) * DIVE_STEPS)
        for share in FIXED_SHARES:
            relaxation.is_fixed[relaxation.favourites(int(share * len(relaxation.chosen)) + 1)] = (
                True
            )
            ascend(relaxation, Ascent(problem.n, DIVE_PATIENCE, DIVE_LENGTH), DIVE_STEPS)
        exemplars = relaxation.favourites(len(relaxation.chosen))
        problem.executor.monitor.stage("assigning within the limits")
        return self._settled(self._assigned(exemplars, relaxation.thresholds[exemplars]))

    def _relocate(self) -> None:
        """Make members that pay much the exemplars of their clusters, while that helps.

        This is for groups that lie far apart and do not fill whole clusters. Their leftover items
        must travel, along pairs that the relaxation never saw. If a traveller becomes the exemplar,
        its group gains a cluster, and the other group's items travel instead.
        """
        problem = self.problem
        problem.executor.monitor.stage("moving exemplars between groups")
        self.best = self._completed(self.best, MOST_LISTINGS)
        affordable = RELOCATION_PAIRS / (problem.n * len(self.best.exemplars))
        patience = int(np.clip(affordable, *FAILED_RELOCATIONS))
        failed: list[int] = []
        for _ in range(5 * patience):
            best, listed = self.best, self.listed
            joiner = self._a_traveller(failed)
            if joiner is None or len(failed) == patience or deadline.has_passed():
                return
            answer = self._led_by(joiner)
            if answer.cost < best.cost:
                self.best = answer
            else:
                self.listed = listed
            has_paid = best.cost - answer.cost > LEAST_GAIN * abs(best.cost)
            failed = [] if has_paid else [*failed, int(best.exemplars[best.clusters[joiner]])]

    def _a_traveller(self, barred_exemplars: list[int]) -> int | None:
        """A member that may replace its exemplar, drawn by how much it pays."""
        best, is_free = self.best, self.problem.roles.free
        is_movable = is_free[best.exemplars] & ~np.isin(best.exemplars, barred_exemplars)
        may_join = is_free & np.append(is_movable, False)[best.clusters]
        may_join[best.exemplars] = False
        members = np.flatnonzero(may_join)
        if not len(members) or not np.ptp(best.paid[members]):
            return None
        burdens = best.paid[members] - best.paid[members].min()
        return int(self.generator.choice(members, p=burdens / burdens.sum()))

    def _led_by(self, joiner: int) -> Answer:
        """The best answer, with this member in place of its exemplar."""
        problem, best = self.problem, self.best
        cluster = best.clusters[joiner]
        exemplars, tolls = best.exemplars.copy(), best.tolls.copy()
        exemplars[cluster] = joiner
        tolls[cluster] += best.paid[joiner]
        # With the cluster's own items listed for it, the limits can still be met.
        rows = np.setdiff1d(np.flatnonzero(best.clusters == cluster), joiner)
        self.listed = lists.with_assignment(problem, self.listed, rows, np.full_like(rows, joiner))
        answer = self._completed(self._assigned(exemplars, tolls), 3)
        is_hopeful = answer.cost - best.cost < HOPEFUL * abs(best.cost)
        return self._completed(self._centred(answer), 2) if is_hopeful else answer

    def _improve(self) -> None:
        """Swap while that helps, and leave the best answer's items in their cheapest clusters."""
        self.problem.executor.monitor.stage("polishing")
        flow = self._flow(self.best.exemplars, self.best.tolls)
        for _ in range(MOST_SWEEPS):
            before = self.best
            if deadline.has_passed():
                break
            least_gain = tolerance.MOVE_SHARE * self.problem.tolerance_for(before)
            if not swap_all(self.problem, flow, least_gain, self.generator):
                break
            self._keep(answer_of(flow))
            if self._is_slight(before, self.best):
                break
        del flow
        self._keep(self._completed(self._settled(self.best), MOST_LISTINGS))

    def _settled(self, answer: Answer) -> Answer:
        """Move each exemplar to its best member, and list more pairs, while that helps."""
        for _ in range(MOST_MOVES):
            before, answer = answer, self._completed(self._centred(answer), 1)
            if self._is_slight(before, answer) or deadline.has_passed():
                break
        return answer

    def _centred(self, answer: Answer) -> Answer:
        problem, items = self.problem, np.arange(self.problem.n)
        count = len(answer.exemplars)
        is_member = answer.clusters < count
        nearest = np.where(is_member, np.append(answer.exemplars, 0)[answer.clusters], items)
        scores = member_scores(problem.executor, nearest, problem.preferences)
        # The exemplar stays if another member is only as good.
        order = np.lexsort((nearest != items, -scores, answer.clusters))
        centres = order[np.searchsorted(answer.clusters[order], np.arange(count))]
        if np.array_equal(centres, answer.exemplars):
            return answer
        homes = np.append(centres, -1)[answer.clusters]
        rows = np.flatnonzero(is_member & (homes != nearest) & (homes != items))
        self.listed = lists.with_assignment(problem, self.listed, rows, homes[rows])
        return self._assigned(centres, answer.tolls)

    def _completed(self, answer: Answer, most_passes: int) -> Answer:
        """List the pairs that the tolls call for. With none left, no assignment is better."""
        problem, count = self.problem, len(answer.exemplars)
        for _ in range(most_passes):
            prices = answer.paid + answer.tolls[answer.clusters]
            prices -= problem.tolerance_for(answer) / problem.n
            prices[answer.exemplars] = -problem.far  # they stay where they are
            tolls = np.zeros(problem.n)
            tolls[answer.exemplars] = answer.tolls[:count]
            rows, candidates, costs, _ = lists.offers_at(problem, prices, tolls, answer.exemplars)
            before, self.listed = (
                self.listed,
                lists.with_pairs(self.listed, rows, candidates, costs),
            )
            if self.listed is before:
                break
            del before
            answer = self._assigned(answer.exemplars, answer.tolls)
            if deadline.has_passed():
                break
        return answer

    def _assigned(self, exemplars: Ints, tolls: Floats) -> Answer:
        return answer_of(self._flow(exemplars, tolls))

    def _flow(self, exemplars: Ints, tolls: Floats) -> Flow:
        problem = self.problem
        if (flow := cheapest_flow(problem, self.listed, exemplars, tolls)) is None:
            # Dealing the items out in turn meets the limits, so with those pairs there is a way.
            rows = np.setdiff1d(np.arange(problem.n), exemplars)[problem.limits.outliers :]
            dealt = np.resize(exemplars, len(rows))
            self.listed = lists.with_assignment(problem, self.listed, rows, dealt)
            flow = cheapest_flow(problem, self.listed, exemplars, tolls)
        assert flow is not None
        return flow

    def _keep(self, answer: Answer) -> None:
        if answer.cost <= self.best.cost:
            self.best = answer

    def _is_slight(self, before: Answer, after: Answer) -> bool:
        return before.cost - after.cost <= LEAST_GAIN * self._first_gap
