"""The variance inside cells, which linear elements leave out.

In each cell, let e be the Matérn field in free space, given its values at the cell's vertices V.
It is independent of the mesh's field and of other cells, and has the covariance

    R(x, y) = c(x, y) − c(x, V) c(V, V)⁻¹ c(V, y).

For a smooth field in a small cell, that is a tiny difference of large terms. So it is computed
from the variogram γ and the error d(x) of linear interpolation with the weights φ(x):

    R(x, y) = φ(x)·t(y) + t(x)·φ(y) − γ(x, y) − z(x)·z(y),    t(x) = γ(x, V) − φ(x) γ(V, V) / 2.

The first three terms are the covariance of d, and z holds its covariances with an orthonormal
basis of the values at V.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..mesh.basis import Placement
from ..support import limits
from ..support.arrays import Floats, Indices
from .matern import variogram

# Odd multipliers that hash a cell's corners into one number.
_HASH = np.array(
    [0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0xD6E8FEB86659FD93],
    dtype=np.uint64,
)
_LAYER_HASH = np.uint64(0xCA5A826395121157)


@dataclass(frozen=True, eq=False)
class Subcell:
    """The field e at some points. Each array has a row for each point. Nothing communicates."""

    nu: float
    cells: Any  # equal for points in one cell; a point at a node has none but its own
    sigmas: Floats  # zero at a node
    scales: Floats  # the variance of an increment across the cell
    places: Floats  # in the cell, in units of 1 / κ
    weights: Floats
    t: Floats
    z: Floats
    other: "Subcell | None" = None  # that of a further field, in a sum

    def __getitem__(self, rows: Any) -> "Subcell":
        names = ("cells", "sigmas", "scales", "places", "weights", "t", "z")
        other = self.other and self.other[rows]
        return replace(self, **{name: getattr(self, name)[rows] for name in names}, other=other)

    def __add__(self, other: "Subcell") -> "Subcell":
        rest = self.other + other if self.other else other
        return replace(self, scales=self.scales + other.scales, other=rest)

    def apart(self, layers: Indices) -> "Subcell":
        """A copy in which e is independent between the layers."""
        return replace(self, cells=self.cells + layers.astype(np.uint64) * _LAYER_HASH)

    def variances(self) -> Floats:
        own = np.arange(len(self.cells))
        return np.maximum(self._entries(own, self, own), 0)

    def covariance(self, other: "Subcell") -> sparse.csr_array:
        """R between two sets of points, with an entry for every pair that shares a cell."""
        order = np.argsort(other.cells, kind="stable")
        first, stop = (
            np.searchsorted(other.cells[order], self.cells, side) for side in ("left", "right")
        )
        starts = np.r_[0, np.cumsum(stop - first)]
        what = (
            f"The variance inside cells, with up to {(stop - first).max(initial=0)} points in one,"
        )
        limits.require_memory(200.0 * starts[-1], what, "Use a finer mesh")
        rows = np.repeat(np.arange(len(first)), stop - first)
        columns = order[np.arange(starts[-1]) + (first - starts[:-1])[rows]]
        arrays = (self._entries(rows, other, columns), columns, starts)
        return sparse.csr_array(arrays, (len(first), len(order)))

    def _entries(self, rows: Indices, other: "Subcell", columns: Indices) -> Floats:
        def dots(left: Floats, right: Floats) -> Floats:
            return np.einsum("ij,ij->i", left[rows], right[columns])

        squares = ((self.places[rows] - other.places[columns]) ** 2).sum(axis=1)
        of_errors = dots(self.weights, other.t) + dots(self.t, other.weights)
        entries = of_errors - variogram(self.nu, squares) - dots(self.z, other.z)
        entries *= self.sigmas[rows] * other.sigmas[columns]
        if self.other and other.other:
            entries += self.other._entries(rows, other.other, columns)
        return entries


def subcell_at(placement: Placement, nu: float, grams: Floats, sigmas: Floats) -> Subcell:
    """Set up e at some points, for the standard deviations `sigmas` in their cells.

    `grams` has the shape (points, dimension, dimension). It holds the inner products of the edges
    from each cell's first corner, in the metric κ² H⁻¹.
    """
    count, dim = len(placement), grams.shape[-1]
    is_node = placement.is_at_node
    weights = np.zeros((count, dim + 1))
    weights[:, : placement.weights.shape[1]] = placement.weights
    edges = _cholesky(np.where(is_node[:, None, None], np.eye(dim), grams))
    vertices = np.pad(edges, ((0, 0), (1, 0), (0, 0)))
    places = np.einsum("nk,nkd->nd", weights, vertices)
    to_point = variogram(nu, ((vertices - places[:, None]) ** 2).sum(axis=2))
    between = variogram(nu, ((vertices[:, None] - vertices[:, :, None]) ** 2).sum(axis=3))
    mixed = np.einsum("nk,nkj->nj", weights, between)

    # The first vertex's value and the increments from it have a well-scaled covariance.
    first = between[:, 0]
    covariances = first[:, None] + first[:, :, None] - between
    covariances[:, 0] = covariances[:, :, 0] = -first
    covariances[:, 0, 0] = 1
    with_error = mixed - to_point
    with_error[:, 1:] -= with_error[:, :1]
    z = np.linalg.solve(_cholesky(covariances), with_error[..., None])[..., 0]

    corners = np.where(is_node[:, None] & (placement.weights == 0), -1, placement.corners)
    cells = corners.astype(np.uint64) @ _HASH[: corners.shape[1]]
    sigmas = np.where(is_node, 0, sigmas)
    scales = 2 * sigmas**2 * between.max(axis=(1, 2), initial=0)
    return Subcell(nu, cells, sigmas, scales, places, weights, to_point - mixed / 2, z)


def _cholesky(matrices: Floats) -> Floats:
    """Cholesky factors, with a tiny shift so that rounding cannot make a very flat cell fail."""
    identity = np.eye(matrices.shape[-1])
    return np.linalg.cholesky(matrices * (1 + 1e-13 * identity) + 1e-300 * identity)
