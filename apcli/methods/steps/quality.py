"""`--quality`: a number for each item, and what it asks of a representative."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.base.errors import DataError, UsageError
from apcli.base.monitor import Monitor, counted, listed
from apcli.base.settings.tasks import Quality
from apcli.input.loading.dataset import Dataset
from apcli.input.readers.access.opener import display_name
from apcli.input.readers.cells import heads_p_values, to_numbers
from apcli.input.readers.records import lengths_of, read_sequences
from apcli.input.side.items import heading_in
from apcli.input.side.numbers import read_quality
from apcli.similarity.rows.meaning import LARGEST_SIMILARITY

#: Qualities are sums of decimals, so a difference may be off by this share of their size.
ROUNDING = 1e-14


class Qualities(NamedTuple):
    #: Higher is better.
    values: Floats
    #: Whether they are minus the logarithms of p-values.
    are_from_p_values: bool = False


def qualities_of(
    given: Quality, dataset: Dataset, monitor: Monitor, *, takes_files_as_they_are: bool = False
) -> Qualities:
    """Zeros if none were given. `cover` has always taken a file's higher numbers as the better."""
    quality = given.quality
    if quality is None:
        return Qualities(np.zeros(dataset.n))
    if not isinstance(quality, str | os.PathLike):
        values = np.array(quality, dtype=np.float64)
        if values.ndim == 1 and (places := dataset.items.places_in(len(values))) is not None:
            values = values[places]
        qualities = Qualities(values)
    elif (column := _column_of_input(given, dataset)) is not None:
        qualities = _by_heading(column, str(quality), dataset.name, monitor)
    elif quality == "length" and not Path("length").is_file():
        qualities = Qualities(_lengths(dataset, monitor))
    else:
        found = read_quality(quality, given.quality_column, dataset.items, monitor)
        name = display_name(quality)
        _warn_of_lost_items(found.strangers, name, dataset, monitor)
        if takes_files_as_they_are and heads_p_values(found.heading):
            monitor.warn(
                f"{name}: {found.heading} looks like p-values, but in a file, higher numbers are "
                "preferred. To prefer lower ones, give the file their -log10, or give --quality "
                "a column of the input"
            )
            qualities = Qualities(found.numbers)
        else:
            qualities = _by_heading(found.numbers, found.heading, name, monitor)
    values = qualities.values
    if values.shape != (dataset.n,) or not (np.abs(values) <= LARGEST_SIMILARITY).all():
        raise DataError(f"the quality must be {dataset.n} finite numbers, one for each item")
    return qualities


def _column_of_input(given: Quality, dataset: Dataset) -> Floats | None:
    """A dataset that was loaded before the quality was named may still have its column, as text."""
    heading, features = heading_in(given.quality), dataset.features
    if heading and "quality" in dataset.item_columns:
        column = dataset.item_columns["quality"]
    elif features is None or heading in (None, "length"):
        return None
    elif cells := next((c.cells for c in features.others if c.heading == heading), None):
        try:
            column = to_numbers(cells)
        except ValueError as error:
            raise DataError(
                f"{dataset.name}: {heading} has {error.args[1]!r}. Give --quality numbers"
            ) from None
    elif heading in (features.columns or ()) and not features.items_are:
        raise UsageError(
            f"{dataset.name} is loaded already, with {heading!r} as a feature. "
            "To take the quality from there, give the data itself"
        )
    else:
        headings = [c.heading for c in features.others] if features.items_are else features.columns
        choices = f" or one of {listed(headings, 12)}" if headings else ""
        raise DataError(
            f"{heading}: no such file, and no such column in {dataset.name}. "
            f"Give --quality a file{choices}"
        )
    if given.quality_column is not None:
        raise UsageError(f"--quality {heading} is a column already. Leave out --quality-column")
    return column


def _by_heading(numbers: Floats, heading: str, where: str, monitor: Monitor) -> Qualities:
    """P-values count as their -log10. What is missing is as bad as the worst."""
    known = numbers[~np.isnan(numbers)]
    if not len(known):
        raise DataError(f"{where}: {heading} has no numbers. Give --quality another column")
    are_p_values = heads_p_values(heading)
    if are_p_values and not ((known >= 0) & (known <= 1)).all():
        raise DataError(
            f"{where}: {heading} is headed as p-values, but is not all from 0 to 1. "
            "Give --quality another column; or if higher is better there, head it otherwise"
        )
    if are_p_values:
        monitor.note(f"{where}: {heading} counts as its -log10, so lower ones are preferred")
        # 0 is all that a tool can write for a p-value below its smallest.
        tiniest = known.min(where=known > 0, initial=1.0)
        with np.errstate(divide="ignore"):
            numbers = np.where(numbers == 0, 1 - np.log10(tiniest), 0.0 - np.log10(numbers))
    if missing := len(numbers) - len(known):
        monitor.note(f"{where}: {counted(missing, 'item')} with no {heading} will rank last")
        numbers = np.where(np.isnan(numbers), _below_all(numbers), numbers)
    return Qualities(numbers, are_p_values)


def _below_all(numbers: Floats) -> float:
    """So little below that it hardly changes how the others are spread."""
    lowest = float(np.nanmin(numbers))
    return lowest - 1e-6 * max(float(np.nanmax(numbers)) - lowest, abs(lowest), 1e-6)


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
