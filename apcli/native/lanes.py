"""Eight doubles at a time.

In a kernel these are vector instructions (see `lanes_ir`), and so are + - * / and abs on their
results. LLVM will not vectorize a floating-point sum or maximum by itself without `fastmath`, which
would break infinities and repeatability. Outside a kernel they are these NumPy definitions, which
give the same bits.
"""

import numpy as np

from apcli.arrays import Array, Floats

WIDTH = 8


def splat(value: float) -> Floats:
    return np.full(WIDTH, value)


def load(array: Floats, at: int) -> Floats:
    """Eight entries from position `at` of the flattened array."""
    return array.reshape(-1)[at : at + WIDTH].copy()


def store(array: Floats, at: int, values: Floats) -> None:
    array.reshape(-1)[at : at + WIDTH] = values


def prefetch(array: Array, at: int) -> None:
    """Ask for an entry to be brought into the cache. It need not exist."""


def lane(values: Floats, number: int) -> float:
    return float(values[number])


def larger(a: Array, b: Array) -> Floats:
    """The larger of each pair, and b where a is NaN."""
    return np.fmax(a, b)


def equal(a: Array, b: Array) -> Floats:
    """1 where they are equal, else 0."""
    return (a == b).astype(np.float64)


def above(a: Floats, b: Floats) -> int:
    """A bit for each lane in which a > b."""
    return int(np.packbits(a > b, bitorder="little")[0])


def lowest_bit(bits: int) -> int:
    return (bits & -bits).bit_length() - 1


def bit_count(bits: int) -> int:
    return bits.bit_count()
