"""From a file's content to a dataset, under a measure."""

import itertools
from collections import Counter
from dataclasses import replace

import numpy as np

from apcli.base.arrays import Flags, Ints
from apcli.base.choices import DEFAULT_COVERAGE, MEASURES
from apcli.base.errors import UsageError
from apcli.base.monitor import Monitor, counted, listed
from apcli.base.settings import Measure
from apcli.base.settings.checks import changed, flag, have_no_effect
from apcli.input.loading import matrices
from apcli.input.loading.checks import (
    neighbors_listed,
    warn_of_a_dominant_column,
    warn_of_a_total,
    warn_of_alleles,
    warn_of_nested_names,
    warn_of_raw_counts,
)
from apcli.input.loading.dataset import Dataset, numbered
from apcli.input.loading.diffusion import diffuse
from apcli.input.loading.features import Features, features_of, measure_features
from apcli.input.loading.hits import directions_of, with_all_items, without_zeros
from apcli.input.loading.origin import FEATURES, SIMILARITIES, Origin, overlay
from apcli.input.loading.preparation import most_variable_items
from apcli.input.readers.access.ondisk import OnDisk
from apcli.input.readers.content import Content, Hits, ItemsAre, Pairs, Phylogeny, Sequences, Table
from apcli.input.tables.kind import MATRIX
from apcli.input.tables.request import LoadRequest
from apcli.similarity.job import Job
from apcli.similarity.measures.builtin import OPTIONS, complete_measure
from apcli.similarity.measures.computed import Computed
from apcli.similarity.measures.paths import Paths
from apcli.similarity.passes.thinning import thin_to_links
from apcli.similarity.rows.matrix import Matrix
from apcli.similarity.rows.source import Similarity

PREPARING = ("transform", "top_items", "top_variable", "standardize", "pca")
OWN_MEASURES: dict[ItemsAre | None, str] = {ItemsAre.SETS: "jaccard", ItemsAre.FRAMES: "rmsd"}


def dataset_of(content: Content, request: LoadRequest, measure: Measure, job: Job) -> Dataset:
    if measure.sim == "diffusion":
        plain = dataset_of(content, request, measure.before_walks, job)
        return _with_walks(job, plain, measure, request.monitor)
    if isinstance(content, Phylogeny):
        return _from_tree(content, request, measure, job)
    request = request.settled()
    float_bits = content.float_bits if isinstance(content, Table | Pairs) else None
    item_columns = content.item_columns if isinstance(content, Table) else {}
    for option in item_columns:
        if request.reading.transpose:
            raise UsageError(f"with --transpose, a column is an item. Give {flag(option)} a file")
        request = request.without_column(request.item_headings[option])
    kept = None
    if isinstance(content, Pairs) or (isinstance(content, Table) and content.kind == MATRIX):
        dataset = _from_similarities(content, request, measure, job)
    else:
        dataset, kept = _from_features(content, request, measure, job)
    stamp = (
        content.numbers.stamp
        if isinstance(content, Table) and isinstance(content.numbers, OnDisk)
        else None
    )
    dataset = replace(dataset, float_bits=float_bits or 64, item_columns=item_columns, stamp=stamp)
    return _with_columns_of(kept, dataset)


def _with_columns_of(kept: Ints | None, dataset: Dataset) -> Dataset:
    """Columns such as that of `--weights`, cut to the items that `--top-items` kept."""
    if kept is None:
        return dataset
    columns = {option: column[kept] for option, column in dataset.item_columns.items()}
    return replace(dataset, item_columns=columns)


def _with_walks(job: Job, plain: Dataset, measure: Measure, monitor: Monitor) -> Dataset:
    dataset = diffuse(job, plain, measure)
    steps, links = dataset.measure.walk or 0, dataset.measure.neighbors or 0
    monitor.note(
        f"{plain.name}: walking {counted(steps, 'step')} along each item's "
        f"{counted(links, 'best link')} (see --walk and --neighbors)"
    )
    return dataset


def _from_similarities(
    content: Table | Pairs, request: LoadRequest, measure: Measure, job: Job
) -> Dataset:
    _refuse_measure(measure, request, "unsigned")
    if isinstance(content, Pairs):
        content = with_all_items(content, request)
    elif request.reading.value_column and request.saved is None:
        request.warn("is taken as a matrix, on which --value-column has no effect")
    if isinstance(content, Table) and "ANI" in content.how and request.threshold:
        content = without_zeros(content)
    directions = directions_of(content, measure, request)
    neighbors = neighbors_listed(content)
    source, names, values = matrices.source_of(content, request, measure, directions)
    if directions:
        measure = replace(measure, coverage=directions.coverage)
        measure = measure if directions.coverage else replace(measure, mutual=False)
    origin = Origin(
        name=request.name,
        reading=replace(request.reading, values=values),
        measure=measure,
        form=SIMILARITIES,
        threshold=request.threshold,
        quantity=content.quantity,
        unchecked=directions.unchecked if directions else 0,
        neighbors=neighbors,
    )
    # In a triangle of ANI, NA is a pair that was compared and gave no hit.
    undefined = None if "ANI" in content.how else _unknown_items(source, names, request)
    return replace(
        assemble(job, request, origin, source, names),
        undefined=undefined,
        sequences=content.sequences if isinstance(content, Pairs) else None,
        has_hits=isinstance(content, Hits),
    )


def _unknown_items(
    source: Similarity, names: list[str] | None, request: LoadRequest
) -> Flags | None:
    if not isinstance(source, Matrix):
        return None
    unknown = source.unknown_items()
    if unknown.all() or not unknown.any():
        return None
    ids = names or numbered(source.n, request.first_number)
    request.warn(
        f"has no known value for {counted(unknown.sum(), 'item')}, "
        f"which will link to nothing: {listed(itertools.compress(ids, unknown))}"
    )
    return unknown


def _from_features(
    content: Table | Sequences, request: LoadRequest, measure: Measure, job: Job
) -> tuple[Dataset, Ints | None]:
    """The dataset, and the content's items that are in it, unless all are."""
    _refuse_matrix_options(content, request)
    features, names = features_of(content, request)
    has_no_power = measure.sim is None and measure.r is None
    measure = _with_coverage(complete_measure(_with_default(measure, content, request)), request)
    if isinstance(content, Table) and not content.items_are:
        warn_of_alleles(content, measure, request)
        warn_of_a_total(features, names, request)
        warn_of_nested_names(content.row_names, request)
        warn_of_nested_names(content.column_names, request)
        warn_of_a_dominant_column(features, measure, request)
        warn_of_raw_counts(features, measure, request)
    all_names, height = names, features.values.shape[0]
    if (kept := most_variable_items(features.values, measure, request)) is not None:
        features, names = features.among(kept), _names_of(kept, names, request)
    source, features = measure_features(features, measure, names, request)
    origin = Origin(
        name=request.name,
        reading=request.reading,
        measure=measure,
        form=FEATURES,
        width=features.width,
        items_are=features.items_are,
        has_missing=features.has_missing,
        is_squared_by_default=has_no_power and measure.r == 2,
    )
    if kept is not None:
        origin = _cut_to(kept, origin, all_names, height, request)
    dataset = assemble(job, request, origin, source, names, features)
    return replace(dataset, sequences=content if isinstance(content, Sequences) else None), kept


def _cut_to(
    kept: Ints, origin: Origin, names: list[str] | None, height: int, request: LoadRequest
) -> Origin:
    """What side files need to know of `--top-items`. It may have cut these items once before."""
    dropped = _names_of(np.setdiff1d(np.arange(height), kept), names, request)
    return replace(
        origin,
        height=origin.height or height,
        rows=tuple((kept if origin.rows is None else np.array(origin.rows)[kept]).tolist()),
        is_numbered=origin.is_numbered or not names,
        dropped=origin.dropped.union(dropped),
    )


def _names_of(kept: Ints, names: list[str] | None, request: LoadRequest) -> list[str]:
    """Items with no names keep the numbers of their rows, as a replayed result had them."""
    if names:
        return [names[item] for item in kept]
    from_zero = [str(item) for item in kept]
    if request.first_number == 0 or (request.saved and request.saved.ids == from_zero):
        return from_zero
    return [str(item + 1) for item in kept]


def _from_tree(tree: Phylogeny, request: LoadRequest, measure: Measure, job: Job) -> Dataset:
    _refuse_measure(measure, request)
    _refuse_coverage(measure, request)
    if request.reading.values not in (None, "distance"):
        raise UsageError(f"{request.name} is a tree, whose paths are distances. Leave out --values")
    request.note(f"a tree of {counted(len(tree.tips), 'tip')}; its paths are the distances")
    source = Paths(tree.parents, tree.lengths, tree.tips, measure.r or 1.0)
    reading = replace(request.reading, values="distance")
    origin = Origin(name=request.name, reading=reading, measure=measure, form=SIMILARITIES)
    return replace(assemble(job, request, origin, source, tree.names), tree=tree)


def assemble(
    job: Job,
    request: LoadRequest,
    origin: Origin,
    whole: Similarity,
    names: list[str] | None,
    features: Features | None = None,
) -> Dataset:
    """The dataset, with its links thinned if the measure says so."""
    source, measure = whole, origin.measure
    origin = replace(origin, has_own_distance=whole.is_own_distance)
    if measure.lower is not None or measure.neighbors:
        source = thin_to_links(job.executor(whole), measure.lower, measure.neighbors)
        request.note(f"keeping {counted(source.pairs(), 'link')}")
        all_pairs = whole.pairs() if whole.sparse else whole.n * (whole.n - 1)
        origin = replace(origin, keeps_all_links=source.pairs() == all_pairs)
        if origin.keeps_all_links and request.hints is None:
            idle = changed(measure, "lower", "neighbors")
            request.warn(f"every link is kept, so {have_no_effect(idle)}")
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
        undefined=whole.formula.undefined if isinstance(whole, Computed) else None,
        warnings=tuple(job.monitor.warnings),
    )


def measure_again(job: Job, dataset: Dataset, measure: Measure) -> Dataset:
    """The same items under another measure."""
    if dataset.walks:
        measure = measure if measure.sim else overlay(dataset.measure, measure)
        dataset = replace(dataset.plain, first_number=dataset.first_number)
    if measure.sim == "diffusion":
        # As a table would be read anew: by the default measure, whichever it was loaded with.
        before = measure.before_walks
        if dataset.features and before.sim is None and not dataset.sequences:
            own = None if before.method else OWN_MEASURES.get(dataset.origin.items_are)
            before = replace(
                before, sim=own or "negDistMat", r=before.r if own else before.r or 2.0
            )
        return _with_walks(job, measure_again(job, dataset, before), measure, job.monitor)
    request = LoadRequest(dataset.name, dataset.origin.reading, job.monitor)
    keeps_power = dataset.origin.is_squared_by_default and measure.sim is None and measure.r is None
    names = dataset.ids if dataset.named else None
    features = kept = None
    source = dataset.whole
    origin = dataset.origin
    if dataset.features is None:
        _refuse_measure(measure, request, "unsigned")
        loaded = dataset.measure
        for name in ("r", "unsigned"):
            if getattr(measure, name) and getattr(measure, name) != getattr(loaded, name):
                raise UsageError(f"{dataset.name} is loaded already; give {name} to `load`")
        if measure.coverage not in (None, loaded.coverage) or measure.mutual > loaded.mutual:
            raise UsageError(f"{dataset.name} is loaded already; give coverage to `load`")
        measure = replace(
            measure,
            r=loaded.r,
            unsigned=loaded.unsigned,
            coverage=loaded.coverage,
            mutual=loaded.mutual,
        )
    else:
        features = replace(dataset.features, center=None, scale=None, steps=None)
        if (
            dataset.sequences
            and not measure.sim
            and (measure.coverage is not None or measure.mutual)
        ):
            measure = replace(measure, sim="semiglobal")
        measure = complete_measure(measure if measure.sim else overlay(dataset.measure, measure))
        measure = _with_coverage(measure, request)
        if measure.top_items != dataset.measure.top_items:
            kept = most_variable_items(features.values, measure, request)
        if kept is None:  # any items that were dropped in loading are still gone
            measure = replace(measure, top_items=dataset.measure.top_items or measure.top_items)
        else:
            origin = _cut_to(kept, origin, names, dataset.n, request)
            features, names = features.among(kept), _names_of(kept, names, request)
        source, features = measure_features(features, measure, names, request)
    origin = replace(origin, measure=measure, is_squared_by_default=keeps_power)
    new = assemble(job, request, replace(origin, keeps_all_links=False), source, names, features)
    return replace(
        _with_columns_of(kept, dataset),
        origin=new.origin,
        ids=dataset.ids if kept is None else new.ids,
        named=new.named,
        source=new.source,
        whole=new.whole,
        features=features,
        warnings=new.warnings,
    )


def _with_default(measure: Measure, content: Content, request: LoadRequest) -> Measure:
    """A threshold gets measures in the user's own units: plain distances, and identity."""
    in_own_units = request.threshold is not None
    if measure.sim is not None:
        return measure
    if isinstance(content, Sequences) and (measure.coverage is not None or measure.mutual):
        request.note("using --sim semiglobal")
        return replace(measure, sim="semiglobal")
    if isinstance(content, Sequences) and in_own_units and not measure.kmer:
        request.note("using --sim identity")
        return replace(measure, sim="identity")
    if isinstance(content, Sequences):
        request.note(f"using --sim spectrum --kmer {measure.kmer or MEASURES['spectrum']['kmer']}")
        return replace(measure, sim="spectrum")
    if isinstance(content, Table) and content.items_are and not measure.method:
        request.note(f"using --sim {OWN_MEASURES[content.items_are]}")
        return replace(measure, sim=OWN_MEASURES[content.items_are])
    r = measure.r or (1.0 if in_own_units else 2.0)
    method = f" --method {measure.method}" if measure.method else ""
    request.note(f"using --sim negDistMat{method} --r {r:g} on these features")
    return replace(measure, sim="negDistMat", r=r)


def _refuse_measure(measure: Measure, request: LoadRequest, *allowed: str) -> None:
    given = [
        name
        for name in ("sim", *sorted(OPTIONS - {"r", *allowed}), *PREPARING)
        if getattr(measure, name)
    ]
    if given:
        raise UsageError(
            f"{flag(given[0])} is for features, but {request.name} is taken as similarities. "
            "Leave it out, or give --kind features"
        )


def _with_coverage(measure: Measure, request: LoadRequest) -> Measure:
    if measure.sim != "semiglobal":
        _refuse_coverage(measure, request)
    elif measure.coverage is None and (request.threshold or measure.mutual):
        request.note(f"an exemplar must cover {DEFAULT_COVERAGE:g}% of its member (see --coverage)")
        return replace(measure, coverage=DEFAULT_COVERAGE)
    return measure


def _refuse_coverage(measure: Measure, request: LoadRequest) -> None:
    if measure.coverage or measure.mutual:
        raise UsageError(
            f"{'--coverage' if measure.coverage else '--mutual'} is for an aligner's hits, and "
            f"for sequences under --sim semiglobal. Leave it out for {request.name}"
        )


def _refuse_matrix_options(content: Content, request: LoadRequest) -> None:
    for name in ("values", "symmetrize", "directed", "value_column", "pair_columns"):
        if getattr(request.reading, name):
            shape = (
                " x ".join(map(str, content.numbers.shape)) if isinstance(content, Table) else ""
            )
            raise UsageError(
                f"{flag(name)} is for a square matrix or pairs, "
                f"but {request.name} is taken as {shape + ' features' if shape else 'sequences'}. "
                "Leave it out, or see --kind, --header and --id-column"
            )
