"""`--quality`: a number for each item, and what it asks of a representative."""

import os
from pathlib import Path

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.base.errors import DataError, UsageError
from apcli.base.monitor import Monitor, counted, listed
from apcli.base.settings.tasks import Quality
from apcli.input.loading.dataset import Dataset
from apcli.input.readers.access.opener import display_name
from apcli.input.readers.records import lengths_of, read_sequences
from apcli.input.side.numbers import read_quality
from apcli.similarity.rows.meaning import LARGEST_SIMILARITY

#: Qualities are sums of decimals, so a difference may be off by this share of their size.
ROUNDING = 1e-14


def qualities_of(given: Quality, dataset: Dataset, monitor: Monitor) -> Floats:
    """Zeros if none were given."""
    if given.quality is None:
        return np.zeros(dataset.n)
    if not isinstance(given.quality, str | os.PathLike):
        values = np.array(given.quality, dtype=np.float64)
        if values.ndim == 1 and (places := dataset.items.places_in(len(values))) is not None:
            values = values[places]
    elif given.quality == "length" and not Path("length").is_file():
        values = _lengths(dataset, monitor)
    else:
        values, strangers = read_quality(
            given.quality, given.quality_column, dataset.items, monitor
        )
        _warn_of_lost_items(strangers, display_name(given.quality), dataset, monitor)
    if values.shape != (dataset.n,) or not (np.abs(values) <= LARGEST_SIMILARITY).all():
        raise DataError(f"the quality must be {dataset.n} finite numbers, one for each item")
    return values


def least_acceptable(qualities: Floats, slack: float | None) -> Floats | None:
    """For each item, the lowest quality that its representative may have."""
    if slack is None:
        return None
    return qualities - slack - ROUNDING * (np.abs(qualities) + slack)


def warn_of_better_members(
    qualities: Floats, nearest: Ints, ids: list[str], monitor: Monitor
) -> None:
    shortfalls = qualities - qualities[nearest]
    is_better = shortfalls > ROUNDING * np.abs(qualities)
    if not is_better.any():
        return
    member = int(shortfalls.argmax())
    exemplar = nearest[member]
    count = len(np.unique(nearest[is_better]))
    monitor.warn(
        f"a member has a higher quality than its representative in {counted(count, 'cluster')}. "
        f"At worst, {ids[exemplar]} ({qualities[exemplar]:,.10g}) stands for "
        f"{ids[member]} ({qualities[member]:,.10g}). "
        "--quality-slack 0 makes each the best of its cluster, and may keep more"
    )


def _lengths(dataset: Dataset, monitor: Monitor) -> Floats:
    sequences = dataset.sequences
    if sequences is None and (path := dataset.origin.reading.sequences):
        sequences = read_sequences(path, monitor)
    if sequences is None:
        raise UsageError("--quality length needs the items' sequences. Give --sequences FILE")
    lengths = lengths_of(dataset.ids, sequences)
    if absent := [dataset.ids[item] for item in np.flatnonzero(np.isnan(lengths))]:
        raise DataError(
            f"--quality length has no sequence for {listed(map(repr, absent))}. "
            "Give --sequences the FASTA file that the input was made from"
        )
    return lengths


def _warn_of_lost_items(names: list[str], where: str, dataset: Dataset, monitor: Monitor) -> None:
    """Aligners leave out distant pairs, and with them any item that has no other kind."""
    reading = dataset.origin.reading
    if names and dataset.whole.sparse and not (reading.ids or reading.sequences):
        monitor.warn(
            f"{where} has {counted(len(names), 'item')} that {dataset.name} lacks: "
            f"{listed(names)}. An item with no hit is in no pair, and so is not kept. "
            "To keep them, list all the items with --ids"
        )
