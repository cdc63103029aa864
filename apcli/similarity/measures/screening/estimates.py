"""The products of some rows with 64 columns, in single precision, at the speed of BLAS.

This is not left to BLAS, since a tile must be tested while it is in the first-level cache, and
must have the same bits on any processor.
"""

from collections.abc import Callable

from apcli.base.arrays import Singles
from apcli.base.native import helper
from apcli.base.native.lanes import fused, load_16, load_64, store_singles, zeros_like

#: A tile is this many rows by this many columns.
TILE_ROWS, TILE_COLUMNS = 96, 64
#: The rows whose totals are in registers together.
GROUP = 6
#: Features are summed in runs of this many, which stay in cache and keep the rounding small.
RUN = 128


def additions(depth: int) -> int:
    """The most roundings that any term of an estimate goes through."""
    return min(depth, RUN) + depth // RUN + 1


def _multiplier(load: Callable[[Singles, int], Singles], span: int) -> Callable[..., None]:
    @helper
    def add_to(tile: Singles, at: int, total: Singles, bias: Singles, is_first: bool) -> None:
        store_singles(tile, at, total + (bias if is_first else load(tile, at)))

    @helper
    def multiply(x: Singles, panels: Singles, biases: Singles, start: int, tile: Singles) -> None:
        """tile[a, j] = x[a] . column (start + j) + bias. `panels` is (n / span, depth, span)."""
        height, depth = x.shape
        for part in range(TILE_COLUMNS // span):
            panel = start // span + part
            bias = load(biases, panel * span)
            for run in range((depth + RUN - 1) // RUN):
                first, stop = run * RUN, min((run + 1) * RUN, depth)
                for group in range(height // GROUP):
                    a = group * GROUP
                    x0 = x[a, first:stop]
                    x1 = x[a + 1, first:stop]
                    x2 = x[a + 2, first:stop]
                    x3 = x[a + 3, first:stop]
                    x4 = x[a + 4, first:stop]
                    x5 = x[a + 5, first:stop]
                    t0 = t1 = t2 = t3 = t4 = t5 = zeros_like(bias)
                    for f in range(stop - first):
                        y = load(panels, (panel * depth + first + f) * span)
                        t0 = fused(t0, x0[f], y)
                        t1 = fused(t1, x1[f], y)
                        t2 = fused(t2, x2[f], y)
                        t3 = fused(t3, x3[f], y)
                        t4 = fused(t4, x4[f], y)
                        t5 = fused(t5, x5[f], y)
                    at = a * TILE_COLUMNS + part * span
                    add_to(tile, at, t0, bias, run == 0)
                    add_to(tile, at + TILE_COLUMNS, t1, bias, run == 0)
                    add_to(tile, at + 2 * TILE_COLUMNS, t2, bias, run == 0)
                    add_to(tile, at + 3 * TILE_COLUMNS, t3, bias, run == 0)
                    add_to(tile, at + 4 * TILE_COLUMNS, t4, bias, run == 0)
                    add_to(tile, at + 5 * TILE_COLUMNS, t5, bias, run == 0)

    return multiply


#: The totals take 24 of AVX-512's 32 registers, or 12 of AVX2's 16.
_multiply_64 = _multiplier(load_64, 64)
_multiply_16 = _multiplier(load_16, 16)


@helper
def estimate(x: Singles, panels: Singles, biases: Singles, start: int, tile: Singles) -> None:
    """Fill a tile, for the columns from `start`. The number of rows is a multiple of `GROUP`."""
    if panels.shape[2] == 64:
        _multiply_64(x, panels, biases, start, tile)
    else:
        _multiply_16(x, panels, biases, start, tile)
