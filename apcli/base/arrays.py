"""Names for the array types that the package passes around."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, Union

import numpy as np
from numpy.typing import DTypeLike, NDArray

if TYPE_CHECKING:
    from scipy.sparse import coo_array, csc_array, csr_array
    from typing_extensions import TypeIs

Array = NDArray[Any]
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
#: Item numbers stored for each pair. Unsigned, so that kernels index without a sign test.
Columns = NDArray[np.uint32]
#: Named in quotes, since importing SciPy takes longer than a small run.
Sparse: TypeAlias = "csr_array"
#: As files and callers give it, before it is put in rows.
AnySparse: TypeAlias = "csr_array | csc_array | coo_array"
DenseOrSparse = Union[Array, "csr_array"]

CACHE_LINE = 64

Index = Array | slice | int


class Stored(Protocol):
    """An array, or a file's array that stays on disk and is indexed like one."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    @property
    def T(self) -> "Stored": ...

    def __getitem__(self, key: tuple[Index, Index], /) -> Array: ...


StoredOrSparse = Union[Stored, "AnySparse"]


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


def is_sparse(matrix: object) -> "TypeIs[AnySparse]":
    """Whether this is one of SciPy's sparse matrices, without paying for SciPy's import."""
    return hasattr(matrix, "tocsr")


def dense(matrix: DenseOrSparse) -> Array:
    return matrix.toarray() if is_sparse(matrix) else matrix


def stored_values(matrix: DenseOrSparse) -> Array:
    """All of an array, and of a sparse matrix the entries that it keeps."""
    return matrix.data if is_sparse(matrix) else matrix


def stacked(parts: Sequence[DenseOrSparse]) -> DenseOrSparse:
    """Rows on top of each other. They are sparse if any part is."""
    if not any(map(is_sparse, parts)):
        return np.concatenate([dense(part) for part in parts])
    from scipy import sparse

    return sparse.vstack([sparse.csr_array(part) for part in parts], format="csr")


def list_or_none(values: Array | None) -> list[Any] | None:
    return None if values is None else values.tolist()


def array_or_none(values: Sequence[object] | None, dtype: DTypeLike = np.float64) -> Array | None:
    return None if values is None else np.array(values, dtype)


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """An empty array that starts on a cache line. A vector across two loads half as fast."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + CACHE_LINE, dtype=np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)
