"""The true geometry that a mesh stands for.

In the base class that is the mesh itself, and in subclasses a curved surface or a network of
curves. *Visible* coordinates are the user's, and the frame converts them to those of the mesh.

A geometry never refers to its `Domain`, so that a dropped domain is freed at once.
"""

from contextlib import suppress
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike, NDArray

from ..coordinates.frame import PLAIN, Frame
from ..errors import InputError
from ..geometry import simplices
from ..geometry.search import CellSearch
from ..parallel import allgather, gather_on_root, reduced
from ..support import checks
from ..support.arrays import Floats, Indices, Mask
from ..support.points import combined, rounding
from ..surfaces.surface import Surface
from .building import mesh_from_parts
from .edge_points import EdgePoints
from .location import Located, Locator, outside, refuse
from .numbering import Numbering
from .refinement import split
from .restriction import restricted
from .tags import Tags


class Geometry:
    """A mesh of straight cells that is the true geometry. All ranks call its methods together."""

    surface: Surface | None = None
    stretch: Floats | None = None  # on a graph, each local cell's arc length over its chord
    slack = 0.0  # the distance by which a point may miss the geometry and still count as on it

    def __init__(self, numbering: Numbering, frame: Frame = PLAIN) -> None:
        self.numbering, self.frame = numbering, frame
        self.visible_points = numbering.visible_points = frame.to_visible(numbering.points)
        self.comm = numbering.comm
        self.dim: int = self.mesh.topology.dim
        self.num_owned_cells: int = self.mesh.topology.index_map(self.dim).size_local
        self.num_cells: int = self.mesh.topology.index_map(self.dim).size_global
        self.lower, self.upper = extent(self.comm, numbering.points)
        self.rounding = rounding(self.lower, self.upper)

    @property
    def mesh(self) -> dolfinx.mesh.Mesh:
        return self.numbering.space.mesh

    @cached_property
    def cells(self) -> Indices:
        """This rank's slice of the cells, in the input's order and as node numbers."""
        return self.numbering.cells()

    def corners(self) -> Floats:
        """The corners of the local cells, which are the owned ones and then the ghosts."""
        geometry = self.mesh.geometry
        return geometry.x[:, : geometry.dim].take(geometry.dofmaps[0], axis=0)

    def owned_sizes(self) -> Floats:
        """The length, area or volume of each owned cell. On a graph it is the arc length."""
        geometry = self.mesh.geometry
        sizes = simplices.of_cells(simplices.sizes, geometry.x, geometry.dofmaps[0])
        return (sizes if self.stretch is None else sizes * self.stretch)[: self.num_owned_cells]

    def true_points(self, barycentric: Floats) -> Floats:
        """The points of the true geometry for barycentric weights, in mesh coordinates."""
        return combined(barycentric, self.corners()[:, None])

    def quadrature(self, kind: str) -> tuple[Any, Floats]:
        """Like `visible_quadrature`, but in mesh coordinates."""
        points = allgather(self.comm, self.numbering.points)
        cells = allgather(self.comm, self.cells)
        corners = points[cells]
        sizes = simplices.sizes(corners)
        return (corners.mean(axis=1), sizes) if kind == "cells" else (points, lumped(cells, sizes))

    def visible_true_points(self, barycentric: ArrayLike) -> Floats:
        """The points of the true geometry for barycentric weights of shape (q, corners).

        The result is in visible coordinates, and has the shape (local cells, q, coordinates).
        """
        return self.frame.to_visible(self.true_points(np.asarray(barycentric, dtype=float)))

    def visible_quadrature(self, kind: str) -> tuple[Any, Floats]:
        """Points at all "nodes" or in all "cells", and weights that add up to the measure.

        They are whole on every rank, and `basis` takes them on any mesh of the same geometry.
        """
        at, weights = self.quadrature(checks.one_of("kind", kind, ("nodes", "cells")))
        return at if isinstance(at, EdgePoints) else self.frame.to_visible(at), weights

    def locate(self, points: Floats, max_distance: float | None) -> Located:
        """Find the cell and the weights of each point, and refuse points outside the domain."""
        located = self.locator.within(points, max(max_distance or 0, self.slack))
        if len(rows := located.missing()):
            refuse(rows, self.describe_outside(points[rows[0]]), max_distance, self.frame)
        return located

    def locate_on_edges(self, at: EdgePoints, max_distance: float | None) -> Located:
        raise InputError(
            "EdgePoints name places on a domain made by domains.graph, which this is not. "
            "Pass coordinates."
        )

    def refined(self, times: int) -> "Geometry":
        """The same geometry on a mesh whose edges are halved `times` times."""
        points, cells = self.numbering.points, self.cells
        for _ in range(times):
            points, cells = split(self.comm, points, cells)
        return self.on_mesh(Numbering(self.comm, mesh_from_parts(self.comm, points, cells)))

    def drawing(self, values: Floats) -> tuple[Floats, Indices, Floats]:
        """The visible points, straight cells and values from which rank 0 can draw a field."""
        points = gather_on_root(self.comm, self.visible_points)
        return points, gather_on_root(self.comm, self.cells), gather_on_root(self.comm, values)

    @cached_property
    def locator(self) -> Locator:
        return self.cell_locator(np.zeros(self.num_owned_cells))

    def on_mesh(self, numbering: Numbering) -> "Geometry":
        """The same kind of geometry on another mesh."""
        return Geometry(numbering, self.frame)

    def restricted(self, tags: Tags, is_kept: Mask) -> tuple["Geometry", Tags]:
        """The same kind of geometry, and its tags, on the owned cells `is_kept`."""
        numbering, tags = restricted(self.numbering, tags, is_kept)
        return self.on_mesh(numbering), tags

    def distance_to(self, point: Floats) -> float:
        """The distance from the domain to one point in mesh coordinates."""
        return self.locator.distance(point)

    def describe_outside(self, point: Floats) -> str:
        """The words that say how far outside a point lies, and whether it looks swapped."""
        frame, distance = self.frame, self.distance_to(point)
        if frame.crs is None:
            return outside(point, distance)
        visible = frame.to_visible(point[None])
        shown = [float(f"{x:.12g}") for x in visible[0]]
        away = frame.length(frame.arc(distance))
        fault = f"{shown}, lies at a distance of {away} from the domain"
        with suppress(InputError):  # swapped, they may name no place at all
            if self.distance_to(frame.to_mesh(visible[:, ::-1])[0]) < distance / 100:
                first = "longitude" if frame.is_lonlat else "the easting"
                fault += f". Its coordinates look swapped: {first} comes first"
        return fault

    def cell_locator(self, margins: Floats) -> Locator:
        """A locator that considers each owned cell for all points within its margin."""
        geometry = self.mesh.geometry
        numbers = self.numbering.cell_numbers()
        order = np.argsort(numbers)
        search = CellSearch(
            geometry.x[:, : geometry.dim], geometry.dofmaps[0][order], self.rounding, margins[order]
        )
        nodes = self.numbering.local_nodes[self.numbering.space.dofmap.list[order]]
        return Locator(self.comm, search, numbers[order], nodes)


def extent(comm: MPI.Intracomm, points: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value of each coordinate, on all ranks together."""
    # By column, since NumPy is slow along an axis of two or three.
    ends = np.array([[x.min(initial=np.inf), x.max(initial=-np.inf)] for x in points.T])
    return reduced(comm, ends[:, 0], MPI.MIN), reduced(comm, ends[:, 1], MPI.MAX)


def lumped(cells: NDArray[np.integer], sizes: Floats) -> Floats:
    """Each node's share of the sizes of the cells around it, as in a lumped mass matrix."""
    corners = cells.shape[1]
    return np.bincount(cells.ravel(), np.repeat(sizes / corners, corners)).astype(float)
