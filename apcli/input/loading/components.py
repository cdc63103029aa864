"""Principal axes, of a table that is centred and scaled without making a sparse one dense.

NumPy and SciPy do the decompositions. scikit-learn's PCA would add about 2 s of imports.
"""

import numpy as np

from apcli.base import limits
from apcli.base.arrays import DenseOrSparse, Floats, dense, is_sparse

#: Up to this many cells, or columns, a direct decomposition is quicker than an iterative one.
DIRECT_CELLS, DIRECT_COLUMNS = 1 << 20, 1000


def principal_axes(x: DenseOrSparse, center: Floats, scale: Floats, count: int) -> Floats:
    """(columns, at most `count`), each with its largest entry positive."""
    n, width = x.shape
    count = max(1, min(count, n - 1, width))
    if n * width <= DIRECT_CELLS or 2 * count >= min(n, width):
        limits.require(40 * n * width, "the principal components", "Ask for fewer with --pca")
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
