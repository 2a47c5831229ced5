"""Sizes and stiffness of linear elements, vectorised over the cells."""

from itertools import combinations

import numpy as np

from .banded import BandedMesh

# So many cells at a time keep NumPy's temporaries in cache.
_CHUNK = 8192

# Cell sizes, and minus the stiffness between the two corners of each of `corner_pairs`.
Elements = tuple[np.ndarray, np.ndarray]


def corner_pairs(dim: int) -> np.ndarray:
    """As (2, pairs)."""
    return np.array(list(combinations(range(dim + 1), 2))).T


def elements(mesh: BandedMesh) -> Elements:
    if mesh.lengths is not None:
        return mesh.lengths, 1 / mesh.lengths[None]
    formula = {2: _triangles, 3: _tetrahedra}[mesh.dim]
    coordinates = np.ascontiguousarray(mesh.points.T)
    parts = [
        formula(coordinates.take(mesh.cells[start : start + _CHUNK].T, axis=1))
        for start in range(0, len(mesh.cells), _CHUNK)
    ]
    sizes, weights = zip(*parts, strict=True)
    return np.concatenate(sizes), np.hstack(weights)


def _triangles(at: np.ndarray) -> Elements:
    """`at` is (coordinates, corners, cells). An edge has half the opposite angle's cotangent."""
    apex = at[:, ::-1]
    dots = np.einsum("xkc,xkc->kc", at[:, [0, 0, 1]] - apex, at[:, [1, 2, 2]] - apex)
    area = np.sqrt(dots[0] * dots[1] + dots[1] * dots[2] + dots[2] * dots[0]) / 2
    return area, dots / (4 * area)


def _tetrahedra(at: np.ndarray) -> Elements:
    """A basis function's gradient is the opposite face's normal over six times the volume."""
    a, b, c = (at[:, corner] - at[:, 0] for corner in (1, 2, 3))
    normals = [np.cross(u, v, axis=0) for u, v in ((b, c), (c, a), (a, b))]
    volume = np.abs(np.einsum("xc,xc->c", a, normals[0])) / 6
    normals.insert(0, -sum(normals))
    dots = [np.einsum("xc,xc->c", normals[i], normals[j]) for i, j in corner_pairs(3).T]
    return volume, np.array(dots) / (-36 * volume)
