"""Names for the array types that the package passes around."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
#: Item numbers stored for each pair. Unsigned, so that kernels index without a sign test.
Columns = NDArray[np.uint32]

CACHE_LINE = 64


def offsets(lengths: Array) -> Ints:
    """Where each of several consecutive runs starts, followed by their total length."""
    starts = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def spread(n: int, count: int) -> Ints:
    """At most `count` evenly spaced numbers below n."""
    count = min(n, count)
    return np.arange(count, dtype=np.int64) * n // max(count, 1)


def as_cells(values: Array) -> Array:
    """Python objects, with None for NaN."""
    return values if values.dtype == object else np.where(np.isnan(values), np.array(None), values)


def is_sparse(matrix: object) -> bool:
    """Whether this is one of SciPy's sparse matrices, without paying for SciPy's import."""
    return hasattr(matrix, "tocsr")


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """An empty array that starts on a cache line. A vector across two loads half as fast."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + CACHE_LINE, dtype=np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)
