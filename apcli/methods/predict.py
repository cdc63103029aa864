"""New items, assigned to the exemplars of a saved result."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from apcli.base.arrays import Floats, Ints
from apcli.base.errors import UsageError
from apcli.base.monitor import counted, listed
from apcli.base.settings import Measure, MeasureFunction, Reading
from apcli.base.settings.tasks import Threshold
from apcli.input.loading.building import dataset_of
from apcli.input.loading.contents import content_of, request_for, wants_of
from apcli.input.loading.dataset import Data, Dataset, name_of, numbered
from apcli.input.loading.features import Features, features_of, measure_features
from apcli.input.loading.hits import directions_of, with_unmatched_queries, without_failures
from apcli.input.loading.origin import Origin
from apcli.input.loading.rectangles import rectangle_of, with_reverses
from apcli.input.loading.replay import load_like, replaying
from apcli.input.loading.sameness import require_same_data
from apcli.input.loading.saved import joined, origin_of, saved_features, saved_measure
from apcli.input.readers.content import (
    IDENTITIES,
    Hits,
    Pairs,
    Phylogeny,
    Sequences,
    Table,
    Wants,
)
from apcli.input.side.items import positions_of
from apcli.input.tables.request import LoadRequest
from apcli.methods.steps import placing
from apcli.methods.steps.threshold import as_similarity, floor_in_units, loosen, narrow_to_cover
from apcli.results.classes import Clustering, Prediction
from apcli.results.documents import ids_of
from apcli.results.procedure import TOO_FAR, UNDEFINED, Procedure, reasons_for
from apcli.similarity.job import Job
from apcli.similarity.passes.assignment import assign


class Placed(NamedTuple):
    """The new items' ids, if they have any, their clusters (-1 for none) and their similarities."""

    names: list[str] | None
    labels: Ints
    similarities: Floats
    #: The precision of the similarities, if they were stored.
    float_bits: int = 64


def predict(
    job: Job,
    result: Clustering,
    data: Data,
    reading: Reading,
    sim: str | MeasureFunction | None,
    clustered: Data | None = None,
    threshold: Threshold | None = None,
) -> Prediction:
    """`clustered` is what the result was made from. Only diffusion needs it."""
    origin = origin_of(result)
    floor = floor_in_units(threshold, origin) if threshold else result.extras.get("floor", -np.inf)
    old = _walked_again(job, result, clustered)
    measure = old.plain.measure if old else origin.measure
    request = request_for(data, reading, job.monitor, measure, origin.threshold)
    request = replaying(request, result, has_same_items=False)
    if old:
        placed = _among_neighbours(job, result, old, data, request)
    elif isinstance(data, Dataset):
        placed = _from_dataset(job, result, data, sim)
    else:
        placed = _assigned(job, result, data, request, sim)
    names, labels, values, _ = placed
    ids = names or numbered(len(labels))
    labels = np.where(values < _loosened(floor, origin, placed.float_bits), -1, labels)
    if floor == -np.inf:
        _note_far_items(job, result, values[labels >= 0])
    procedure = Procedure()
    if (labels < 0).any():
        procedure["left_out"] = reasons_for(labels < 0, TOO_FAR if floor > -np.inf else UNDEFINED)
        why = "outside the threshold of every" if floor > -np.inf else "with no link to any"
        lost = [ids[item] for item in np.flatnonzero(labels < 0)]
        job.monitor.warn(
            f"{name_of(data)}: "
            f"{counted(len(lost), 'item')} {why} exemplar got no cluster: {listed(lost)}"
        )
    values = np.where(labels < 0, np.nan, values + 0.0)
    return Prediction(
        ids=ids,
        named=bool(names),
        labels=labels,
        similarities=values,
        exemplars=_shown(result),
        procedure=procedure,
    )


def _walked_again(job: Job, result: Clustering, clustered: Data | None) -> Dataset | None:
    """The old items with their walks, if the result rests on those."""
    if origin_of(result).measure.sim != "diffusion":
        if clustered is not None:
            job.monitor.warn("--data has no effect: only --sim diffusion needs the old items")
        return None
    if clustered is None:
        raise UsageError(
            "with --sim diffusion, a new item is placed by its neighbours among the old ones. "
            "Give the file that was clustered, with --data"
        )
    if isinstance(clustered, Dataset):
        old = clustered
    else:
        old = load_like(job, clustered, result, Reading(), Measure())
    if old.walks is None:
        raise UsageError(f"{old.name} was not loaded with --sim diffusion, as the result's was")
    require_same_data(old, result, job.monitor)
    return old


def _among_neighbours(
    job: Job, result: Clustering, old: Dataset, data: Data, request: LoadRequest
) -> Placed:
    plain = old.plain
    if isinstance(data, Dataset):
        if not (data.features and plain.features):
            request.fail("is loaded already, and has no features. Give the data itself")
        names = data.ids if data.named else None
        neighbours = placing.by_features(job, old, data.features, names, request)
        return Placed(names, *placing.nearest_exemplars(old, neighbours, result.exemplars))
    wants = wants_of(plain.measure) if plain.features else Wants.BIPARTITE
    request = replace(request, wants=wants)
    content = content_of(data, request)
    request = request.settled()
    if plain.features and isinstance(content, Table | Sequences):
        features, names = features_of(content, request)
        neighbours = placing.by_features(job, old, features, names, request)
    elif isinstance(content, Table | Pairs):
        cells = rectangle_of(content, plain.units, request)
        cells = with_reverses(
            cells, request.reading.symmetrize, isinstance(content, Pairs), request
        )
        names = cells.row_names
        neighbours = placing.by_similarities(old, cells, request)
    else:
        request.fail("should have the new items' similarities to the old ones. Give those")
    return Placed(names, *placing.nearest_exemplars(old, neighbours, result.exemplars))


def _note_far_items(job: Job, result: Clustering, similarities: Floats) -> None:
    worst = np.fmin.reduce(result.similarities, initial=np.inf)
    if worst < np.inf and (far := np.count_nonzero(similarities < worst)):
        job.monitor.note(
            f"{counted(int(far), 'new item')} farther from every exemplar than any old member "
            "was from its own. To leave such items out, give --within for distances, "
            "or --at-least for similarities"
        )


def _loosened(floor: float, origin: Origin, float_bits: int) -> float:
    """A least similarity, loosened for new similarities in single precision."""
    if float_bits == 64 or floor == -np.inf:
        return floor
    units = origin.units
    threshold = loosen(units.as_stored(floor), units, float_bits)
    return min(
        floor, threshold if units.values == "similarity" else as_similarity(threshold, units)
    )


def _shown(result: Clustering) -> list[str]:
    """The exemplars' ids."""
    ids = ids_of(result)
    return [ids[item] for item in result.exemplars]


def _assigned(
    job: Job,
    result: Clustering,
    data: Data,
    request: LoadRequest,
    sim: str | MeasureFunction | None,
) -> Placed:
    reading, exemplars = request.reading, _shown(result)
    by_features = "features" in result.extras and reading.kind in (None, "features")
    wants = wants_of(origin_of(result).measure) if by_features else Wants.BIPARTITE
    request = replace(request, wants=wants)
    content = content_of(data, request)
    request = request.settled()
    if isinstance(content, Table):
        headings = set(content.column_names or ())
        if by_features and reading.kind is None and headings >= set(exemplars):
            by_features = not headings.isdisjoint(result.extras["features"]["columns"] or ())
    if isinstance(content, Phylogeny):
        return _from_dataset(
            job, result, dataset_of(content, request, origin_of(result).measure, job), sim
        )
    if by_features and not isinstance(content, Pairs):
        return _from_features(job, result, *features_of(content, request), request, sim)
    return _from_similarities(result, exemplars, content, request)


def _from_dataset(
    job: Job, result: Clustering, dataset: Dataset, sim: str | MeasureFunction | None
) -> Placed:
    """From its features, or from its similarities if the exemplars are among its items."""
    names = dataset.ids if dataset.named else None
    request = LoadRequest(dataset.name, monitor=job.monitor)
    if dataset.features and "features" in result.extras:
        return _from_features(job, result, dataset.features, names, request, sim)
    if not (dataset.named and result.named):
        require_same_data(dataset, result, job.monitor)
    items = positions_of([result.ids[k] for k in result.exemplars], dataset.ids, dataset.name)
    assignment = assign(job.executor(dataset.source), np.sort(items))
    label_of = np.full(dataset.n + 1, -1)
    label_of[items] = np.arange(result.K)
    own = dataset.source.diagonal()
    assignment.similarities[items] = np.where(np.isfinite(own[items]), own[items], np.nan)
    return Placed(names, label_of[assignment.nearest], assignment.similarities)


def _from_features(
    job: Job,
    result: Clustering,
    new: Features,
    names: list[str] | None,
    request: LoadRequest,
    sim: str | MeasureFunction | None,
) -> Placed:
    both = joined(saved_features(result), new, request)
    exemplars = [result.ids[item] for item in result.exemplars]
    everyone = exemplars + (names or numbered(new.values.shape[0]))
    source, _ = measure_features(both, saved_measure(result, sim), everyone, request)
    source = narrow_to_cover(job, source, np.arange(result.K), result)
    assignment = assign(job.executor(source), np.arange(result.K))
    return Placed(names, assignment.nearest[result.K :], assignment.similarities[result.K :])


def _from_similarities(
    result: Clustering,
    exemplars: list[str],
    content: Table | Pairs | Sequences,
    request: LoadRequest,
) -> Placed:
    if isinstance(content, Sequences):
        request.fail(
            "holds sequences, but the result was made from similarities. "
            "Give those to the exemplars"
        )
    origin = origin_of(result)
    values = request.reading.values or origin.reading.values or "similarity"
    r = origin.measure.r if origin.reading.values == "distance" else None
    if isinstance(content, Pairs):
        content = _as_members(content, origin, exemplars, request)
    cells = rectangle_of(content, replace(origin.units, values=values, r=r or 1.0), request)
    # Whether a hit's reverse holds is a matter of its coverage, which is settled by now.
    if not isinstance(content, Hits) or not origin.measure.coverage:
        cells = with_reverses(
            cells, request.reading.symmetrize, isinstance(content, Pairs), request
        )
    (n, width), names = cells.shape, cells.column_names
    request.note(f"{counted(n, 'new item')} x {counted(width, 'column')} of {values} values")
    label_of = np.full(width, -1)
    if names and (isinstance(content, Pairs) or set(names) >= set(exemplars)):
        numbers = {name: label for label, name in enumerate(exemplars)}
        label_of[:] = [numbers.get(name, -1) for name in names]
    elif not names and width in (result.K, result.n):
        columns = np.arange(result.K) if width == result.K else result.exemplars
        label_of[columns] = np.arange(result.K)
    else:
        request.fail(
            f"should have the new items' similarities to the {result.K} exemplars, "
            f"in columns named {listed(exemplars)}, or unnamed and in that order. "
            "(The result keeps no features, or --kind says not to use them.)"
        )
    kept = np.flatnonzero(label_of[cells.columns] >= 0)
    kept = kept[np.lexsort((label_of[cells.columns[kept]], -cells.values[kept], cells.rows[kept]))]
    best = kept[np.unique(cells.rows[kept], return_index=True)[1]]
    labels, similarities = np.full(n, -1), np.full(n, np.nan)
    labels[cells.rows[best]], similarities[cells.rows[best]] = (
        label_of[cells.columns[best]],
        cells.values[best],
    )
    return Placed(cells.row_names, labels, similarities, content.float_bits or 64)


def _as_members(pairs: Pairs, origin: Origin, exemplars: list[str], request: LoadRequest) -> Pairs:
    """New items' pairs, under the result's scale and coverage."""
    is_on_identity = origin.threshold is not None and origin.quantity in IDENTITIES
    says_what_it_has = isinstance(pairs, Hits) or pairs.quantity in IDENTITIES
    if is_on_identity and says_what_it_has and pairs.quantity != origin.quantity:
        request.fail(
            f"has {pairs.quantity} values, but the result's threshold is a {origin.quantity}. "
            "Use the same aligner and columns"
        )
    _refuse_other_values(pairs, origin, request)
    if isinstance(pairs, Hits) and (directions := directions_of(pairs, origin.measure, request)):
        pairs = without_failures(pairs, directions, request)
    return with_unmatched_queries(pairs, set(exemplars), request)


def _refuse_other_values(pairs: Pairs, origin: Origin, request: LoadRequest) -> None:
    """E-values do not pass for scores, nor one column for another that was chosen over it."""
    saved = origin.reading
    is_users_choice = request.reading.value_column or "values" not in request.findings.hints_taken
    if is_users_choice or pairs.quantity == origin.quantity:
        return
    contradicts = pairs.values not in (None, "unknown", saved.values) or (
        pairs.values == "unknown" and saved.values == "similarity"
    )
    was_chosen = origin.quantity and (saved.columns or saved.exclude)
    if (contradicts and pairs.title) or (was_chosen and (pairs.quantity or not pairs.title)):
        request.fail(
            f"has {pairs.title or 'no'} values, but the result was made from "
            f"{origin.quantity or saved.values} values. Give a file that has those, "
            "or name their column with --value-column"
        )
