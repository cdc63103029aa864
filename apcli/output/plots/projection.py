"""Coordinates for a scatter plot."""

import numpy as np

from apcli.base import limits
from apcli.base.arrays import Floats, Ints, Sparse, dense, offsets, spread
from apcli.input.loading.dataset import Dataset
from apcli.input.loading.preparation import principal_axes, with_positive_peaks
from apcli.similarity.rows.links import Links, stored_links

MOST_PANELS = 5
LANDMARKS = 200
GRAPH_LANDMARKS = 24
#: Any further groups are too small to show a shape.
SCALED_GROUPS = 300
#: OpenBLAS ends the process if it cannot have its buffer.
BLAS_BYTES = 36 << 20


def coordinates(dataset: Dataset) -> tuple[Floats, list[str]]:
    """A few features as they are; otherwise the two axes that best keep the similarities."""
    dataset = dataset.plain
    features, source = dataset.features, dataset.whole
    x = source.data
    if x is None and features:
        x = features.values
    if features and isinstance(x, np.ndarray) and x.dtype != object:
        if dataset.measure.pca and x.shape[1] > 1:
            return x[:, :2], ["principal component 1", "principal component 2"]
        if dataset.measure.method == "haversine":
            return x[:, ::-1], ["longitude", "latitude"]
        if x.shape[1] <= MOST_PANELS and not features.steps:
            return dense(features.values), features.columns or [
                f"feature {j + 1}" for j in range(x.shape[1])
            ]
        if dataset.measure.method == "euclidean" and not np.isnan(x).any():
            return _principal_components(x)
    count = GRAPH_LANDMARKS if source.sparse else LANDMARKS
    limits.require(40 * dataset.n * count + BLAS_BYTES, "placing the items", "Allow more memory")
    if links := stored_links(source):
        return _laid_out(links)
    landmarks = spread(dataset.n, LANDMARKS)
    similarities = source.take(np.arange(dataset.n), landmarks)
    top = max(similarities.max(), source.diagonal().max() if features else 0.0)
    squares = _filled((top if top > -np.inf else 0) - similarities)
    squares[landmarks, np.arange(len(landmarks))] = 0
    return _scaling(squares, landmarks), ["scaling axis 1", "scaling axis 2"]


def plane(dataset: Dataset) -> tuple[Floats, list[str]]:
    """Two axes, however many features there are."""
    points, names = coordinates(dataset)
    if len(names) == 1:
        return np.column_stack([points, np.arange(dataset.n)]), [*names, "place in the input"]
    if len(names) == 2 or np.isnan(points).any() or dataset.features is None:
        return points[:, :2], names[:2]
    return _principal_components(dense(dataset.features.scaled()))


def _principal_components(x: Floats) -> tuple[Floats, list[str]]:
    limits.require(4 * x.nbytes + BLAS_BYTES, "the principal components", "Allow more memory")
    x = x - x.mean(axis=0)
    # A few thousand rows settle two axes.
    sample = x[spread(len(x), max(200, 4_000_000 // x.shape[1]))]
    points = x @ principal_axes(sample, np.zeros(x.shape[1]), np.ones(x.shape[1]), 2)
    points = np.pad(points, ((0, 0), (0, 2 - points.shape[1])))
    shares = (points**2).sum(axis=0) / ((x**2).sum() or 1)
    return points, [f"principal component {j + 1} ({share:.0%})" for j, share in enumerate(shares)]


def _scaling(squares: Floats, landmarks: Ints) -> Floats:
    """Classical scaling of the landmarks, with the rest placed by their distances to those."""
    inner = (squares[landmarks] + squares[landmarks].T) / 2
    means = inner.mean(axis=0)
    values, vectors = np.linalg.eigh((means + means[:, None] - inner - means.mean()) / 2)
    values = values[::-1][:2]
    vectors = with_positive_peaks(vectors[:, ::-1][:, :2])
    useful = values > 1e-9 * values[0]
    points = (means - squares) @ vectors * (useful / (2 * np.sqrt(np.where(useful, values, 1))))
    return np.pad(points, ((0, 0), (0, 2 - points.shape[1])))


def _laid_out(links: Links) -> tuple[Floats, list[str]]:
    """Each connected group is drawn by itself, in a square of an area that follows its size."""
    from scipy.sparse.csgraph import connected_components

    # Most items have no link to a given landmark, so distances are taken along paths.
    lengths = links.values.max(initial=0) - links.values
    graph = links.pattern(np.sqrt(lengths + (0.01 * lengths.mean() if lengths.any() else 1)))
    count, groups = connected_components(graph, directed=False)
    sizes = np.bincount(groups)
    by_group = np.argsort(groups, kind="stable")
    graph = graph[by_group][:, by_group]
    starts = offsets(sizes)
    points = np.zeros((links.n, 2))
    width = 1.25 * np.sqrt(links.n)
    x = y = shelf = 0.0
    for rank, group in enumerate(np.argsort(-sizes, kind="stable")):
        span = slice(starts[group], starts[group + 1])
        side = float(np.sqrt(sizes[group]))
        is_scaled = sizes[group] > 3 and rank < SCALED_GROUPS
        shape = _by_paths(graph[span, span]) if is_scaled else _disc(sizes[group])
        if x and x + side > width:
            x, y = 0.0, y - shelf
        shelf = shelf if x else side
        points[by_group[span]] = 0.8 * side * shape + (x + side / 2, y - side / 2)
        x += side
    if count == 1:
        return points, ["scaling axis 1", "scaling axis 2"]
    return points, [f"{count} unlinked groups", "largest first"]


def _by_paths(graph: Sparse) -> Floats:
    """Within a unit square around the origin."""
    from scipy.sparse.csgraph import dijkstra

    landmarks = spread(graph.shape[0], GRAPH_LANDMARKS)
    points = _scaling(dijkstra(graph, directed=False, indices=landmarks).T ** 2, landmarks)
    middle = (points.max(axis=0) + points.min(axis=0)) / 2
    return (points - middle) / (np.ptp(points, axis=0).max() or 1)


def _disc(size: int) -> Floats:
    """Evenly spread, as a sunflower's seeds are."""
    turns = np.arange(size) * np.pi * (3 - np.sqrt(5))
    radii = np.sqrt(np.arange(size) / size) / 2
    return np.column_stack([radii * np.cos(turns), radii * np.sin(turns)])


def _filled(distances: Floats) -> Floats:
    finite = np.isfinite(distances)
    return np.where(finite, distances, 1.2 * distances.max(where=finite, initial=0) or 1)
