"""Coordinates for a scatter plot."""

import numpy as np

from apcli import limits
from apcli.arrays import Floats, Ints, spread
from apcli.loading.dataset import Dataset
from apcli.similarity.links import Links

MOST_PANELS = 5
LANDMARKS = 200
GRAPH_LANDMARKS = 24
#: OpenBLAS ends the process if it cannot have its buffer.
BLAS_BYTES = 36 << 20


def coordinates(dataset: Dataset) -> tuple[Floats, list[str]]:
    """A few features as they are; otherwise two axes that keep as much of the similarities as can
    be.
    """
    features, source = dataset.features, dataset.whole
    if features and isinstance(features.values, np.ndarray) and features.values.dtype != object:
        width = features.values.shape[1]
        if width <= MOST_PANELS:
            return features.values, features.columns or [f"feature {j + 1}" for j in range(width)]
        if dataset.measure.method == "euclidean" and not np.isnan(features.values).any():
            return _principal_components(features.scaled())
    count = GRAPH_LANDMARKS if source.sparse else LANDMARKS
    limits.require(40 * dataset.n * count + BLAS_BYTES, "placing the items", "Allow more memory")
    if isinstance(source, Links):
        landmarks = spread(dataset.n, GRAPH_LANDMARKS)
        squares = _path_lengths(source, landmarks) ** 2
    else:
        landmarks = spread(dataset.n, LANDMARKS)
        similarities = source.take(np.arange(dataset.n), landmarks)
        top = max(similarities.max(), source.diagonal().max() if features else 0.0)
        squares = _filled((top if top > -np.inf else 0) - similarities)
        squares[landmarks, np.arange(len(landmarks))] = 0
    return _scaling(squares, landmarks), ["scaling axis 1", "scaling axis 2"]


def _principal_components(x: Floats) -> tuple[Floats, list[str]]:
    limits.require(4 * x.nbytes + BLAS_BYTES, "the principal components", "Allow more memory")
    x = x - x.mean(axis=0)
    # A few thousand rows settle two axes.
    axes = np.linalg.svd(x[spread(len(x), max(200, 4_000_000 // x.shape[1]))], full_matrices=False)[
        2
    ][:2]
    points = x @ _signed(axes.T)
    points = np.pad(points, ((0, 0), (0, 2 - points.shape[1])))
    shares = (points**2).sum(axis=0) / ((x**2).sum() or 1)
    return points, [f"principal component {j + 1} ({share:.0%})" for j, share in enumerate(shares)]


def _scaling(squares: Floats, landmarks: Ints) -> Floats:
    """Classical scaling of the landmarks, with the rest placed by their distances to those."""
    inner = (squares[landmarks] + squares[landmarks].T) / 2
    means = inner.mean(axis=0)
    values, vectors = np.linalg.eigh((means + means[:, None] - inner - means.mean()) / 2)
    values, vectors = values[::-1][:2], _signed(vectors[:, ::-1][:, :2])
    useful = values > 1e-9 * values[0]
    points = (means - squares) @ vectors * (useful / (2 * np.sqrt(np.where(useful, values, 1))))
    return np.pad(points, ((0, 0), (0, 2 - points.shape[1])))


def _path_lengths(links: Links, landmarks: Ints) -> Floats:
    """Most items have no link to a given landmark, so distances are taken along paths."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    lengths = links.values.max(initial=0) - links.values
    lengths = np.sqrt(lengths + (0.01 * lengths.mean() if lengths.any() else 1))
    graph = csr_array(
        (lengths, links.columns.astype(np.int32), links.starts.astype(np.int32)), (links.n,) * 2
    )
    return _filled(dijkstra(graph, directed=False, indices=landmarks).T)


def _filled(distances: Floats) -> Floats:
    finite = np.isfinite(distances)
    return np.where(finite, distances, 1.2 * distances.max(where=finite, initial=0) or 1)


def _signed(vectors: Floats) -> Floats:
    """Each with its largest entry positive, so that the picture does not flip from run to run."""
    return vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])])
