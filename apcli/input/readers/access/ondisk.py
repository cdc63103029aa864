"""Arrays that stay in their files. They are pickled as a path, so a Dask worker opens its own."""

import contextlib
import mmap
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import IO, TYPE_CHECKING, Self

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Array, Index, Stored
from apcli.base.errors import DataError
from apcli.input.readers.access.opener import Opened, blamed_on
from apcli.input.readers.access.stamps import Stamp

if TYPE_CHECKING:
    import h5py

#: Cells read from a chunked dataset at a time, however few of them are wanted.
SLAB = 1 << 21
#: How much of a mapped file is held at a time, where memory is short.
BAND_BYTES = 8 << 20


@dataclass(frozen=True)
class OnDisk:
    """Indexed by (rows, columns). `stored_shape` is in the file's own row-major order."""

    stamp: Stamp
    stored_shape: tuple[int, int]
    dtype: np.dtype
    flipped: bool

    @property
    def path(self) -> Path:
        return self.stamp.path

    @property
    def shape(self) -> tuple[int, int]:
        return self.stored_shape[::-1] if self.flipped else self.stored_shape

    @property
    def T(self) -> Self:
        return replace(self, flipped=not self.flipped)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def check_present(self) -> None:
        """A worker may not see the file, or may see another one at its path."""
        if not self.path.is_file() or not self.stamp.fits(Stamp.of(self.path)):
            raise DataError(
                f"{self.path}: is missing or different where it is to be read. "
                "Put it on a file system that every worker shares, and leave it unchanged"
            )


@dataclass(frozen=True)
class Mapped(OnDisk):
    offset: int

    @cached_property
    def _memory(self) -> mmap.mmap:
        self.check_present()
        with self.path.open("rb") as file:
            return _map(file)

    def __getitem__(self, key: tuple[Index, Index]) -> Array:
        array = np.ndarray(self.stored_shape, self.dtype, self._memory, self.offset)
        if 4 * self.stamp.size <= machine.memory():
            return (array.T if self.flipped else array)[key]
        # Pages that were read count against the process, so each band of the file is given back.
        rows, columns = (np.ravel(k) if isinstance(k, np.ndarray) else k for k in key)
        rows, columns = (columns, rows) if self.flipped else (rows, columns)
        rows = np.arange(len(array))[rows]
        taken = np.empty((len(rows), len(np.arange(array.shape[1])[columns])), self.dtype)
        bands = rows * array.strides[0] // BAND_BYTES
        for places in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(bands)) + 1):
            lines = rows[places] if isinstance(columns, slice) else rows[places, None]
            taken[places] = array[lines, columns]
            self._memory.madvise(mmap.MADV_DONTNEED)
        return taken.T if self.flipped else taken


@dataclass(frozen=True)
class Streamed(OnDisk):
    """A chunked or compressed HDF5 dataset."""

    dataset: str
    whole_rows = True

    @cached_property
    def _data(self) -> "h5py.Dataset":
        import h5py

        self.check_present()
        with contextlib.suppress(ImportError):
            import hdf5plugin  # noqa: F401  (registers its filters)
        # Room for a band of chunks for each thread, so that none is unpacked twice in a pass.
        cache = min(machine.memory() // 8, 1 << 30)
        file = h5py.File(self.path, "r", locking=False, rdcc_nbytes=cache, rdcc_nslots=100_003)
        return file[self.dataset]

    def __getitem__(self, key: tuple[Index, Index]) -> Array:
        rows, columns = key
        rows = np.arange(self.shape[0])[rows].ravel()
        height = max(1, SLAB // self.shape[1])
        with blamed_on(str(self.path)):
            slabs = [
                self._rows(rows[a : a + height])[:, columns] for a in range(0, len(rows), height)
            ]
        return np.concatenate(slabs)

    def _rows(self, rows: Array) -> Array:
        wanted, back = np.unique(rows, return_inverse=True)
        span = slice(wanted[0], wanted[-1] + 1) if wanted[-1] - wanted[0] < len(wanted) else wanted
        return (self._data[:, span].T if self.flipped else self._data[span])[back]


def mapped(source: Opened, offset: int, shape: tuple[int, int], dtype: np.dtype) -> Stored:
    """A row-major array inside a file."""
    if source.path is None:
        return np.ndarray(shape, dtype, _map(source.file), offset)
    return Mapped(
        stamp=Stamp.of(source.path),
        stored_shape=shape,
        dtype=dtype,
        flipped=False,
        offset=offset,
    )


def _map(file: IO[bytes]) -> mmap.mmap:
    return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
