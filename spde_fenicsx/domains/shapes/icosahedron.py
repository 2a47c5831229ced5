"""The sphere and the globe from a subdivided icosahedron. Each rank makes its own part."""

import math
from collections.abc import Callable
from itertools import combinations, product
from typing import Any

import numpy as np
from mpi4py import MPI

from ...coordinates.earth import Earth
from ...coordinates.systems import chosen_crs
from ...lifting import LiftedGeometry
from ...mesh.building import mesh_from_parts, require_feasible
from ...mesh.numbering import Numbering
from ...parallel import checked_comm, own_range, raise_together, require_agreement
from ...support import checks
from ...support.arrays import Floats, Indices
from ...support.limits import require_nodes
from ...support.points import combined, directions
from ...surfaces import Sphere
from ..domain import Domain, Origin
from ..earth_geometry import EarthGeometry
from ..lengths import checked_lengths

_BLOCK = 2**15
_MEAN_EDGE = 1.204  # on the unit sphere, times the frequency
_LEAST_GLOBE_FREQUENCY = 6  # flat cells then miss under 1% of the area


def icosphere(frequency: int, *, radius: float = 1, comm: MPI.Intracomm | None = None) -> Domain:
    """Mesh a sphere around the origin by subdividing an icosahedron.

    A regular grid of triangles is laid on each face, and its nodes are moved outwards onto the
    sphere.

    Args:
        frequency: The number of equal parts into which each edge of the icosahedron is cut. The
            edges of the mesh are then about `1.2 * radius / frequency` long.
        radius: The radius of the sphere. Its unit becomes the unit of all lengths on the domain.
        comm: The MPI communicator of the ranks that share the work. By default, it is
            `MPI.COMM_WORLD`.

    Returns:
        The domain, which has `10 * frequency**2 + 2` nodes. Its fields are lifted from the flat
        triangles to the true sphere.

    Raises:
        InputError: If `frequency` is not a positive integer, `radius` is not positive, or the mesh
            would exceed the limit on nodes.
    """
    comm = checked_comm(comm)
    with raise_together(comm):
        frequency = checks.count("frequency", frequency, least=1)
        sphere = Sphere(radius)
        num_nodes = 10 * frequency**2 + 2
        require_nodes(num_nodes, f"The frequency {frequency}", "Use a lower one")
    require_agreement(comm, frequency=frequency, radius=sphere.radius)
    normals, cells = _own_part(comm, frequency)
    mesh = mesh_from_parts(comm, sphere.radius * normals, cells, is_banded=True)
    return Domain(LiftedGeometry(Numbering(comm, mesh), sphere))


def globe(*, h: float, unit: str = "m", comm: MPI.Intracomm | None = None) -> Domain:
    """Mesh the whole Earth with triangles, on the ellipsoid of WGS 84.

    Args:
        h: The approximate length of the edges, in `unit`.
        unit: "m" or "km". It is the unit of `h` and of all other lengths, such as a field's range.
        comm: The MPI communicator of the ranks that share the work. By default, it is
            `MPI.COMM_WORLD`.

    Returns:
        The domain, whose points are longitude and latitude in degrees.

    Raises:
        InputError: If `h` is not positive, `unit` is unknown, or the mesh would exceed the limit on
            nodes.
        SolverError: If the extra `[geo]` is not installed.
    """
    comm = checked_comm(comm)
    (h,) = checked_lengths(comm, unit, h=h)
    with raise_together(comm):
        frame = Earth(chosen_crs("EPSG:4326", None), unit, np.array([[-180.0, 0], [180, 0]]))
        span = _MEAN_EDGE * frame.surface.radius
        require_feasible(10 * (span / h) * (span / h), h)
    frequency = max(math.ceil(span / h), _LEAST_GLOBE_FREQUENCY)
    normals, cells = _own_part(comm, frequency)
    mesh = mesh_from_parts(comm, frame.surface.with_normals(normals), cells, is_banded=True)
    origin = Origin(span / frequency)
    return Domain(EarthGeometry(Numbering(comm, mesh), frame), origin)


def _own_part(comm: MPI.Intracomm, frequency: int) -> tuple[Floats, Indices]:
    grid = _Grid(frequency)
    points = _in_blocks(comm, 10 * frequency**2 + 2, lambda nodes: directions(grid.points(nodes)))
    return points, _in_blocks(comm, 20 * frequency**2, grid.cells)


def _in_blocks(comm: MPI.Intracomm, total: int, make: Callable[[Indices], Any]) -> Any:
    """This rank's share of `total` rows, made in blocks that are small enough for the cache."""
    start, stop = own_range(comm, total)
    firsts = range(start, max(stop, start + 1), _BLOCK)
    return np.concatenate([make(np.arange(first, min(first + _BLOCK, stop))) for first in firsts])


class _Grid:
    """A triangular grid on each face of an icosahedron.

    The first nodes are the 12 vertices. Those inside the 30 edges follow, and then those inside the
    20 faces.
    """

    def __init__(self, frequency: int) -> None:
        golden = (1 + math.sqrt(5)) / 2
        signs = product(range(3), (-1, 1), (-1, 1))
        self._vertices = np.array([np.roll([0, a, b * golden], turn) for turn, a, b in signs])
        is_edge = np.isclose(self._vertices @ self._vertices.T, golden)
        self._edges = np.argwhere(np.triu(is_edge))
        self._edge_between = np.zeros((12, 12), dtype=np.int64)
        self._edge_between[*self._edges.T] = np.arange(30)
        # Ascending corners make both faces at an edge count along it in the same direction.
        self._faces = np.array(
            [face for face in combinations(range(12), 3) if is_edge[np.ix_(face, face)].sum() == 6]
        )
        self._frequency = frequency
        self._per_edge, self._per_face = frequency - 1, math.comb(frequency - 1, 2)
        self._first_in_faces = 12 + 30 * self._per_edge

    def points(self, nodes: Indices) -> Floats:
        on_edges = nodes[(nodes >= 12) & (nodes < self._first_in_faces)] - 12
        edges, steps = np.divmod(on_edges, max(self._per_edge, 1))
        along = np.column_stack([self._per_edge - steps, steps + 1]).astype(float)
        in_faces = nodes[nodes >= self._first_in_faces] - self._first_in_faces
        faces, places = np.divmod(in_faces, max(self._per_face, 1))
        rows = ((np.sqrt(8 * places + 1) - 1) // 2).astype(np.int64)
        columns = places - rows * (rows + 1) // 2
        across = np.column_stack([self._frequency - 2 - rows, rows - columns + 1, columns + 1])
        edge_points = combined(along, self._vertices[self._edges[edges]])
        face_points = combined(across.astype(float), self._vertices[self._faces[faces]])
        return np.vstack([self._vertices[nodes[nodes < 12]], edge_points, face_points])

    def cells(self, numbers: Indices) -> Indices:
        faces, places = np.divmod(numbers, self._frequency**2)
        rows = np.sqrt(places).astype(np.int64)
        columns, is_down = np.divmod(places - rows**2, 2)
        steps = [(rows, columns), (rows + 1, columns + is_down), (rows + 1 - is_down, columns + 1)]
        cells = np.column_stack([self._node(faces, *step) for step in steps])
        faces_inwards = (np.linalg.det(self._vertices[self._faces]) < 0)[faces]
        cells[faces_inwards] = cells[faces_inwards, ::-1]
        return cells

    def _node(self, faces: Indices, rows: Indices, columns: Indices) -> Indices:
        """Rows count from a face's first corner, and columns towards its third."""
        last = self._frequency
        place = (rows - 2) * (rows - 1) // 2 + columns - 1
        nodes = self._first_in_faces + faces * self._per_face + place
        rim = np.flatnonzero((columns == 0) | (columns == rows) | (rows == last))
        (a, b, c), rows, columns = self._faces[faces[rim]].T, rows[rim], columns[rim]

        def on_edge(start: Indices, end: Indices, steps: Indices) -> Indices:
            inner = 12 + self._edge_between[start, end] * self._per_edge + steps - 1
            return np.select([steps == 0, steps == last], [start, end], inner)

        sides = [on_edge(a, b, rows), on_edge(a, c, rows)]
        nodes[rim] = np.select([columns == 0, columns == rows], sides, on_edge(b, c, columns))
        return nodes
