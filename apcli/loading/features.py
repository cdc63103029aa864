"""Items described by features or sequences, and the measure applied to them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from apcli import limits
from apcli.arrays import Floats, is_sparse
from apcli.errors import UsageError
from apcli.loading import preparation
from apcli.loading.preparation import Preparation
from apcli.monitor import counted, listed
from apcli.readers.content import Request, Sequences, Table
from apcli.rows.source import Similarity
from apcli.settings import Measure
from apcli.settings.choices import EDIT_MEASURES, MEASURES, TEXT_MEASURES
from apcli.similarity.computed import Computed
from apcli.similarity.custom import from_function
from apcli.similarity.measures import takes_sparse
from apcli.similarity.texts.edits import Edits

#: Squares of differences, summed over all pairs, must stay finite.
LARGEST_FEATURE = 1e70
#: Sparse features are made dense, which is faster, unless they are both this large and this thin.
DENSE_CELLS = 1 << 24
DENSE_SHARE = 0.1


@dataclass(frozen=True)
class Features:
    """`values` has a row for each item, as read: numbers, mixed cells, or one sequence each."""

    values: Any
    columns: list[str] | None = None
    center: Floats | None = None
    scale: Floats | None = None
    #: The title lines of sequences from FASTA.
    titles: list[str] | None = None
    #: In place of `center` and `scale`, if there is more to do than those.
    steps: Preparation | None = None

    @property
    def width(self) -> int | None:
        """None for sequences."""
        return int(self.values.shape[1]) if self.values.ndim == 2 else None

    def scaled(self) -> Any:
        if self.steps:
            return self.steps.apply(self.values, Request("the features"))
        return self.values if self.center is None else (self.values - self.center) / self.scale


def features_of(content: Table | Sequences, request: Request) -> tuple[Features, list[str] | None]:
    """The features, and the items' names."""
    if isinstance(content, Sequences):
        request.note(f"{counted(len(content.names), 'sequence')} (FASTA)")
        return Features(np.array(content.texts, dtype=object), titles=content.titles), content.names
    numbers = content.numbers
    n, width = numbers.shape
    how = f" ({', '.join(content.how)})" if content.how else ""
    request.note(f"{counted(n, 'item')} x {counted(width, 'feature')}{how}")
    if is_sparse(numbers):
        from scipy.sparse import csr_array

        limits.require(64 * (n + width), f"reading {request.name}", "Check that its size is right")
        values = csr_array(numbers)
        if not values.has_canonical_format:  # the caller's matrix must stay as it is
            values = values.astype(np.float64)
            values.sum_duplicates()
    elif numbers.dtype == object:
        return Features(numbers, content.column_names), content.row_names
    else:
        _require_dense(n, width)
        values = np.ascontiguousarray(numbers[:, :], dtype=np.float64)
    cells = values.data if is_sparse(values) else values
    extremes = (float(side.reduce(cells, None, initial=0)) for side in (np.fmax, np.fmin))
    if max(map(abs, extremes)) > LARGEST_FEATURE:
        i, j = (int(places[0]) for places in (abs(values) > np.float64(LARGEST_FEATURE)).nonzero())
        column = content.column_names[j] if content.column_names else j + 1
        request.fail(
            f"row {i + 1}, column {column} holds {values[i, j]:g}, which is too large to measure "
            "with. Correct it, or write NA for a missing value"
        )
    if missing := np.count_nonzero(np.isnan(cells)):
        request.note(f"{counted(missing, 'value')} missing; a pair is compared on what both have")
    return Features(values, content.column_names), content.row_names


def measured(
    features: Features, measure: Measure, names: list[str] | None, request: Request
) -> tuple[Similarity, Features]:
    """The similarities, and the features with the scaling that was applied to them."""
    if preparation.is_needed(measure):
        steps = features.steps or preparation.fitted(
            features.values, features.columns, measure, request
        )
        features = replace(features, steps=steps)
        x = _fit_for(steps.apply(features.values, request), measure, request)
    else:
        features = replace(features, values=_fit_for(features.values, measure, request))
        if measure.standardize and features.center is None:
            features = _standardized(features, request)
        x = features.scaled()
    if measure.sim not in MEASURES:
        return from_function(x, measure.sim), features  # type: ignore[arg-type]
    if measure.sim in EDIT_MEASURES:
        return Edits(x, measure.sim == "identity"), features
    source = Computed(x, measure)
    if source.formula.undefined is not None and source.formula.undefined.any():
        items = [names[i] if names else i + 1 for i in np.flatnonzero(source.formula.undefined)]
        why = "no k-mer" if measure.sim == "spectrum" else "constant, zero or missing values only"
        request.warn(
            f"{measure.sim} is undefined for {counted(len(items), 'item')} with {why}, "
            f"which will link to nothing: {listed(items)}"
        )
    return source, features


def _fit_for(values: Any, measure: Measure, request: Request) -> Any:
    """The values in the form that the measure takes."""
    if is_sparse(values):
        values = values.astype(np.float64, copy=False)
        cells = values.shape[0] * values.shape[1]
        thin = cells > DENSE_CELLS and values.nnz < DENSE_SHARE * cells
        if thin and takes_sparse(measure) and not np.isnan(values.data).any():
            return values
        _require_dense(*values.shape)
        dense = values.toarray()
        # Nobody gives a rating of 0: in a sparse table, it is a rating that was not given.
        return np.where(dense == 0, np.nan, dense) if measure.sim == "ratings" else dense
    if values.dtype == object and measure.sim != "matching" and values.shape[1:] == (1,):
        values = np.array([cell or "" for cell in values[:, 0]], dtype=object)
    sequences = values.ndim == 1
    if measure.sim in MEASURES and sequences != (measure.sim in TEXT_MEASURES):
        held = (
            "sequences; use --sim identity or spectrum" if sequences else "features, not sequences"
        )
        raise UsageError(f"--sim {measure.sim} does not fit {request.name}, which holds {held}")
    return values


def _require_dense(n: int, width: int) -> None:
    limits.require(
        24 * n * width,
        f"{n} x {width} features",
        "Use fewer features (--columns, or --dataset obsm/X_pca), or say that the file is a "
        "square matrix by leaving out --sim",
    )


def _standardized(features: Features, request: Request) -> Features:
    x = features.values
    if x.dtype == object:
        raise UsageError("--standardize is for numeric features. Leave it out")
    count = np.count_nonzero(~np.isnan(x), axis=0)
    center = np.nansum(x, axis=0) / np.maximum(count, 1)
    scale = np.sqrt(np.nansum((x - center) ** 2, axis=0) / np.maximum(count - 1, 1))
    constant = ~(np.fmax.reduce(x, axis=0) > np.fmin.reduce(x, axis=0))
    if constant.any():
        names = [
            features.columns[j] if features.columns else j + 1 for j in np.flatnonzero(constant)
        ]
        request.note(f"constant columns are centered but not scaled: {listed(names)}")
    return replace(features, center=center, scale=np.where(constant, 1.0, scale))
