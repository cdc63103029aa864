"""The user's own measure: a function of (data, rows, columns).

It gives similarities, or distances if it has the attribute `is_distance`.
"""

import importlib.util
import sys
from pathlib import Path

import numpy as np

from apcli.base.arrays import DenseOrSparse, Floats, Ints, dense, is_sparse
from apcli.base.errors import DataError, UsageError
from apcli.base.settings import MeasureFunction
from apcli.similarity.rows.links import Links
from apcli.similarity.rows.meaning import LARGEST_SIMILARITY, Meaning, without_holes
from apcli.similarity.rows.source import Dense, Fill, Similarity

SPARSE_ROWS = 1024


def from_function(data: DenseOrSparse, sim: str | MeasureFunction) -> Similarity:
    """Computed as needed; or, if the function gives sparse matrices, collected once as links."""
    source = Custom(data, sim)
    everything = np.arange(data.shape[0])
    if not is_sparse(source.call(everything[:1], everything)):
        return source
    from scipy.sparse import coo_array

    parts = []
    for start in range(0, source.n, SPARSE_ROWS):
        block = coo_array(source.call(everything[start : start + SPARSE_ROWS], everything))
        parts.append((block.row + start, block.col, source.checked(block.data.astype(float))))
    links = Links.of(source.n, *map(np.concatenate, zip(*parts, strict=True)))
    links.is_own_distance = source.is_own_distance
    return links


class Custom(Dense):
    def __init__(self, data: DenseOrSparse, sim: str | MeasureFunction) -> None:
        if isinstance(data, np.ndarray):
            data = data.view()
            data.flags.writeable = False
        self._data = data
        self.n = data.shape[0]
        self.name = sim if isinstance(sim, str) else getattr(sim, "__name__", "the measure")
        self.function = _imported(sim) if isinstance(sim, str) else sim
        self.is_own_distance = bool(getattr(self.function, "is_distance", False))

    def __reduce__(self) -> tuple[object, ...]:
        path, colon, name = self.name.rpartition(":")
        return Custom, (self._data, f"{Path(path).resolve()}:{name}" if colon else self.function)

    def call(self, rows: Ints, columns: Ints) -> DenseOrSparse:
        try:
            values = self.function(self._data, rows.copy(), columns.copy())
            values = values.tocsr() if is_sparse(values) else np.asarray(values, dtype=np.float64)
        except Exception as error:
            raise DataError(
                f"{self.name} failed with {type(error).__name__}: {error}. "
                "It is called as NAME(data, rows, columns); --debug shows the traceback"
            ) from error
        if values.shape != (len(rows), len(columns)):
            raise DataError(
                f"{self.name} returned shape {values.shape} "
                f"for {len(rows)} rows and {len(columns)} columns. "
                "Return one similarity for each row and column asked for"
            )
        return values

    def checked(self, values: Floats) -> Floats:
        """As similarities, in place."""
        if self.is_own_distance:
            distances = Meaning("distance")
            if distances.faults(values):
                raise DataError(
                    f"{self.name} returned a negative number, but has is_distance set. "
                    "Return the distances themselves, or inf for no link"
                )
            return distances.convert(values)
        if np.fmax.reduce(values, axis=None, initial=0) > LARGEST_SIMILARITY:
            raise DataError(f"{self.name} returned +inf. Return finite values, or -inf for no link")
        return without_holes(values)

    def against(self, columns: Ints | None) -> Fill:
        items = np.arange(self.n) if columns is None else columns

        def fill(rows: Ints, out: Floats) -> None:
            out[...] = dense(self.call(rows, items))
            self.checked(out)

        return fill


def _imported(spec: str) -> MeasureFunction:
    path, _, name = spec.rpartition(":")
    module_spec = importlib.util.spec_from_file_location(f"apcli_measure_{Path(path).stem}", path)
    if not Path(path).is_file() or module_spec is None or module_spec.loader is None:
        raise DataError(f"{path}: is not a Python file that can be read. Give --sim FILE.py:NAME")
    module = sys.modules[module_spec.name] = importlib.util.module_from_spec(module_spec)
    try:
        exec(compile(Path(path).read_bytes(), path, "exec"), vars(module))
    except Exception as error:
        raise DataError(
            f"{path}: failed to load, with {type(error).__name__}: {error}. --debug shows where"
        ) from error
    function = getattr(module, name, None)
    if not callable(function):
        raise UsageError(f"{path} has no function {name!r}. Give --sim FILE.py:NAME")
    return function
