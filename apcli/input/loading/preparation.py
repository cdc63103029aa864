"""Preparing features for a measure. A result saves the steps, so that new items get the same."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from apcli.base import machine
from apcli.base.arrays import (
    DenseOrSparse,
    Floats,
    Ints,
    array_or_none,
    dense,
    is_sparse,
    list_or_none,
    stacked,
    stored_values,
)
from apcli.base.errors import UsageError
from apcli.base.monitor import counted
from apcli.base.settings import Measure
from apcli.input.readers.content import Request
from apcli.results.extras import SavedPreparation

#: Values that are transformed at a time, so that no second copy of a large table is made.
BATCH_CELLS = 1 << 22
#: The total that single-cell work customarily scales each cell to.
PER_ROW = 10_000
LATITUDE = re.compile(r"(.*[\W_]|decimal)?lat(itude)?([\W_].*)?", re.IGNORECASE)
LONGITUDE = re.compile(r"(.*[\W_]|decimal)?(lon|long|lng|longitude)([\W_].*)?", re.IGNORECASE)

#: Up to this many cells, or columns, a direct decomposition is quicker than an iterative one.
DIRECT_CELLS, DIRECT_COLUMNS = 1 << 20, 1000


@dataclass(frozen=True)
class Preparation:
    """The steps, in the order in which they are taken. One that is None is left out."""

    transform: str | None = None
    kept: Ints | None = None
    center: Floats | None = None
    scale: Floats | None = None
    #: (columns, components)
    axes: Floats | None = None
    #: For Gower's distance: each numeric column's range, and 0 for one of categories.
    ranges: Floats | None = None

    def record(self) -> SavedPreparation:
        return SavedPreparation(
            transform=self.transform,
            kept=list_or_none(self.kept),
            center=list_or_none(self.center),
            scale=list_or_none(self.scale),
            axes=list_or_none(self.axes),
            ranges=list_or_none(self.ranges),
        )

    @classmethod
    def restored(cls, record: SavedPreparation) -> "Preparation":
        return cls(
            transform=record["transform"],
            kept=array_or_none(record["kept"], np.int64),
            center=array_or_none(record["center"]),
            scale=array_or_none(record["scale"]),
            axes=array_or_none(record["axes"]),
            ranges=array_or_none(record["ranges"]),
        )

    def apply(self, values: DenseOrSparse, request: Request) -> DenseOrSparse:
        """Sparse values stay sparse, unless they are centred."""
        if self.ranges is not None:
            return _in_ranges(values, self.ranges, request)
        parts = [self._finished(batch) for batch in self.batches(values, request)]
        return stacked(parts)

    def batches(self, values: DenseOrSparse, request: Request) -> Iterator[DenseOrSparse]:
        """Some rows at a time, transformed, and with the kept columns only."""
        n = values.shape[0]
        height = max(1, BATCH_CELLS * n // max(values.size, 1))
        for start in range(0, n, height):
            machine.require(
                32 * BATCH_CELLS * min(1, n / height), "preparing the features", "Allow more memory"
            )
            batch = values[start : start + height].astype(np.float64)
            if self.transform:
                _transform(batch, self.transform, request)
            yield batch if self.kept is None else batch[:, self.kept]

    def _finished(self, batch: DenseOrSparse) -> DenseOrSparse:
        if self.center is None or self.scale is None:
            return batch
        if self.axes is not None and is_sparse(batch):
            axes = self.axes / self.scale[:, None]
            return batch @ axes - self.center @ axes
        machine.require(24 * batch.shape[0] * batch.shape[1], "standardizing", "Give --pca too")
        scaled = (dense(batch) - self.center) / self.scale
        return scaled if self.axes is None else scaled @ self.axes


def is_needed(measure: Measure) -> bool:
    return measure.reshapes or measure.method in ("gower", "haversine")


def fit(
    values: DenseOrSparse, columns: list[str] | None, measure: Measure, request: Request
) -> Preparation:
    if values.ndim != 2 or (values.dtype == object and measure.method != "gower"):
        raise UsageError(
            f"{request.name} has no numeric features to prepare. Leave out those options"
        )
    if measure.method == "gower":
        return Preparation(ranges=_ranges(values, columns, request))
    if measure.method == "haversine":
        return Preparation(kept=_places(values, columns, request))
    steps = Preparation(measure.transform)
    width = values.shape[1]
    if (measure.top_variable or 0) >= width:
        request.warn(f"has only {counted(width, 'feature')}, so --top-variable has no effect")
    width = min(width, measure.top_variable or width)
    if (measure.pca or 0) > width:
        request.warn(f"has only {counted(width, 'feature')}, so --pca {measure.pca} drops none")
    if not (measure.top_variable or measure.standardize or measure.pca):
        return steps
    means, deviations = moments(steps, values, request)
    if measure.top_variable and measure.top_variable < len(means):
        kept = np.sort(np.argsort(-deviations, kind="stable")[: measure.top_variable])
        steps = replace(steps, kept=kept)
        means = means[kept]
        deviations = deviations[kept]
    if not (measure.standardize or measure.pca):
        return steps
    varies = deviations > 1e-12 * np.abs(means)
    scale = np.where(varies & measure.standardize, deviations, 1.0)
    axes = None
    if measure.pca:
        if np.isnan(stored_values(values)).any():
            request.fail("has missing values, so it has no principal components. Leave out --pca")
        axes = principal_axes(steps.apply(values, request), means, scale, measure.pca)
        request.note(
            f"keeping {counted(axes.shape[1], 'principal component')} of {len(means)} columns"
        )
    return replace(steps, center=means, scale=scale, axes=axes)


def most_variable_items(values: DenseOrSparse, measure: Measure, request: Request) -> Ints | None:
    """The rows of `--top-items`, ascending. None if all are kept."""
    if measure.top_items is None:
        return None
    if values.ndim != 2 or values.dtype == object or values.shape[1] < 2:
        raise UsageError(
            f"--top-items needs several numeric features, which {request.name} does not have. "
            "Leave it out"
        )
    if measure.top_items >= values.shape[0]:
        request.warn(f"has only {counted(values.shape[0], 'item')}, so --top-items has no effect")
        return None
    batches = Preparation(measure.transform).batches(values, request)
    variances = np.concatenate([_row_variances(batch) for batch in batches])
    request.note(f"keeping the {counted(measure.top_items, 'item')} of highest variance")
    return np.sort(np.argsort(-variances, kind="stable")[: measure.top_items])


def _row_variances(batch: DenseOrSparse) -> Floats:
    """Of the values that are not missing. A row with fewer than two has 0."""
    height, width = batch.shape
    cells = stored_values(batch).ravel()
    stored = np.diff(batch.indptr) if is_sparse(batch) else np.full(height, width)
    rows = np.repeat(np.arange(height), stored)
    known = width - np.bincount(rows, np.isnan(cells), height)
    means = np.bincount(rows, np.nan_to_num(cells), height) / np.maximum(known, 1)
    squares = np.bincount(rows, np.nan_to_num(cells - means[rows]) ** 2, height)
    return (squares + (width - stored) * means**2) / np.maximum(known - 1, 1)


def _transform(batch: DenseOrSparse, name: str, request: Request) -> None:
    """In place. A row of zeros stays as it is."""
    cells = stored_values(batch)
    if (cells < 0).any():
        request.fail(f"has negative values, and --transform {name} is for counts. Leave it out")
    if name != "log":
        if is_sparse(batch):
            rows = np.repeat(np.arange(batch.shape[0]), np.diff(batch.indptr))
            totals = np.bincount(rows, np.nan_to_num(cells))[rows]
        else:
            totals = np.nansum(cells, axis=1, keepdims=True)
        cells /= np.where(totals > 0, totals, 1)
        cells *= PER_ROW if name == "log-counts" else 1
    if name != "proportions":
        np.log1p(cells, out=cells)


def moments(steps: Preparation, values: DenseOrSparse, request: Request) -> tuple[Floats, Floats]:
    """Each kept column's mean and standard deviation, in two passes so that nothing cancels."""
    width = values.shape[1] if steps.kept is None else len(steps.kept)
    sums, known, squares = np.zeros((3, width))
    for batch in steps.batches(values, request):
        sums += batch.sum(axis=0) if is_sparse(batch) else np.nansum(batch, axis=0)
        known += batch.shape[0] if is_sparse(batch) else np.count_nonzero(~np.isnan(batch), axis=0)
    means = sums / np.maximum(known, 1)
    for batch in steps.batches(values, request):
        if is_sparse(batch):
            zeros = batch.shape[0] - np.bincount(batch.indices, minlength=width)
            stored = np.bincount(batch.indices, (batch.data - means[batch.indices]) ** 2, width)
            squares += stored + zeros * means**2
        else:
            squares += np.nansum((batch - means) ** 2, axis=0)
    return means, np.sqrt(squares / np.maximum(known - 1, 1))


def _ranges(values: DenseOrSparse, columns: list[str] | None, request: Request) -> Floats:
    ranges = np.zeros(values.shape[1])
    for place, column in enumerate(dense(values).T):
        cells = [cell for cell in column.tolist() if cell is not None and cell == cell]
        words = {cell for cell in cells if isinstance(cell, str)}
        if not words:
            ranges[place] = (np.ptp(cells) if cells else 0) or 1
        elif len(set(cells)) > 3 * len(words):
            request.warn(
                f"{columns[place] if columns else f'column {place + 1}'} "
                f"has {min(words)!r} among numbers, so it is taken as categories. See --missing"
            )
    return ranges


def _in_ranges(values: DenseOrSparse, ranges: Floats, request: Request) -> Floats:
    """Numbers over their ranges, and categories as whole numbers, which are at least 1 apart."""
    x = np.empty(values.shape)
    for place, column in enumerate(dense(values).T):
        cells = [None if cell != cell else cell for cell in column.tolist()]
        if not ranges[place]:
            codes: dict[object, float] = {None: np.nan}
            x[:, place] = [codes.setdefault(cell, len(codes)) for cell in cells]
        elif words := [cell for cell in cells if isinstance(cell, str)]:
            request.fail(
                f"has {words[0]!r} in column {place + 1}, which had numbers. See --missing"
            )
        else:
            x[:, place] = np.array(cells, dtype=np.float64) / ranges[place]
    return x


def _places(values: DenseOrSparse, columns: list[str] | None, request: Request) -> Ints:
    """The columns of latitude and longitude: by their headings, else in that order."""
    headed = [
        [c for c, name in enumerate(columns or ()) if p.fullmatch(name)]
        for p in (LATITUDE, LONGITUDE)
    ]
    is_headed = list(map(len, headed)) == [1, 1]
    if not is_headed and values.shape[1] != 2:
        request.fail(
            "has no clear latitude and longitude. Name the two, in that order, with --columns"
        )
    kept = np.ravel(headed) if is_headed else np.arange(2)
    for column, most, what in zip(kept, (90, 360), ("latitude", "longitude"), strict=True):
        if (np.abs(dense(values[:, [column]])) > most).any():
            request.fail(
                f"has a {what} beyond {most} degrees. Give latitude and longitude with --columns"
            )
    return kept


def principal_axes(x: DenseOrSparse, center: Floats, scale: Floats, count: int) -> Floats:
    """(columns, at most `count`), each with its largest entry positive.

    NumPy and SciPy do the decompositions. scikit-learn's PCA would add about 2 s of imports.
    """
    n, width = x.shape
    count = max(1, min(count, n - 1, width))
    if n * width <= DIRECT_CELLS or 2 * count >= min(n, width):
        machine.require(40 * n * width, "the principal components", "Ask for fewer with --pca")
        scaled = (dense(x) - center) / scale
        axes = np.linalg.svd(scaled, full_matrices=False)[2][:count].T
    elif width <= DIRECT_COLUMNS and not is_sparse(x):
        bands = ((band - center) / scale for band in np.array_split(x, n * width // DIRECT_CELLS))
        axes = np.linalg.eigh(sum(band.T @ band for band in bands))[1][:, : -count - 1 : -1]
    else:
        axes = _iterated(x, center, scale, count)
    return with_positive_peaks(axes)


def with_positive_peaks(axes: Floats) -> Floats:
    """A decomposition may give an axis either sign. This makes its largest entry positive."""
    peaks = axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])]
    return axes * np.sign(peaks)


def _iterated(x: DenseOrSparse, center: Floats, scale: Floats, count: int) -> Floats:
    from scipy.sparse.linalg import LinearOperator, eigsh

    def spread(axis: Floats) -> Floats:
        """The scaled table's transpose, times the table, times an axis."""
        axis = axis.ravel() / scale
        scores = x @ axis - center @ axis
        return (x.T @ scores - center * scores.sum()) / scale

    operator = LinearOperator((len(center),) * 2, spread, dtype=np.float64)
    start = np.random.default_rng(0).normal(size=len(center))
    return eigsh(operator, count, v0=start, tol=1e-9)[1][:, ::-1]
