"""Items of which there are very many exact copies.

Copies tie with each other, so each would list all the others, and only the noise could choose among
them. In their place the first copy stands alone, with its row counted once for each.
"""

from dataclasses import dataclass

import numpy as np

from apcli.base.arrays import Flags, Floats, Ints
from apcli.similarity.rows.source import Similarity
from apcli.similarity.rows.weighted import weigh_rows

#: Up to this many pairs of copies cost little, and every item passes its own messages, as in R.
MOST_TIED_PAIRS = 2_000_000
#: But among more copies of one item than this, the messages swing and never converge.
MOST_COPIES = 350
ROUNDING = 1e-15


@dataclass(frozen=True)
class Copies:
    #: The first of each set of copies, and for each item its set's place among those.
    firsts: Ints
    places: Ints
    #: Each item's weight, which is 1 unless the rows were weighted.
    item_weights: Floats
    #: For each set: whether it has several items, their total weight, and the similarity of two.
    is_shared: Flags
    weights: Floats
    own: Floats
    #: The similarities of the first copies; and the same with each row times its set's weight.
    distinct: Similarity
    source: Similarity

    @classmethod
    def of(cls, source: Similarity) -> "Copies | None":
        """None unless there are too many."""
        if source.pairs() <= MOST_TIED_PAIRS and source.n <= MOST_COPIES:
            return None
        plain, item_weights = source.unweighted()
        if (originals := plain.originals()) is None:
            return None
        firsts, places, counts = np.unique(originals, return_inverse=True, return_counts=True)
        if (counts * (counts - 1)).sum() <= MOST_TIED_PAIRS and counts.max() <= MOST_COPIES:
            return None
        distinct = plain.among(firsts)
        weights = np.bincount(places, item_weights).astype(np.float64)
        return cls(
            firsts=firsts,
            places=places,
            item_weights=item_weights,
            is_shared=counts > 1,
            weights=weights,
            own=np.where(counts > 1, plain.diagonal()[firsts], 0),
            distinct=distinct,
            source=weigh_rows(distinct, weights),
        )

    def worths(self, preferences: Floats) -> Floats | None:
        """What each set is worth with an exemplar in it. None if it matters which copy that is."""
        # A weighted item's preference has the rest of its own weight in it already.
        others = (self.weights[self.places] - self.item_weights) * self.own[self.places]
        worths = preferences + others
        theirs = worths[self.firsts]
        rounding = ROUNDING * np.abs(self.weights * self.own)[self.places]
        is_alike = np.isclose(worths, theirs[self.places], rtol=ROUNDING, atol=rounding)
        return theirs if is_alike.all() else None

    def preferences_for(self, preferences: Floats, candidates: Ints | None) -> Floats | None:
        """What each set is worth if it joins no other. None if copies might be split up."""
        worths = self.worths(preferences)
        would_part = preferences > self.item_weights * self.own[self.places]
        if worths is None or would_part[self.is_shared[self.places]].any():
            return None
        if candidates is None:
            return worths
        has_candidate = np.isin(np.arange(len(worths)), self.places[candidates])
        each_alone = preferences[self.firsts] * (self.weights / self.item_weights[self.firsts])
        return np.where(has_candidate, worths, each_alone)

    def stand_ins(self, candidates: Ints | None) -> Ints:
        """For each set, its first copy that is a candidate; or with none, its first."""
        stand_ins = self.firsts.copy()
        if candidates is not None:
            sets, at = np.unique(self.places[candidates], return_index=True)
            stand_ins[sets] = candidates[at]
        return stand_ins
