"""Plane cuts through tetrahedra."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

# With corners sorted by height: for 1, 2 or 3 below the plane, the cut's triangles as edges.
_CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


def central_slice(
    points: NDArray, cells: NDArray, axis: int, span: NDArray | None = None
) -> tuple[float, NDArray, sparse.csr_array]:
    """Cut the mesh across `axis`, by default anywhere, or else between the ends of `span`.

    The results are the cut's coordinate on that axis, its triangles, and the matrix that
    interpolates nodal values to their corners.
    """
    heights = points[:, axis]
    span = np.array([heights.min(), heights.max()]) if span is None else span
    level = _level(points, cells, axis, span)
    below = (heights[cells] <= level).sum(axis=1)
    pieces = []
    for count, edges in _CUTS.items():
        cut = cells[below == count]
        cut = np.take_along_axis(cut, heights[cut].argsort(axis=1), axis=1)
        pieces.append(cut[:, np.array(edges)].reshape(-1, 2))
    ends = np.vstack(pieces)
    low, high = heights[ends].T
    shares = (level - low) / (high - low)
    entries = np.column_stack([1 - shares, shares]).ravel()
    weights = sparse.csr_array(
        (entries, ends.ravel(), 2 * np.arange(len(ends) + 1)), shape=(len(ends), len(points))
    )
    weights.eliminate_zeros()
    return level, np.arange(len(ends)).reshape(-1, 3), weights


def _level(points: NDArray, cells: NDArray, axis: int, span: NDArray) -> float:
    """Where to cut: in the middle, unless little of the volume is there, as between two bodies."""
    heights = points[cells, axis]
    low, high = heights.min(axis=1), heights.max(axis=1)
    areas = np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])) / (high - low)
    others = np.quantile((low + high) / 2, np.linspace(0.1, 0.9, 9), method="lower")
    levels = np.r_[span.mean(), others.clip(*span)]
    cut = np.array([areas[(low <= level) & (level < high)].sum() for level in levels])
    return float(levels[0 if cut[0] >= 0.3 * cut.max() else cut.argmax()])
