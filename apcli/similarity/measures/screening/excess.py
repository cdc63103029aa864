"""For each column, the sum over some rows of max(0, s - the row's level), from estimates alone.

The sums are never too low. This works where the measure is its term plus a constant, or minus the
root of minus its term, which covers the usual distances, cosines and correlations.
"""

import numpy as np

from apcli.base.arrays import Floats, Ints, Singles, aligned
from apcli.base.native import always_compiled
from apcli.base.native.lanes import filled, load_64, positive, root, store_singles, zeros_like
from apcli.base.settings import Measure
from apcli.similarity.measures.screening.approximation import SINGLE, Approximation, rounded
from apcli.similarity.measures.screening.estimates import TILE_COLUMNS, TILE_ROWS, estimate
from apcli.similarity.measures.screening.sieve import Packed


def can_estimate(measure: Measure) -> bool:
    if measure.sim == "negDistMat":
        return (measure.method, measure.r) in (("euclidean", 1), ("euclidean", 2), ("cosine", 1))
    return measure.sim in ("linKernel", "spectrum") or (
        measure.sim == "corSimMat" and measure.r == 1
    )


def estimate_excess(
    approximation: Approximation, measure: Measure, rows: Ints, columns: Ints | None, levels: Floats
) -> Floats:
    items = np.arange(len(approximation.defined)) if columns is None else columns
    is_root = approximation.form.is_distance and measure.r == 1
    unit = np.sqrt(approximation.unit) if is_root else approximation.unit
    terms = 0.0 if is_root else levels - approximation.similarities(np.zeros(1))
    # Twice the error also covers the clipping of cosines that rounding took beyond 1.
    zeros = (
        terms - approximation.row_bias[rows]
    ) / approximation.unit - 2 * approximation.row_error[rows]
    zeros = rounded(np.where(approximation.defined[rows], zeros, np.inf), -1)
    radii = rounded(-levels / unit * (1 + 4 * SINGLE) if is_root else np.empty(0), 1)
    at = np.minimum(np.searchsorted(items, rows), len(items) - 1)
    packed = approximation.columns(columns)
    own = np.where(items[at] == rows, at, -1)
    totals = np.zeros(len(packed.biases))
    tile = aligned((TILE_ROWS, TILE_COLUMNS), np.float32)
    _add_excesses(approximation.rows(rows), packed, own, zeros, radii, tile, totals)
    return totals[: len(items)] * (unit * (1 + 2 * (TILE_ROWS + 4) * SINGLE))


@always_compiled
def _add_excesses(
    x: Singles,
    packed: Packed,
    own: Ints,
    zeros: Singles,
    radii: Singles,
    tile: Singles,
    totals: Floats,
) -> int:
    """`zeros` has the estimate at each row's level; or, with radii, the one at distance 0."""
    for band in range((len(own) + TILE_ROWS - 1) // TILE_ROWS):
        top = band * TILE_ROWS
        height = min(TILE_ROWS, len(own) - top)
        lowest, highest = len(totals), -1
        for a in range(top, top + height):
            lowest = min(lowest, own[a])
            highest = max(highest, own[a])
        for step in range(len(totals) // TILE_COLUMNS):
            start = step * TILE_COLUMNS
            estimate(x[top : top + TILE_ROWS], packed.panels, packed.biases, start, tile)
            for a in range(height if lowest - TILE_COLUMNS < start <= highest else 0):
                if 0 <= own[top + a] - start < TILE_COLUMNS:
                    tile[a, own[top + a] - start] = -np.inf
            sums = zeros_like(load_64(tile, 0))
            for a in range(height):
                values = load_64(tile, a * TILE_COLUMNS)
                zero = filled(sums, zeros[top + a])
                if len(radii):
                    distances = root(positive(zero - values))
                    sums = sums + positive(filled(sums, radii[top + a]) - distances)
                else:
                    sums = sums + positive(values - zero)
            store_singles(tile, 0, sums)
            for j in range(TILE_COLUMNS):
                totals[start + j] += tile[0, j]
    return 0
