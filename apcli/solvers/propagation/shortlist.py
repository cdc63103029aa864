"""The shortlist engine: the same messages as the NumPy engine, from the pairs that can matter."""

from collections.abc import Callable

import numpy as np

from apcli.base.arrays import Floats, Ints, spread
from apcli.similarity.parallel.executor import Shard
from apcli.similarity.rows.brackets import BracketCounts
from apcli.similarity.rows.lists import PAIR_BYTES, Lists, best_of
from apcli.similarity.rows.source import Need, Similarity
from apcli.solvers.propagation.messages import Broadcast, ShardMessages, damp
from apcli.solvers.propagation.sweep import DEPTHS, Clock, ColumnState, RowState, sweep_rows
from apcli.solvers.roles import Roles

#: Deep first lists cost the sweep nothing, and leave about one row in a hundred to be read twice.
FIRST_FACTOR = 6.0
#: A row that proves too short doubles its factor, so that it is read again only a few times.
GROWTH = 2.0
#: The first iterations reach this much deeper than the second one does. See `_first_reach`.
DIP = 1.37
#: Boosts and deficits are stored over damping^t, and are rescaled before that can overflow.
SMALLEST_SCALE = 1e-30
WAYS_ON = (
    "For a few clusters, a plain `apcluster k --K N` takes far less. "
    "Or use a higher preference (--q or --p), "
    "--neighbors or `apcluster leveraged`, or allow more memory"
)


def _first_reach(damping: float) -> float:
    """The share of (a row's best s - the preference) that it must list for the first iterations.

    No item has support yet, so every availability falls towards the preference, and r turns
    positive far down the row. With few clusters, that is the deepest that a list ever needs to be.
    """
    return DIP * (1 - damping) ** 2 / (1 + damping)


def bytes_needed(
    source: Similarity, preferences: Floats, candidates: Ints | None, damping: float
) -> int:
    """An estimate from the first lists of a few rows."""
    rows = spread(source.n, 64)
    lists = Lists(np.arange(source.n), source.n, WAYS_ON)
    guides = _guides(preferences)
    for block in source.blocks(rows, candidates):
        ceiling = np.full(len(block.rows), np.inf)
        factors = np.full_like(ceiling, FIRST_FACTOR)
        lists.extend(block, Need(ceiling, factors, guides[block.rows], reach=_first_reach(damping)))
    return int(source.n * (PAIR_BYTES * lists.listed.length[rows].mean() + 400))


def list_while_counting(
    shard: Shard, candidates: Ints | None, counts: BracketCounts, preference: float, damping: float
) -> None:
    """Make a shard's first lists, for about this preference, in the pass that finds it exactly."""
    shard.state = None  # free any old pairs before taking new ones
    shard.state = ShortlistRows(shard, candidates)
    shard.state.read_first(np.full(len(shard.rows), preference), damping, counts)


def _guides(preferences: Floats) -> Floats:
    """The preferences that set the lists' depth. A forbidden item goes as deep as its options."""
    finite = preferences[Roles.of(preferences).free]
    return np.where(
        Roles.of(preferences).allowed, preferences, finite.mean() if len(finite) else np.inf
    )


class _ColumnTracker:
    """Follows the availability that each column has for the rows that never favoured it."""

    def __init__(self, n: int, candidates: Ints | None, damping: float) -> None:
        self.candidates = slice(None) if candidates is None else candidates
        self.damping = damping
        self.base = np.zeros(n)
        self.drifts = np.zeros(len(DEPTHS))

    def update(self, broadcast: Broadcast) -> ColumnState:
        before = self.base[self.candidates].copy()
        damp(self.base, np.minimum(broadcast.c, 0), self.damping)
        self.drifts += _largest_rises(before, self.base[self.candidates])
        return ColumnState(
            own=broadcast.own,
            c=broadcast.c,
            base=self.base,
            plain_base=np.where(broadcast.c > 0, np.inf, self.base),
            top_base=float(self.base[self.candidates].max()),
            drifts=self.drifts,
        )


def _largest_rises(old: Floats, new: Floats) -> Floats:
    """For each depth, at least the largest rise among the values that are now above -depth."""
    risen = np.flatnonzero(new > old)
    # A value of size m 2^e, with m from 1/2 to 1, is above the depths from 2^e on.
    exponents = np.frexp(np.minimum(new[risen], -DEPTHS[0] / 2))[1]
    rises = np.zeros(len(DEPTHS))
    np.maximum.at(rises, np.minimum(exponents + 63, len(DEPTHS) - 1), new[risen] - old[risen])
    return np.minimum(np.maximum.accumulate(rises), DEPTHS)


class ShortlistRows(ShardMessages[ColumnState]):
    """One shard's lists and messages. The lists outlast a run, so the next need not read again."""

    def __init__(self, shard: Shard, candidates: Ints | None) -> None:
        super().__init__(shard, candidates)
        size = len(shard.rows)
        self.lists = Lists(shard.rows, shard.source.n, WAYS_ON)
        self.factors = np.full(size, FIRST_FACTOR)
        self.unread = True
        leaders, positive, edge, depth = np.zeros((4, size), dtype=np.int64)
        mean_best, ceiling, best_link, needed = np.zeros((4, size))
        boosts = np.zeros((size, 16))
        self.state = RowState(
            mean_best=mean_best,
            leaders=leaders,
            boosts=boosts,
            positive=positive,
            edge=edge,
            ceiling=ceiling,
            depth=depth,
            best_link=best_link,
            needed=needed,
        )

    @staticmethod
    def sender(
        n: int, candidates: Ints | None, damping: float
    ) -> Callable[[Broadcast], ColumnState]:
        return _ColumnTracker(n, candidates, damping).update

    @property
    def nbytes(self) -> int:
        return PAIR_BYTES * int(self.lists.listed.length.sum()) + self.state.boosts.nbytes

    def restart(self, preferences: Floats, damping: float) -> None:
        self.guides = _guides(preferences)[self.shard.rows]
        self.clock = Clock(
            damping=float(damping), old_alpha=0.0, alpha=0.0, old_scale=1.0, scale=1.0, credit=0.0
        )
        self.factors.fill(FIRST_FACTOR)
        self.state.ceiling.fill(np.inf)
        for array in (self.state.mean_best, self.state.boosts, self.state.positive):
            array.fill(0)
        if self.unread:
            self.read_first(self.guides, damping)
        else:
            self._rescale(0.0)

    def read_first(
        self, guides: Floats, damping: float, counts: BracketCounts | None = None
    ) -> None:
        self.guides = guides
        self.state.needed.fill(np.inf)
        self._read(np.arange(len(self.shard.rows)), counts, _first_reach(damping))
        self.unread, self.tops = False, best_of(self.lists.listed)

    def sweep(self, broadcast: ColumnState) -> tuple[Floats, Floats]:
        clock = self._tick()
        support = np.zeros(len(broadcast.c))
        lines = np.arange(len(self.shard.rows))
        first_row = self.lists.first_row
        while failed := sweep_rows(
            lines, first_row, self.lists.listed, self.state, broadcast, clock, support
        ):
            lines, clock = lines[:failed], clock._replace(credit=0.0)
            boosts = self.state.boosts
            if self.state.leaders[lines].max() == boosts.shape[1]:
                self.state = self.state._replace(boosts=np.hstack([boosts, np.zeros_like(boosts)]))
            short = lines[self.lists.listed.floor[lines] > self.state.needed[lines]]
            self.factors[short] *= GROWTH
            self._read(short)
        return support, self.state.best_link

    def _tick(self) -> Clock:
        damping, _, alpha, _, scale, _ = self.clock
        if damping * scale < SMALLEST_SCALE:
            self._rescale(scale)
            scale = 1.0
        # A damping this small is as good as none, and keeps the scale from vanishing.
        new_scale = max(damping, SMALLEST_SCALE) * scale
        new_alpha = damping * alpha + (1 - damping)
        self.clock = Clock(
            damping=damping,
            old_alpha=alpha,
            alpha=new_alpha,
            old_scale=scale,
            scale=new_scale,
            credit=(1 - damping) / new_scale,
        )
        return self.clock

    def _rescale(self, factor: float) -> None:
        for array in (self.lists.pair_state(), self.state.boosts):
            array *= factor

    def _read(self, lines: Ints, counts: BracketCounts | None = None, reach: float = 0.0) -> None:
        need = Need(self.state.needed, self.factors, self.guides, reach=reach)
        rows = self.shard.rows[lines]
        for block in self.shard.sifted(need.of(lines), self.candidates, rows, counts, self.unread):
            self.lists.extend(block, need.of(block.rows - self.lists.first_row))
        self.lists.rest()
