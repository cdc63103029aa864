"""Saying beforehand that a job will take many minutes."""

import time

import numpy as np

from apcli.base import machine, native
from apcli.base.arrays import Ints, spread
from apcli.base.monitor import counted
from apcli.input.loading.columns import has_columns
from apcli.input.loading.dataset import Dataset
from apcli.similarity.job import Job
from apcli.similarity.rows.source import Need, Similarity

#: A shorter job needs no warning.
LONG_SECONDS = 180
#: Even the slowest built-in measure does this many pairs times features in less than that.
SURELY_QUICK = 5e9
#: Ever more rows are timed, until that takes a while. Few rows are slow for each pair.
TIMED_ROWS, TIMED_SECONDS = (24, 96, 384), 0.12
#: The most values of their columns.
TIMED_CELLS = 1 << 21
#: Beyond this many features, fewer of them save the most time.
MANY_FEATURES = 100


def note_if_long(
    job: Job, dataset: Dataset, passes: float, quicker: str, further_seconds: float = 0.0
) -> None:
    """The job takes about this many passes over all pairs, and seconds. `quicker` names options."""
    source = dataset.source
    if not may_be_long(source) or job.executor(source).remote:
        return
    width = _width_of(source)
    seconds = passes * _seconds_for_a_pair(source, width) * source.pairs() / machine.threads()
    seconds += further_seconds
    if seconds < LONG_SECONDS:
        return
    if width > MANY_FEATURES and has_columns(dataset):
        quicker += ", or --pca 50"
    job.monitor.note(f"this will take roughly {_in_words(seconds)}. Quicker would be {quicker}")


def may_be_long(source: Similarity) -> bool:
    is_large = source.costly or source.pairs() * _width_of(source) >= SURELY_QUICK
    return is_large and not source.sparse


def _width_of(source: Similarity) -> float:
    return source.data.size / source.n if source.data is not None else 1


def _seconds_for_a_pair(source: Similarity, width: float) -> float:
    if source.costly:
        rows = spread(source.n, 96)
        return float(source.seconds_at(rows, np.roll(rows, 1)).mean())
    count = int(np.clip(TIMED_CELLS // width, 16, 16_384))
    columns = spread(source.n, count)
    native.compile_from_now_on()  # as a job of this size will
    for height in TIMED_ROWS:
        rows = spread(source.n, height)
        # The first reading of each height may have to compile, or to prepare the features.
        seconds = min(_seconds_to_read(source, rows, columns) for _ in range(2))
        if seconds > TIMED_SECONDS:
            break
    return seconds / len(rows) / len(columns)


def _seconds_to_read(source: Similarity, rows: Ints, columns: Ints) -> float:
    started = time.perf_counter()
    for _ in source.sifted(rows, columns, Need.best(len(rows), 2)):
        pass
    return time.perf_counter() - started


def _in_words(seconds: float) -> str:
    """To one digit, which is more than is known."""
    minutes = seconds / 60
    amount, unit = (minutes, "minute") if minutes < 95 else (minutes / 60, "hour")
    return counted(int(float(f"{amount:.1g}")), unit)
