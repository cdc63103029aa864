"""The whole matrix of a wide or short table, computed once and kept.

With samples as rows and genes as columns, the matrix is smaller than the features, and each value
is expensive. It is built once a job asks for a good share of the pairs, so one that needs only a
few, such as `predict`, never pays for it. A value has the same bits whether it is kept or not.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Floats, Ints
from apcli.similarity.rows.source import Fill
from apcli.similarity.rows.stopping import stop_if_abandoned

#: The rows and the columns that are computed together. Each tile reads all of their features.
TILE_HEIGHT, TILE_WIDTH = 208, 624
#: The share of all pairs that are computed as they are asked for, before the matrix is built.
PATIENCE = 1 / 8


class HeldMatrix:
    """Stands before a symmetric source's `against`."""

    def __init__(self, n: int, against: Callable[[Ints | None], Fill]) -> None:
        self.n = n
        self._compute_against = against
        self._values: Floats | None = None
        self._asked = 0
        self._lock = threading.Lock()

    def against(self, columns: Ints | None) -> Fill:
        compute = self._compute_against(columns)

        def fill(rows: Ints, out: Floats) -> None:
            if (values := self._values) is None:
                compute(rows, out)
            elif columns is None:
                np.take(values, rows, axis=0, out=out, mode="clip")
            else:
                out[...] = values[rows[:, None], columns]

        return fill

    def expect(self, pairs: int) -> None:
        with self._lock:
            self._asked += pairs
            is_due = self._values is None and self._asked > PATIENCE * self.n**2
            # It may take no more than a part of the room, since the solvers cannot do without it.
            if is_due and 8 * self.n**2 < (machine.room() - machine.SPARE_BYTES) / 4:
                self._values = self._built()

    def _built(self) -> Floats:
        values = np.empty((self.n, self.n))

        def compute_tile(top: int, left: int) -> None:
            rows = np.arange(top, min(top + TILE_HEIGHT, self.n))
            columns = np.arange(left, min(left + TILE_WIDTH, self.n))
            tile = np.empty((len(rows), len(columns)))
            self._compute_against(columns)(rows, tile)
            values[top : top + TILE_HEIGHT, left : left + TILE_WIDTH] = tile
            values[left : left + TILE_WIDTH, top : top + TILE_HEIGHT] = tile.T

        # Threads of its own, since the caller's others may be waiting for this very matrix.
        pool = ThreadPoolExecutor(machine.threads())
        try:
            tiles = [
                pool.submit(compute_tile, top, left)
                for top in range(0, self.n, TILE_HEIGHT)
                for left in range(top, self.n, TILE_WIDTH)  # the rest is their mirror image
            ]
            for tile in tiles:
                stop_if_abandoned()
                tile.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        return values
