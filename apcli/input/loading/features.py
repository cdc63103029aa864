"""Items described by features or sequences, and the measure applied to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from apcli.base import machine
from apcli.base.arrays import (
    Array,
    DenseOrSparse,
    Floats,
    Ints,
    StoredOrSparse,
    dense,
    is_sparse,
    stored_values,
)
from apcli.base.choices import EXACT_MEASURES, MEASURES, SET_MEASURES, TEXT_MEASURES
from apcli.base.errors import UsageError
from apcli.base.monitor import counted, listed
from apcli.base.settings import Measure
from apcli.input.loading import preparation
from apcli.input.loading.preparation import Preparation
from apcli.input.readers.content import ItemsAre, OtherColumn, Request, Sequences, Table
from apcli.input.readers.records import length_of
from apcli.input.readers.text.fasta import FOREIGN
from apcli.similarity.measures.builtin import takes_sparse
from apcli.similarity.measures.computed import Computed
from apcli.similarity.measures.custom import from_function
from apcli.similarity.measures.differences import Differences
from apcli.similarity.measures.texts.edits import Edits
from apcli.similarity.measures.texts.letters import NUCLEOTIDES, alphabet_of, reverse_complement
from apcli.similarity.measures.texts.semiglobal import Coverage, Semiglobal
from apcli.similarity.measures.texts.strands import EitherStrand
from apcli.similarity.rows.source import Similarity

#: Squares of differences, summed over all pairs, must stay finite.
LARGEST_FEATURE = 1e70
#: Dense features are faster, so sparse ones stay sparse only if this large and this empty.
DENSE_CELLS = 1 << 24
DENSE_SHARE = 0.1
#: The memory that the measures of sequences need for their own copies.
BYTES_PER_SEQUENCE = 300
BYTES_PER_LETTER = 8

#: The longest sequence that is aligned. The time for a pair grows as the square of this.
LONGEST_ALIGNED = 400_000
#: A row is remarked on if it has less than this share of the usual number of non-missing values.
MOSTLY_KNOWN = 0.8
#: What an item has if a measure is undefined for it.
UNDEFINED_WITH = {
    "spectrum": "no k-mer",
    "rmsd": "a missing coordinate",
    **dict.fromkeys(SET_MEASURES, "no members"),
}


@dataclass(frozen=True)
class Features:
    """`values` has a row for each item, as read: numbers, mixed cells, or one sequence each."""

    values: DenseOrSparse
    columns: list[str] | None = None
    center: Floats | None = None
    scale: Floats | None = None
    #: The title lines of sequences from FASTA.
    titles: list[str] | None = None
    #: In place of `center` and `scale`, if there is more to do than those.
    steps: Preparation | None = None
    #: Where each column is in the file, from 0, if that is not its place here.
    places: list[int] | None = None
    #: The rest of the file's table, as in `Table`.
    id_column: tuple[int, str] | None = None
    others: Sequence[OtherColumn] = ()
    has_missing: bool = False
    items_are: ItemsAre | None = None

    @property
    def width(self) -> int | None:
        """None for sequences."""
        return int(self.values.shape[1]) if self.values.ndim == 2 else None

    def title(self, column: int) -> str:
        """For a message: its heading, or its number as the file and --exclude have it."""
        heading = self.columns[column] if self.columns else ""
        return heading or f"column {(self.places[column] if self.places else column) + 1}"

    def among(self, items: Ints) -> "Features":
        others = [c._replace(cells=[c.cells[item] for item in items]) for c in self.others]
        titles = self.titles and [self.titles[item] for item in items]
        return replace(self, values=self.values[items], titles=titles, others=others)

    def scaled(self) -> DenseOrSparse:
        if self.steps:
            return self.steps.apply(self.values, Request("the features"))
        if self.center is None or self.scale is None:
            return self.values
        return (dense(self.values) - self.center) / self.scale


def features_of(content: Table | Sequences, request: Request) -> tuple[Features, list[str] | None]:
    """The features, and the items' names."""
    if isinstance(content, Sequences):
        request.note(f"{counted(len(content.names), 'sequence')} ({content.label})")
        size = BYTES_PER_SEQUENCE * len(content.texts) + BYTES_PER_LETTER * sum(
            map(len, content.texts)
        )
        machine.require(size, f"comparing the sequences of {request.name}", "Allow more memory")
        features = Features(np.array(content.texts, dtype=object), titles=content.titles)
        return features, content.names if content.is_named else None
    n, width = content.numbers.shape
    how = f" ({', '.join(content.how)})" if content.how else ""
    request.note(f"{_size_in_words(n, width, content.items_are)}{how}")
    if content.may_be_turned and not request.reading.transpose and request.hints is None:
        request.warn(
            f"was written by R, which stores a matrix's transpose. If it was {width} x {n} in R "
            "with an item in each row, give --transpose"
        )
    values = _in_memory(content.numbers, request)
    places = None if request.reading.transpose else content.places
    features = Features(
        values,
        content.column_names,
        places=places,
        id_column=content.id_column,
        others=content.others,
        items_are=content.items_are,
    )
    if values.dtype == object:
        return features, content.row_names
    _check_numbers(features, request)
    missing = 0 if content.items_are else np.count_nonzero(np.isnan(stored_values(values)))
    if missing:
        request.note(f"{counted(missing, 'value')} missing; a pair is compared on what both have")
    return replace(features, has_missing=bool(missing)), content.row_names


def _size_in_words(n: int, width: int, items_are: ItemsAre | None) -> str:
    if items_are is ItemsAre.SETS:
        return f"{counted(n, 'set')} with {counted(width, 'member')} in all"
    if items_are is ItemsAre.FRAMES:
        return f"{counted(n, 'frame')} of {counted(width // 3, 'atom')}"
    return f"{counted(n, 'item')} x {counted(width, 'feature')}"


def _in_memory(numbers: StoredOrSparse, request: Request) -> DenseOrSparse:
    n, width = numbers.shape
    if is_sparse(numbers):
        from scipy.sparse import csr_array

        machine.require(64 * (n + width), f"reading {request.name}", "Check that its size is right")
        matrix = csr_array(numbers)
        if not matrix.has_canonical_format:  # the caller's matrix must stay as it is
            matrix = matrix.astype(np.float64)
            matrix.sum_duplicates()
        return matrix
    if numbers.dtype == object:
        return numbers[:, :]
    is_held = isinstance(numbers, np.ndarray) and numbers.dtype == np.float64
    _require_dense(n, width, copies=2 if is_held else 3)
    values = np.ascontiguousarray(numbers[:, :], dtype=np.float64)
    # R's NA is a signalling NaN, at which NumPy would warn in every sum.
    is_missing = np.isnan(values)
    is_quiet = values[is_missing].view(np.uint64) >> 51 & 1
    return values if is_quiet.all() else np.where(is_missing, np.nan, values)


def _check_numbers(features: Features, request: Request) -> None:
    values = features.values
    cells = stored_values(values)
    highest = float(np.fmax.reduce(cells, None, initial=0))
    lowest = float(np.fmin.reduce(cells, None, initial=0))
    if max(highest, -lowest) > LARGEST_FEATURE:
        rows, places = _too_large(values)
        i, j = int(rows[0]), int(places[0])
        column = features.title(j).removeprefix("column ")
        request.fail(
            f"row {i + 1}, column {column} holds {values[i, j]:g}, "
            "which is too large to measure with. Correct it, or write NA for a missing value"
        )


def _too_large(values: DenseOrSparse) -> tuple[Array, ...]:
    """The rows and the columns of those values."""
    if not is_sparse(values):
        return np.nonzero(np.abs(values) > np.float64(LARGEST_FEATURE))
    entries = values.tocoo()
    marked = np.abs(entries.data) > np.float64(LARGEST_FEATURE)
    return entries.row[marked], entries.col[marked]


def measure_features(
    features: Features, measure: Measure, names: list[str] | None, request: Request
) -> tuple[Similarity, Features]:
    """The similarities, and the features with the scaling that was applied to them."""
    if preparation.is_needed(measure):
        steps = features.steps or preparation.fit(
            features.values, features.columns, measure, request
        )
        features = replace(features, steps=steps)
        x = _fit_for(steps.apply(features.values, request), measure, request)
    else:
        features = replace(features, values=_fit_for(features.values, measure, request))
        if measure.standardize and features.center is None:
            features = _standardized(features, request)
        x = features.scaled()
    if measure.sim is not None and measure.sim not in MEASURES:
        return from_function(x, measure.sim), features
    if has_own_source(measure):
        ids = names or [str(item + 1) for item in range(x.shape[0])]
        return source_for(dense(x), measure, ids, request), features
    if measure.method == "jensenshannon":
        _require_proportions(dense(x), features, measure, request)
    if measure.sim in SET_MEASURES:
        _require_sets(x, measure, request)
    if measure.sim == "rmsd" and x.shape[1] % 3:
        raise UsageError(
            f"--sim rmsd needs x, y and z of each atom, but {request.name} has "
            f"{counted(x.shape[1], 'feature')}. Give an array of frames x atoms x 3"
        )
    source = Computed(x, measure)
    if source.formula.undefined is not None and source.formula.undefined.any():
        items = [names[i] if names else i + 1 for i in np.flatnonzero(source.formula.undefined)]
        why = UNDEFINED_WITH.get(str(measure.sim), "constant, zero or missing values only")
        request.warn(
            f"{measure.sim} is undefined for {counted(len(items), 'item')} with {why}, "
            f"which will link to nothing: {listed(items)}"
        )
    return source, features


def _require_sets(x: DenseOrSparse, measure: Measure, request: Request) -> None:
    cells = stored_values(x)
    if len(odd := cells[(cells != 0) & (cells != 1)]):
        raise UsageError(
            f"--sim {measure.sim} compares sets, but {request.name} has {odd[0]:g}, and not only 0 "
            "and 1. If a column lists the members, give --set-column. To count any other number "
            "as present, and skip missing values, give --method jaccard in place of --sim"
        )


def _require_proportions(x: Floats, features: Features, measure: Measure, request: Request) -> None:
    if measure.standardize or measure.pca:
        raise UsageError(
            "--method jensenshannon compares proportions. Leave out --standardize and --pca"
        )
    if (x < 0).any():
        row, column = np.argwhere(dense(features.values) < 0)[0].tolist()
        request.fail(
            f"row {row + 1} is negative in {features.title(column)}, and --method jensenshannon "
            "is for counts or proportions. Give those, or another --method"
        )


def _fit_for(values: DenseOrSparse, measure: Measure, request: Request) -> DenseOrSparse:
    """The values in the form that the measure takes."""
    if is_sparse(values):
        values = values.astype(np.float64, copy=False)
        cells = values.shape[0] * values.shape[1]
        thin = cells > DENSE_CELLS and values.nnz < DENSE_SHARE * cells
        if measure.sim in SET_MEASURES or (
            thin and takes_sparse(measure) and not np.isnan(values.data).any()
        ):
            return values
        _require_dense(*values.shape)
        filled = values.toarray()
        # Nobody gives a rating of 0: in a sparse table, it is a rating that was not given.
        return np.where(filled == 0, np.nan, filled) if measure.sim == "ratings" else filled
    if values.dtype == object and measure.sim != "matching" and values.shape[1:] == (1,):
        is_text = all(isinstance(cell, str | None) for cell in values[:, 0])
        if is_text or measure.sim != "differences":  # which may have one locus
            values = np.array([cell or "" for cell in values[:, 0]], dtype=object)
    are_texts = values.ndim == 1
    takes_either = measure.sim not in MEASURES or measure.sim == "differences"
    if not takes_either and are_texts != (measure.sim in TEXT_MEASURES):
        held = (
            "sequences; use --sim identity or spectrum" if are_texts else "features, not sequences"
        )
        raise UsageError(f"--sim {measure.sim} does not fit {request.name}, which holds {held}")
    return values


def _require_dense(n: int, width: int, copies: int = 3) -> None:
    machine.require(
        8 * copies * n * width,
        f"{n} x {width} features",
        "Use fewer features (--columns, or --dataset obsm/X_pca), "
        "or say that the file is a square matrix by leaving out --sim",
    )


def _standardized(features: Features, request: Request) -> Features:
    x = dense(features.values)
    if x.dtype == object:
        raise UsageError("--standardize is for numeric features. Leave it out")
    count = np.count_nonzero(~np.isnan(x), axis=0)
    center = np.nansum(x, axis=0) / np.maximum(count, 1)
    scale = np.sqrt(np.nansum((x - center) ** 2, axis=0) / np.maximum(count - 1, 1))
    constant = ~(np.fmax.reduce(x, axis=0) > np.fmin.reduce(x, axis=0))
    if constant.any():
        names = map(features.title, np.flatnonzero(constant).tolist())
        request.note(f"constant columns are centered but not scaled: {listed(names)}")
    return replace(features, center=center, scale=np.where(constant, 1.0, scale))


def has_own_source(measure: Measure) -> bool:
    return measure.sim in EXACT_MEASURES or measure.strand == "both"


def source_for(data: Array, measure: Measure, ids: list[str], request: Request) -> Similarity:
    if measure.sim == "differences":
        return _differences(data, ids, request)
    both_strands = measure.strand == "both"
    if both_strands and alphabet_of(data) is not NUCLEOTIDES:
        raise UsageError(f"--strand both is for DNA and RNA, which {request.name} does not hold")
    if measure.sim == "spectrum":
        doubled = np.array([*data, *map(reverse_complement, data)], dtype=object)
        return EitherStrand(Computed(doubled, measure))
    _refuse_too_long(data, ids, request)
    if measure.sim != "semiglobal":
        return Edits(data, measure.sim == "identity", both_strands)
    _refuse_foreign_letters(data, ids, request)
    source = Semiglobal(data, Coverage(measure.coverage or 0.0, measure.mutual), both_strands)
    _warn_of_empty(source.lengths, ids, request)
    return source


def _refuse_too_long(texts: Array, ids: list[str], request: Request) -> None:
    for name, text in zip(ids, texts, strict=True):
        if len(text) > LONGEST_ALIGNED and (length := length_of(text)) > LONGEST_ALIGNED:
            request.fail(
                f"{name!r} has {length:,} letters, and at most {LONGEST_ALIGNED:,} are aligned. "
                "Compare whole genomes with skani or mash, and give their table. "
                "If these are aligned already, give --sim differences"
            )


def _refuse_foreign_letters(texts: Array, ids: list[str], request: Request) -> None:
    for name, text in zip(ids, texts, strict=True):
        if foreign := FOREIGN.search(text):
            request.fail(
                f"{name!r} has {foreign[0]!r}, which is not a residue. "
                "For other text, give --sim identity or levenshtein"
            )


def _warn_of_empty(known: Array, ids: list[str], request: Request) -> None:
    if empty := [ids[item] for item in np.flatnonzero(known == 0)]:
        request.warn(
            f"nothing is known of {counted(len(empty), 'item')}, "
            f"which will link to nothing: {listed(empty)}"
        )


def _differences(data: Array, ids: list[str], request: Request) -> Differences:
    if data.ndim == 1:
        lengths = np.array([len(text) for text in data])
        if (odd := np.flatnonzero(lengths != lengths[0])).size:
            request.fail(
                f"--sim differences needs an alignment, but {ids[odd[0]]!r} has length "
                f"{lengths[odd[0]]} and {ids[0]!r} has {lengths[0]}. "
                "Align them first, or give --sim semiglobal"
            )
    elif data.dtype != object and (data == 0).any() and np.fmax.reduce(data, None) <= 2:
        request.warn(
            "has only 0, 1 and 2, and --sim differences takes 0 for no call. "
            "If 0 is a value, give --method hamming"
        )
    source = Differences(data)
    _warn_of_empty(source.known, ids, request)
    is_sparse = (source.known > 0) & (source.known < MOSTLY_KNOWN * np.median(source.known))
    if patchy := [ids[item] for item in np.flatnonzero(is_sparse)]:
        request.warn(
            f"many places are unknown in {counted(len(patchy), 'item')}: {listed(patchy)}. "
            "Such items seem close to all; --never keeps them from standing for others"
        )
    return source
