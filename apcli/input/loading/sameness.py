"""Whether data is what a result was made from."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from apcli.base.arrays import Ints, as_cells, dense, spread
from apcli.base.errors import DataError
from apcli.base.monitor import Monitor
from apcli.input.loading.dataset import UNNAMED, Dataset
from apcli.input.loading.origin import without
from apcli.input.loading.saved import origin_of, saved_features
from apcli.input.readers.cells import vector_name
from apcli.results.classes import Clustering, Probe, Tree
from apcli.similarity.rows.source import Similarity

#: The saved similarities that are looked up again.
PROBES = 64
#: A copy of the data may be in float32, or in text with few digits.
TOLERANCE = 1e-3
#: The releases that read some tables differently.
OTHER_RULES = ("1.0.", "1.1.", "1.2.", "1.3.")
REMEDY = "Give the file, and the reading options, that the result was made from"


def with_earlier_ids(dataset: Dataset, result: Clustering | Tree) -> Dataset:
    """An earlier release may have taken its ids from another column of the same table."""
    if not was_read_by_other_rules(result) or not result.named or dataset.n != len(result.ids):
        return dataset
    are_others = set(dataset.ids) != set(result.ids)
    if dataset.named and are_others and has_same_similarities(dataset, result):
        return replace(dataset, ids=result.ids)
    return dataset


def was_read_by_other_rules(result: Clustering | Tree) -> bool:
    return str(result.settings.get("version")).startswith(OTHER_RULES)


def require_same_items(dataset: Dataset, result: Clustering | Tree) -> None:
    both_named = dataset.named and result.named
    if dataset.n != len(result.ids) or (both_named and dataset.ids != result.ids):
        raise DataError(
            f"{dataset.name}: its {dataset.n} items are not the result's {len(result.ids)} "
            f"in the same order. {REMEDY}"
        )


def require_same_data(
    dataset: Dataset, result: Clustering | Tree, monitor: Monitor, as_coordinates: bool = False
) -> None:
    """Refuse other data of the same size. Another view of the same items is allowed.

    Coordinates may be any other view. Similarities need some sign that the items are the same.
    """
    require_same_items(dataset, result)
    difference = _first_difference(dataset.whole, _saved_probes(result))
    if difference is None or _has_exemplars_features(dataset, result):
        return
    if _is_another_view(dataset, result):
        if as_coordinates:
            return
        if (dataset.named and result.named) or dataset.name == origin_of(result).name:
            monitor.warn(f"{dataset.name}: these are not the similarities that made the result")
            return
    is_same_file = Path(dataset.name).name == Path(origin_of(result).name).name != UNNAMED
    if is_same_file and was_read_by_other_rules(result):
        monitor.warn(
            f"{dataset.name}: has changed, or release {result.settings['version']} read it "
            "differently, so these are not the similarities that made the result"
        )
        return
    (i, k, saved), actual = difference
    raise DataError(
        f"{dataset.name}: is not the data that the result was made from: "
        f"the similarity of {dataset.ids[i]!r} to {dataset.ids[k]!r} is {actual:.6g}, "
        f"and was {saved:.6g}. {REMEDY}"
    )


def has_same_similarities(dataset: Dataset, result: Clustering | Tree) -> bool:
    return _first_difference(dataset.whole, _saved_probes(result)) is None


def probes_of(source: Similarity, rows: Ints, columns: Ints) -> list[Probe]:
    """Some of these pairs that have a link, to be saved with a result that keeps no others."""
    chosen = spread(len(rows), PROBES)
    rows, columns = rows[chosen], columns[chosen]
    probes = zip(rows.tolist(), columns.tolist(), source.values_at(rows, columns), strict=True)
    return [Probe(i, k, float(value) + 0.0) for i, k, value in probes if value > -np.inf]


def _saved_probes(result: Clustering | Tree) -> list[Probe]:
    if isinstance(result, Tree):
        return result.probes
    known = ~np.isnan(result.similarities)
    if result.command == "agg":  # its lowest value may stand for "no link"
        known &= result.similarities > result.similarities.min(where=known, initial=np.inf)
    members = np.flatnonzero(known)
    return [
        Probe(i, result.exemplars[result.labels[i]], result.similarities[i])
        for i in members[spread(len(members), PROBES)]
    ]


def _first_difference(source: Similarity, probes: list[Probe]) -> tuple[Probe, float] | None:
    if not probes:
        return None
    rows, columns, saved = map(np.array, zip(*probes, strict=True))
    actual = source.values_at(rows, columns)
    close = np.isclose(actual, saved, TOLERANCE, TOLERANCE * np.median(np.abs(saved)))
    return None if close.all() else (probes[close.argmin()], float(actual[close.argmin()]))


def _has_exemplars_features(dataset: Dataset, result: Clustering | Tree) -> bool:
    """Whether only the measure differs."""
    if not isinstance(result, Clustering) or "features" not in result.extras:
        return False
    if dataset.features is None or dataset.measure == origin_of(result).measure:
        return False
    sides = saved_features(result).values, dataset.features.values[result.exemplars]
    saved, given = (as_cells(dense(side)) for side in sides)
    return np.array_equal(saved, given)


def _is_another_view(dataset: Dataset, result: Clustering | Tree) -> bool:
    """Whether the data was taken in another way, so that its similarities need not agree."""
    ours, theirs = dataset.origin, origin_of(result)
    if isinstance(result, Clustering) and dataset.features and "features" in result.extras:
        names, saved_names = dataset.features.columns, result.extras["features"]["columns"]
        if names and saved_names:
            is_same_part = ours.reading.dataset == theirs.reading.dataset
            return not is_same_part or [*map(vector_name, names)] != [
                *map(vector_name, saved_names)
            ]
        return not ours.selects_as(theirs)
    if not ours.selects_as(theirs):
        return True
    meanings = [
        (o.reading.values, o.reading.symmetrize, without(o.measure, "lower", "neighbors"))
        for o in (ours, theirs)
    ]
    return meanings[0] != meanings[1] or ours.reading.transpose != theirs.reading.transpose
