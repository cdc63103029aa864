"""Skipping the spans of rows to which a candidate is of no use.

With many clusters, a candidate is nearer than a row's second exemplar for about one row in fifty.
The core keeps the rows of a cluster together, in spans of 64, so most spans have no such row.

Each row has an *anchor*, a distance that is typical of the levels that it will be asked about. For
every candidate and span, `lows` has the least of (distance - anchor). For some levels, `highs` has
each span's greatest (level - anchor). Where low > high, no distance is below its level. That holds
whatever the anchors are, so they affect only the speed.
"""

import numpy as np

from apcli.base.arrays import Ints, Singles
from apcli.base.native import helper, kernel
from apcli.base.native.lanes import exceeding, load_64

#: Rows are padded to whole spans, so that their loops vectorize with no remainder. Spans are
#: padded to whole groups of as many, and a group is tested at once.
SPAN = 64
#: A difference is above this if it is 0 or more.
JUST_BELOW_ZERO = np.float32(-1e-30)


def padded_length(length: int) -> int:
    return -(-length // SPAN) * SPAN


def highs_of(levels: Singles, anchors: Singles) -> Singles:
    """The padding is -inf, so that it is never visited."""
    spans = len(levels) // SPAN
    highs = np.full(padded_length(spans), -np.inf, dtype=np.float32)
    highs[:spans] = (levels - anchors).reshape(spans, SPAN).max(axis=1)
    return highs


@helper
def useful_spans(lows: Singles, highs: Singles, group: int) -> int:
    """A bit for each span of a group in which a candidate with these lows may be below a level."""
    return exceeding(load_64(highs, group * SPAN) - load_64(lows, group * SPAN), JUST_BELOW_ZERO)


@kernel
def find_lows(
    distances: Singles, places: Ints, anchors: Singles, lanes: Singles, lows: Singles
) -> int:
    """`lanes` is room for one span."""
    for c in range(len(places)):
        for span in range(len(anchors) // SPAN):
            theirs = distances[places[c], span * SPAN : (span + 1) * SPAN]
            ours = anchors[span * SPAN : (span + 1) * SPAN]
            for i in range(SPAN):
                lanes[i] = theirs[i] - ours[i]
            # Eight minima side by side, since each one waits for the last.
            for i in range(8):
                for j in range(i + 8, SPAN, 8):
                    lanes[i] = lanes[j] if lanes[j] < lanes[i] else lanes[i]
            low = lanes[0]
            for i in range(1, 8):
                low = lanes[i] if lanes[i] < low else low
            lows[places[c], span] = low
    return 0
