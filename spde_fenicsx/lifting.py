"""Lifting: ρ(x, y) = ρ_h(α⁻¹x, α⁻¹y).

A field is computed on a mesh of flat triangles, where its covariance is ρ_h. The user wants it on
the true, curved surface, where the covariance is ρ. The map α takes each point of the mesh to the
closest point of the surface. The lifted field at x is the mesh's field at α⁻¹x, which gives the
formula above.

To find α⁻¹x, follow the normal of the true surface at x until it meets the mesh. On a sphere that
is the radius through x. This is not the point of the mesh that is nearest to x, which lies along
the normal of a triangle.

The two maps are `LiftedGeometry.alpha` and `LiftedGeometry.alpha_inverse`. Each has one main use:

- Coefficients come down to the mesh as κ∘α, through `true_points`. The forms in `fem/forms.py` are
  then integrated over the flat triangles, with no correction for the surface's curvature.
- Results go up to the surface as u∘α⁻¹, through `locate`. The row a(x) of `Domain.basis` holds the
  hat functions at α⁻¹x. If the nodal values have the covariance Σ, then ρ(x, y) = a(x) Σ a(y)ᵀ.

This follows the section "Surface domains" of the paper. The rest of this module keeps refined
meshes on the surface, and checks that a mesh is close enough for α to be meaningful.
"""

from functools import cached_property
from typing import Any

import numpy as np
from mpi4py import MPI

from .coordinates.frame import PLAIN, Frame
from .errors import InputError
from .geometry import simplices
from .mesh.building import mesh_from_parts
from .mesh.geometry import Geometry
from .mesh.location import Located, Locator, outside, refuse
from .mesh.numbering import Numbering
from .mesh.refinement import split
from .parallel import Lookup, allgather, own_range, raise_together
from .support.arrays import Floats, Indices, Mask
from .support.points import norms
from .surfaces.surface import Surface, project
from .surfaces.triangulation import Triangulation

_CORNERS_THEN_CENTROID = np.vstack([np.eye(3), np.full(3, 1 / 3)])
_MIDPOINTS = (1 - np.eye(3)) / 2
# How far a cell's corners and centroid may lie from the surface, as shares of the cell's width.
# They are so wide that a regular octahedron still counts as close to its sphere.
_WIDEST_GAPS = np.array([0.1, 0.1, 0.1, 0.35])


class LiftedGeometry(Geometry):
    """A mesh of triangles that stands for a true surface."""

    surface: Surface

    def __init__(self, numbering: Numbering, surface: Surface, frame: Frame = PLAIN) -> None:
        super().__init__(numbering, frame)
        self.surface = surface
        # Accept points that were stored in single precision, unless that would blur the shape.
        single = 4 * float(np.finfo(np.float32).eps) * np.abs([self.lower, self.upper]).max()
        self.slack = self.rounding + float(min(single, 1e-3 * (self.upper - self.lower).max()))

    def alpha(self, points: Floats) -> Floats:
        """α: the closest point of the true surface to each of this rank's points of the mesh."""
        with raise_together(self.comm):
            return self.surface.closest_point(points)

    def alpha_inverse(self, points: Floats, max_distance: float | None) -> Located:
        """α⁻¹: the cell and the weights at which the true normal at each point meets the mesh.

        A point up to `max_distance` from the surface is first moved onto it. A point of the mesh
        itself is accepted too. Every rank passes the same points.
        """
        with raise_together(self.comm):
            own = project(self.surface, points[slice(*own_range(self.comm, len(points)))])
        closest, normals = (allgather(self.comm, part) for part in own)
        gaps, allowed = norms(points - closest), max(self.slack, max_distance or 0)

        rows = np.flatnonzero(gaps <= allowed)
        located = Located.nowhere(len(points), 3)
        located.fill(rows, self._along_normals(closest[rows], normals[rows]))
        if len(rows := located.missing()):  # these may be points of the mesh itself
            located.fill(rows, self.locator.within(points[rows], allowed))

        if len(rows := located.missing()):
            point, gap = points[rows[0]], gaps[rows[0]]
            fault = outside(point, self.locator.distance(point), "the mesh")
            if gap > allowed:
                fault += f" and {gap:.6g} from the true surface"
            elif not np.isnan(gap):
                fault += ", which the true normal there does not meet"
            refuse(rows, fault, max_distance)
        return located

    def _along_normals(self, points: Floats, normals: Floats) -> Located:
        """Where the normal at each point of the surface meets the mesh, if it does."""
        # Beyond a few gaps from the surface, a cell belongs to another fold of it.
        furthest = 4 * self.widest_gap() + self.slack
        located = Located.nowhere(len(points), 3)
        # A rough surface can bulge beyond the cells' margins, so a second search reaches further.
        for reach in (0, furthest):
            if len(rows := located.missing()):
                found = self.locator.along(points[rows], normals[rows], self.slack, reach)
                located.fill(rows, found)
        # On a sharp ridge, α may take no point of the mesh to x. The nearest one is used instead.
        if isinstance(self.surface, Triangulation) and len(rows := located.missing()):
            located.fill(rows, self.locator.within(points[rows], furthest / 2))
        return located

    def locate(self, points: Floats, max_distance: float | None) -> Located:
        return self.alpha_inverse(points, max_distance)

    def require_close(self) -> None:
        """Refuse a mesh that lies too far from the surface for α to be meaningful."""
        widths = simplices.diameters(self.corners()[: self.num_owned_cells])
        mean_width = self.comm.allreduce(widths.sum()) / self.comm.allreduce(len(widths))
        gaps = self._gaps(_CORNERS_THEN_CENTROID)
        is_close = gaps <= _WIDEST_GAPS * np.maximum(widths, mean_width)[:, None]
        if count := self.comm.allreduce(int((~is_close).any(axis=1).sum())):
            widest = max(self.comm.allgather(np.fmax.reduce(gaps[~is_close], initial=0)))
            found = f"up to {widest:.3g} away from it" if widest else "where it cannot be found"
            raise InputError(
                f"The mesh is not close to the surface: {count} of its cells, whose width is about "
                f"{mean_width:.3g}, lie {found}. Check the surface's size and position, or use a "
                "finer mesh with its vertices on the surface."
            )

    def true_points(self, barycentric: Floats) -> Floats:
        """α of the points that have these barycentric weights in each local cell."""
        flat = super().true_points(barycentric)
        return self.alpha(flat.reshape(-1, 3)).reshape(flat.shape)

    def quadrature(self, kind: str) -> tuple[Any, Floats]:
        points, weights = super().quadrature(kind)
        own = points[slice(*own_range(self.comm, len(points)))]
        return allgather(self.comm, self._onto_surface(own, is_new=kind == "cells")), weights

    def refined(self, times: int) -> Geometry:
        """Halve the edges, and move the new vertices onto the surface after each halving."""
        comm, points, cells = self.comm, self.numbering.points, self.cells
        for _ in range(times):
            num_old = comm.allreduce(len(points))
            points, cells = split(comm, points, cells)
            num_nodes = comm.allreduce(len(points))
            points = self._onto_surface(points, np.arange(*own_range(comm, num_nodes)) >= num_old)
            if flat := _count_flat(comm, points, cells):
                raise InputError(
                    f"Moving the new vertices to the surface flattens {flat} cells: the mesh is "
                    "too coarse for the surface's folds or rim. Start from a finer mesh."
                )
        return self.on_mesh(Numbering(comm, mesh_from_parts(comm, points, cells)))

    def on_mesh(self, numbering: Numbering) -> Geometry:
        return LiftedGeometry(numbering, self.surface)

    @cached_property
    def locator(self) -> Locator:
        """A locator whose margins let each cell be found from the surface above it."""
        return self.cell_locator(1.25 * self.cell_gaps + self.slack)

    @cached_property
    def cell_gaps(self) -> Floats:
        """An estimate of the greatest distance from each owned cell to the surface."""
        gaps = self._gaps(np.vstack([_CORNERS_THEN_CENTROID, _MIDPOINTS]))
        return np.fmax.reduce(gaps, axis=1, initial=0)

    def widest_gap(self) -> float:
        """The greatest of the `cell_gaps` on all ranks."""
        return self.comm.allreduce(self.cell_gaps.max(initial=0), op=MPI.MAX)

    def _onto_surface(self, points: Floats, is_new: bool | Mask) -> Floats:
        """Move points onto the surface. Old points that are on it already keep every digit."""
        closest = self.alpha(points)
        moves = is_new | (norms(closest - points) > self.slack)
        return np.where(moves[:, None], closest, points)

    def _gaps(self, barycentric: Floats) -> Floats:
        """The distances from points of the owned cells to the surface; NaN where unknown."""
        flat = super().true_points(barycentric)[: self.num_owned_cells].reshape(-1, 3)
        with raise_together(self.comm):
            gaps = norms(project(self.surface, flat)[0] - flat)
        return gaps.reshape(-1, len(barycentric))


def _count_flat(comm: MPI.Intracomm, points: Floats, cells: Indices) -> int:
    """The number of cells of zero area on all ranks."""
    lookup = Lookup(comm, len(points), cells)
    is_flat = simplices.of_cells(simplices.is_flat, lookup.fetch(points), lookup.places)
    return comm.allreduce(int(is_flat.sum()))
