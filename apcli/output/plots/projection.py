"""Coordinates for a scatter plot."""

import numpy as np

from apcli.base import machine
from apcli.base.arrays import Floats, Ints, Sparse, dense, offsets, spread
from apcli.input.loading.dataset import Dataset
from apcli.input.loading.features import Features
from apcli.input.loading.preparation import moments, principal_axes, with_positive_peaks
from apcli.input.readers.content import Request
from apcli.similarity.rows.links import Links, stored_links

#: Up to the first number of items, scaling is exact. More are placed among this many landmarks.
MOST_SCALED, LANDMARKS = 1000, 200
GRAPH_LANDMARKS = 24
#: Any further groups are too small to show a shape.
SCALED_GROUPS = 300
#: OpenBLAS ends the process if it cannot have its buffer.
BLAS_BYTES = 36 << 20


def coordinates(dataset: Dataset) -> tuple[Floats, list[str]]:
    """One or two features as they are; otherwise the two axes that best keep the similarities."""
    dataset = dataset.plain
    features, source = dataset.features, dataset.whole
    x = source.data
    if x is None and features:
        x = features.values
    if features and isinstance(x, np.ndarray) and x.dtype != object:
        if dataset.measure.pca and x.shape[1] > 1:
            total = _variance_before_pca(features)
            return x[:, :2], _with_shares("principal component", x[:, :2].var(axis=0) / total)
        if dataset.measure.method == "haversine":
            return x[:, ::-1], ["longitude", "latitude"]
        if x.shape[1] <= 2 and not features.steps:
            names = [f"feature {j + 1}" for j in range(x.shape[1])]
            return dense(features.values), features.columns or names
        if dataset.measure.method == "euclidean" and not np.isnan(x).any():
            return _principal_components(x)
    count = dataset.n if dataset.n <= MOST_SCALED and not source.costly else LANDMARKS
    count = GRAPH_LANDMARKS if source.sparse else count
    machine.require(40 * dataset.n * count + BLAS_BYTES, "placing the items", "Allow more memory")
    if links := stored_links(source):
        return _laid_out(links)
    landmarks = spread(dataset.n, count)
    similarities = source.take(np.arange(dataset.n), landmarks)
    top = max(similarities.max(), source.diagonal().max() if features else 0.0)
    squares = _filled((top if top > -np.inf else 0) - similarities)
    if dataset.units.values == "distance" and dataset.units.r != 2:
        squares = _filled(np.abs(similarities)) ** (2 / dataset.units.r)
    squares[landmarks, np.arange(len(landmarks))] = 0
    points, shares = _scaling(squares, landmarks)
    return points, _with_shares("principal coordinate", shares, len(landmarks) < dataset.n)


def _with_shares(name: str, shares: Floats, is_estimate: bool = False) -> list[str]:
    texts = [f"about {share:.0%}" if is_estimate else f"{share:.1%}" for share in shares]
    return [f"{name} {j + 1} ({text} of the variance)" for j, text in enumerate(texts)]


def _variance_before_pca(features: Features) -> float:
    steps = features.steps
    assert steps is not None and steps.scale is not None
    n = features.values.shape[0]
    deviations = moments(steps, features.values, Request("the features"))[1]
    return float(((deviations / steps.scale) ** 2).sum() * (n - 1) / n) or 1.0


def plane(dataset: Dataset) -> tuple[Floats, list[str]]:
    """Two axes, even if there is one feature."""
    points, names = coordinates(dataset)
    if len(names) == 1:
        return np.column_stack([points, np.arange(dataset.n)]), [*names, "place in the input"]
    return points, names


def _principal_components(x: Floats) -> tuple[Floats, list[str]]:
    machine.require(4 * x.nbytes + BLAS_BYTES, "the principal components", "Allow more memory")
    x = x - x.mean(axis=0)
    # A few thousand rows settle two axes.
    sample = x[spread(len(x), max(200, 4_000_000 // x.shape[1]))]
    points = x @ principal_axes(sample, np.zeros(x.shape[1]), np.ones(x.shape[1]), 2)
    points = np.pad(points, ((0, 0), (0, 2 - points.shape[1])))
    shares = (points**2).sum(axis=0) / ((x**2).sum() or 1)
    return points, _with_shares("principal component", shares)


def _scaling(squares: Floats, landmarks: Ints) -> tuple[Floats, Floats]:
    """Classical scaling of the landmarks, with the rest placed by their distances to those.

    Also gives each axis's share of the sum of the positive eigenvalues.
    """
    inner = (squares[landmarks] + squares[landmarks].T) / 2
    means = inner.mean(axis=0)
    values, vectors = np.linalg.eigh((means + means[:, None] - inner - means.mean()) / 2)
    total = values[values > 0].sum() or 1.0
    values = values[::-1][:2]
    vectors = with_positive_peaks(vectors[:, ::-1][:, :2])
    useful = values > 1e-9 * values[0]
    points = (means - squares) @ vectors * (useful / (2 * np.sqrt(np.where(useful, values, 1))))
    lacking = 2 - len(values)
    return np.pad(points, ((0, 0), (0, lacking))), np.pad(useful * values / total, (0, lacking))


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
    points = _scaling(dijkstra(graph, directed=False, indices=landmarks).T ** 2, landmarks)[0]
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
