"""Items with their similarities, from a file or an array."""

import os
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from apcli.arrays import Array, is_sparse
from apcli.errors import UsageError
from apcli.job import Job, perform
from apcli.loading import form, matrices
from apcli.loading.checks import warn_of_a_dominant_column, warn_of_raw_counts
from apcli.loading.features import Features, features_of, measured
from apcli.loading.origin import FEATURES, SIMILARITIES, Origin, overlaid
from apcli.monitor import Monitor, counted, listed
from apcli.passes.thinning import thinned
from apcli.readers import formats, objects
from apcli.readers.access.opener import display_name
from apcli.readers.containers import stored
from apcli.readers.content import Content, Pairs, Phylogeny, Request, Sequences, Table, Wants
from apcli.readers.names import named
from apcli.rows.meaning import Meaning, units_of
from apcli.rows.source import Similarity
from apcli.settings import Measure, Reading, Resources
from apcli.settings.checks import flag
from apcli.settings.choices import EDIT_MEASURES, MEASURES
from apcli.similarity.measures import OPTIONS, completed
from apcli.similarity.paths import Paths

PREPARING = ("transform", "top_variable", "standardize", "pca")


@dataclass(frozen=True)
class Dataset:
    """Items and their similarities, as `load` gives them. Only `n` and `ids` are public."""

    origin: Origin
    ids: list[str]
    named: bool
    source: Similarity
    #: The similarities before --lower and --neighbors.
    whole: Similarity
    features: Features | None = None
    warnings: tuple[str, ...] = ()

    @property
    def n(self) -> int:
        return len(self.ids)

    @property
    def name(self) -> str:
        return self.origin.name

    @property
    def measure(self) -> Measure:
        return self.origin.measure

    @property
    def units(self) -> Meaning:
        return units_of(self.measure.sim, self.origin.reading.values, self.measure.r)


def loaded(
    data: Any,
    reading: Reading,
    measure: Measure,
    resources: Resources | None,
    monitor: Monitor | None,
    threshold: str | None = None,
) -> Dataset:
    """`threshold` is for `cover`: "distance", "similarity", or "" if it is still to be found."""

    def work(job: Job) -> Dataset:
        request = request_for(data, reading, job.monitor, wants_of(measure))
        if threshold == "distance":
            request = replace(request, presumed_values=threshold)
        return dataset_of(content_of(data, request), request, measure, job, threshold is not None)

    if resources and (resources.workers or resources.scheduler):
        if monitor and (measure.lower is not None or measure.neighbors):
            monitor.note("choosing links runs on this machine, not on the Dask workers")
        resources = replace(resources, workers=None, scheduler=None)
    return perform(work, resources, monitor)


def reloaded(
    dataset: Any,
    reading: Reading | None,
    measure: Measure | None,
    resources: Resources | None,
    monitor: Monitor | None,
) -> Dataset:
    """Data with settings for loading, which must not be ignored even if it is loaded already."""
    if not isinstance(dataset, Dataset):
        return loaded(dataset, reading or Reading(), measure or Measure(), resources, monitor)
    if reading and overlaid(dataset.origin.reading, reading) != dataset.origin.reading:
        raise UsageError(f"{dataset.name} is loaded already; give `reading` to `load`")
    if not measure or measure in (Measure(), dataset.measure):
        return dataset
    return perform(
        lambda job: remeasured(job, dataset, measure), resources, monitor, dataset.warnings
    )


def as_dataset(
    data: Any, resources: Resources | None = None, monitor: Monitor | None = None
) -> Dataset:
    """A dataset as it is, and anything else loaded with the default settings."""
    return reloaded(data, None, None, resources, monitor)


def name_of(data: Any) -> str:
    if isinstance(data, Dataset):
        return data.name
    return display_name(data) if isinstance(data, str | os.PathLike) else "the data"


def wants_of(measure: Measure) -> Wants:
    if measure.sim == "matching" or measure.method == "gower":
        return Wants.TEXT
    if measure.sim is None:
        return Wants.FEATURES if measure.method == "haversine" else Wants.ANY
    if measure.sim in EDIT_MEASURES:
        return Wants.WORDS
    is_numeric = measure.sim in MEASURES and measure.sim != "spectrum"
    return Wants.FEATURES if is_numeric else Wants.NUMBERS_OR_TEXT


def content_of(data: Any, request: Request) -> Content:
    if isinstance(data, str | os.PathLike):
        return formats.read(data, request)
    if (content := objects.content_of(data, request)) is not None:
        return formats.select(content, request)
    if isinstance(data, Dataset):
        raise UsageError(f"{request.name} is loaded already; give its path or its array here")
    try:
        numbers = data if is_sparse(data) else _unmasked(data)
    except ValueError:
        request.fail("has rows of different lengths. Give an array with rows and columns")
    if numbers.dtype.kind in "UO" and numbers.ndim == 1 and request.wants is Wants.WORDS:
        words = [str(word) for word in numbers]
        return Table(np.array(words, dtype=object)[:, None], words)
    if numbers.dtype.kind == "U" and request.wants in (Wants.TEXT, Wants.NUMBERS_OR_TEXT):
        cells = numbers.astype(object).reshape(len(numbers), -1)
        cells[np.ma.getmaskarray(data).reshape(cells.shape)] = None
        return Table(cells)
    shape = stored.table_shape(numbers.shape, numbers.dtype, request)
    return formats.select(Table(numbers.reshape(shape)), request)


def _unmasked(data: Any) -> Array:
    """An array, in which what a mask hides is missing."""
    if not hasattr(data, "mask") or not np.ma.is_masked(data):
        return np.asarray(data)
    if data.dtype.kind in "fiub":
        return np.asarray(data.astype(np.float64).filled(np.nan))
    return np.asarray(data)


def oriented(table: Table, request: Request) -> Table:
    """The table with an item in each row, and with their ids."""
    if request.reading.transpose:
        rows, columns = table.column_names, table.row_names
        table = replace(table, numbers=table.numbers.T, row_names=rows, column_names=columns)
    return named(table, request)


def request_for(data: Any, reading: Reading, monitor: Monitor, wants: Wants) -> Request:
    is_path = isinstance(data, str | os.PathLike) and data != "-"
    return Request(name_of(data), reading, monitor, wants, Path(data) if is_path else None)


def dataset_of(
    content: Content, request: Request, measure: Measure, job: Job, in_own_units: bool = False
) -> Dataset:
    """`in_own_units` gives the defaults that suit a threshold: plain distances, and identity."""
    reading = request.reading
    if isinstance(content, Phylogeny):
        return _from_tree(content, request, measure, job)
    if isinstance(content, Table):
        content = oriented(form.uncondensed(content, request), request)
    if isinstance(content, Pairs) or (
        isinstance(content, Table) and form.is_matrix(content, request)
    ):
        _refuse_measure(measure, request)
        source, names, values = matrices.source_of(content, request, measure.r)
        reading = replace(reading, values=values)
        origin = Origin(name=request.name, reading=reading, measure=measure, form=SIMILARITIES)
        return assembled(job, request, origin, source, names)
    _refuse_matrix_options(content, request)
    features, names = features_of(content, request)
    measure = completed(_with_default(measure, content, request, in_own_units))
    warn_of_a_dominant_column(features, measure, request)
    warn_of_raw_counts(features, measure, request)
    source, features = measured(features, measure, names, request)
    origin = Origin(
        name=request.name, reading=reading, measure=measure, form=FEATURES, width=features.width
    )
    return assembled(job, request, origin, source, names, features)


def _from_tree(tree: Phylogeny, request: Request, measure: Measure, job: Job) -> Dataset:
    _refuse_measure(measure, request)
    if request.reading.values not in (None, "distance"):
        raise UsageError(f"{request.name} is a tree, whose paths are distances. Leave out --values")
    request.note(f"a tree of {counted(len(tree.tips), 'tip')}; its paths are the distances")
    source = Paths(tree.parents, tree.lengths, tree.tips, measure.r or 1.0)
    reading = replace(request.reading, values="distance")
    origin = Origin(name=request.name, reading=reading, measure=measure, form=SIMILARITIES)
    return assembled(job, request, origin, source, tree.names)


def assembled(
    job: Job,
    request: Request,
    origin: Origin,
    whole: Similarity,
    names: list[str] | None,
    features: Features | None = None,
) -> Dataset:
    """The dataset, with its links thinned if the measure says so."""
    source, measure = whole, origin.measure
    if measure.lower is not None or measure.neighbors:
        source = thinned(job.executor(whole), measure.lower, measure.neighbors)
        request.note(f"keeping {counted(source.pairs(), 'link')}")
    if names and len(set(names)) < len(names):
        repeats = [name for name, count in Counter(names).items() if count > 1]
        request.warn(
            f"some ids are used more than once, and are kept as separate items: {listed(repeats)}"
        )
    return Dataset(
        origin=origin,
        ids=names or numbered(source.n),
        named=bool(names),
        source=source,
        whole=whole,
        features=features,
        warnings=tuple(job.monitor.warnings),
    )


def remeasured(job: Job, dataset: Dataset, measure: Measure) -> Dataset:
    """The same items under another measure."""
    request = Request(dataset.name, dataset.origin.reading, job.monitor)
    names, features, source = dataset.ids if dataset.named else None, None, dataset.whole
    if dataset.features is None:
        _refuse_measure(measure, request)
        if measure.r not in (None, dataset.measure.r):
            raise UsageError(f"{dataset.name} is loaded already; give r to `load`")
        measure = replace(measure, r=dataset.measure.r)
    else:
        features = Features(dataset.features.values, dataset.features.columns)
        measure = completed(measure if measure.sim else overlaid(dataset.measure, measure))
        source, features = measured(features, measure, names, request)
    origin = replace(dataset.origin, measure=measure)
    return assembled(job, request, origin, source, names, features)


def numbered(n: int) -> list[str]:
    return list(map(str, range(1, n + 1)))


def _with_default(
    measure: Measure, content: Content, request: Request, in_own_units: bool
) -> Measure:
    if measure.sim is not None:
        return measure
    if isinstance(content, Sequences) and in_own_units and not measure.kmer:
        request.note("using --sim identity")
        return replace(measure, sim="identity")
    if isinstance(content, Sequences):
        request.note(f"using --sim spectrum --kmer {measure.kmer or MEASURES['spectrum']['kmer']}")
        return replace(measure, sim="spectrum")
    r = measure.r or (1.0 if in_own_units else 2.0)
    method = f" --method {measure.method}" if measure.method else ""
    request.note(f"using --sim negDistMat{method} --r {r:g} on these features")
    return replace(measure, sim="negDistMat", r=r)


def _refuse_measure(measure: Measure, request: Request) -> None:
    given = [
        name for name in ("sim", *sorted(OPTIONS - {"r"}), *PREPARING) if getattr(measure, name)
    ]
    if given:
        raise UsageError(
            f"{flag(given[0])} is for features, but {request.name} is taken as similarities. "
            "Leave it out, or give --kind features"
        )


def _refuse_matrix_options(content: Content, request: Request) -> None:
    for name in ("values", "symmetrize", "directed", "value_column", "pair_columns"):
        if getattr(request.reading, name):
            shape = (
                " x ".join(map(str, content.numbers.shape)) if isinstance(content, Table) else ""
            )
            raise UsageError(
                f"{flag(name)} is for a square matrix or pairs, but {request.name} is taken as "
                f"{shape + ' features' if shape else 'sequences'}. Leave it out, or see --kind, "
                "--header and --id-column"
            )
