"""Saying beforehand that a job will take many minutes."""

import time

import numpy as np

from apcli.base import limits
from apcli.base.arrays import spread
from apcli.base.monitor import counted
from apcli.input.loading.columns import has_columns
from apcli.input.loading.dataset import Dataset
from apcli.similarity.job import Job
from apcli.similarity.rows.source import Need, Similarity

#: A shorter job needs no warning.
LONG_SECONDS = 180
#: Even the slowest built-in measure does this many pairs times features in less than that.
SURELY_QUICK = 5e9
#: The rows, and the most values of their columns, whose pairs are timed.
TIMED_ROWS, TIMED_CELLS = 96, 1 << 21
#: Beyond this many features, fewer of them save the most time.
MANY_FEATURES = 100


def note_if_long(job: Job, dataset: Dataset, passes: float, quicker: str) -> None:
    """The job takes about as long as this many passes over all pairs. `quicker` names options."""
    source = dataset.source
    width = source.data.size / source.n if source.data is not None else 1
    if source.sparse or (source.pairs() * width < SURELY_QUICK and not source.costly):
        return
    if job.executor(source).remote:
        return
    seconds = passes * _seconds_for_a_pair(source, width) * source.pairs() / limits.threads()
    if seconds < LONG_SECONDS:
        return
    if width > MANY_FEATURES and has_columns(dataset):
        quicker += ", or --pca 50"
    job.monitor.note(f"this will take roughly {_in_words(seconds)}. Quicker would be {quicker}")


def _seconds_for_a_pair(source: Similarity, width: float) -> float:
    rows = spread(source.n, TIMED_ROWS)
    if source.costly:
        return float(source.seconds_at(rows, np.roll(rows, 1)).mean())
    count = int(np.clip(TIMED_CELLS // width, 16, 16_384))
    columns = spread(source.n, count)
    times = []
    for _ in range(2):  # the first may have to load or compile its loops
        started = time.perf_counter()
        for _block in source.sifted(rows, columns, Need.best(len(rows), 2)):
            pass
        times.append(time.perf_counter() - started)
    return min(times) / len(rows) / len(columns)


def _in_words(seconds: float) -> str:
    """To one digit, which is more than is known."""
    minutes = seconds / 60
    amount, unit = (minutes, "minute") if minutes < 95 else (minutes / 60, "hour")
    return counted(int(float(f"{amount:.1g}")), unit)
