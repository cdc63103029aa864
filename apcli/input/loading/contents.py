"""From a path, an array or another library's object to what it holds."""

import os
from pathlib import Path

import numpy as np

from apcli.base.arrays import is_sparse
from apcli.base.choices import ALIGNING_MEASURES, MEASURES
from apcli.base.errors import UsageError
from apcli.base.monitor import Monitor
from apcli.base.settings import Measure, Reading
from apcli.input.loading.dataset import Data, Dataset, name_of, numbered
from apcli.input.readers import objects
from apcli.input.readers.containers import stored
from apcli.input.readers.content import Content, Sequences, Table, Wants
from apcli.input.readers.formats import open_content
from apcli.input.readers.text.fasta import FOREIGN
from apcli.input.tables.interpreting import interpret
from apcli.input.tables.request import LoadRequest, ThresholdKind


def wants_of(measure: Measure) -> Wants:
    measure = measure.before_walks
    if measure.sim in ("matching", "differences") or measure.method == "gower":
        return Wants.TEXT
    if measure.sim is None:
        return Wants.FEATURES if measure.method == "haversine" else Wants.ANY
    if measure.sim in ALIGNING_MEASURES:
        return Wants.WORDS
    is_numeric = measure.sim in MEASURES and measure.sim != "spectrum"
    return Wants.FEATURES if is_numeric else Wants.NUMBERS_OR_TEXT


def request_for(
    data: Data,
    reading: Reading,
    monitor: Monitor,
    measure: Measure,
    threshold: ThresholdKind | None = None,
) -> LoadRequest:
    has_default_coverage = threshold is not None and measure.coverage is None
    return LoadRequest(
        name=name_of(data),
        reading=reading,
        monitor=monitor,
        wants=wants_of(measure),
        path=Path(data) if isinstance(data, str | os.PathLike) and data != "-" else None,
        threshold=threshold,
        wants_shares=bool(measure.coverage or measure.mutual or has_default_coverage),
    )


def content_of(data: Data, request: LoadRequest) -> Content:
    if isinstance(data, str | os.PathLike):
        with open_content(data, request) as parsed:
            return interpret(parsed, request)
    if (content := objects.content_of(data, request)) is not None:
        return interpret(content, request)
    if isinstance(data, Dataset):
        raise UsageError(f"{request.name} is loaded already; give its path or its array here")
    if not is_sparse(data):
        return _from_array(data, request)
    shape = stored.table_shape(data.shape, data.dtype, request)
    return interpret(Table(data.reshape(shape)), request)


def _from_array(data: object, request: LoadRequest) -> Content:
    """The masked cells of a masked array become missing values."""
    if request.wants is Wants.ANY and (sequences := _as_sequences(data)):
        return sequences
    try:
        array = np.asarray(data)
    except ValueError:
        request.fail("has rows of different lengths. Give an array with rows and columns")
    # Asked first, since `np.ma` is slow to import.
    is_masked = hasattr(data, "mask") and np.ma.is_masked(data)
    hidden = np.ma.getmaskarray(np.ma.asarray(data)) if is_masked else None
    if array.dtype.kind in "UO" and array.ndim == 1 and request.wants is Wants.WORDS:
        words = [str(word) for word in array]
        return interpret(Table(np.array(words, dtype=object)[:, None], words), request)
    if array.dtype.kind == "U" and request.wants in (Wants.TEXT, Wants.NUMBERS_OR_TEXT):
        cells = array.astype(object)
        if hidden is not None:
            cells[hidden] = None
        return interpret(Table(cells.reshape(len(array), -1)), request)
    shape = stored.table_shape(array.shape, array.dtype, request)
    if hidden is not None:
        array = np.where(hidden, np.nan, array.astype(np.float64))
    return interpret(stored.table_from(array.reshape(shape), array.shape), request)


def _as_sequences(data: object) -> Sequences | None:
    """A list of strings of residues. They are numbered, as the rows of an array are."""
    if not isinstance(data, list | tuple | np.ndarray) or getattr(data, "ndim", 1) != 1:
        return None
    if not len(data) or not all(
        isinstance(text, str) and not FOREIGN.search(text) for text in data
    ):
        return None
    names = numbered(len(data))
    return Sequences(names, list(map(str, data)), names, "a list", is_named=False)
