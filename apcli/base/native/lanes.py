"""Eight doubles at a time, or 16 or 64 singles.

In a kernel these are vector instructions (see `lanes_ir`), and so are + - * / and abs on their
results. LLVM will not vectorize a floating-point sum or maximum by itself without `fastmath`, which
would break infinities and repeatability. Outside a kernel they are these NumPy definitions, which
give the same bits.
"""

import numpy as np

from apcli.base.arrays import Array, Floats, Singles

#: The float64 values in one AVX-512 register. LLVM splits them for narrower processors.
WIDTH = 8


def splat(value: float) -> Floats:
    return np.full(WIDTH, value)


def load(array: Floats, at: int) -> Floats:
    """Eight entries from position `at` of the flattened array."""
    return array.reshape(-1)[at : at + WIDTH].copy()


def gather(array: Floats, places: Array, at: int) -> Floats:
    """The entries at eight places, which are listed from position `at`."""
    return array[places[at : at + WIDTH]]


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
    return int(bits & -bits).bit_length() - 1


def bit_count(bits: int) -> int:
    return (int(bits) % 2**64).bit_count()


# Single precision, for estimates. `fused` rounds once in a kernel, and twice here.


def load_16(array: Singles, at: int) -> Singles:
    return array.reshape(-1)[at : at + 16].copy()


def load_64(array: Singles, at: int) -> Singles:
    return array.reshape(-1)[at : at + 64].copy()


def store_singles(array: Singles, at: int, values: Singles) -> None:
    array.reshape(-1)[at : at + len(values)] = values


def zeros_like(values: Singles) -> Singles:
    return np.zeros_like(values)


def fused(total: Singles, factor: np.float32, values: Singles) -> Singles:
    return total + factor * values


def exceeding(values: Singles, level: np.float32) -> int:
    """A bit for each lane that is above the level."""
    return int.from_bytes(np.packbits(values > level, bitorder="little").tobytes(), "little")


def filled(values: Singles, value: np.float32) -> Singles:
    """As many lanes, each with this value."""
    return np.full_like(values, value)


def positive(values: Singles) -> Singles:
    """0 in place of what is negative or NaN."""
    return np.fmax(values, np.float32(0))


def root(values: Singles) -> Singles:
    return np.sqrt(values)
