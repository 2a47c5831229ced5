"""The disk, the sphere and the torus, meshed by gmsh on rank 0 and, if fine, refined on all."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI

from ...lifting import LiftedGeometry
from ...mesh.building import mesh_from_parts, require_feasible
from ...mesh.geometry import Geometry
from ...mesh.numbering import Numbering
from ...mesh.refinement import split
from ...parallel import checked_comm, evened, on_root, raise_together
from ...runtime.gmsh_session import OPTIONS, generate_triangles, gmsh_model
from ...support.arrays import Floats, Indices
from ...support.points import norms
from ...surfaces import Sphere, Torus
from ..domain import Domain, Origin
from ..lengths import checked_lengths

# Whatever h is, a circle gets about ten cells, so that the shape stays recognisable.
_WIDEST_CELL_PER_RADIUS = 0.6

# gmsh runs on one rank, and its time grows faster than the mesh. It makes at most about so many
# nodes, and refinement does the rest.
_MOST_COARSE = 5000


def disk(*, h: float, radius: float = 1, comm: MPI.Intracomm | None = None) -> Domain:
    """Mesh a disk around the origin with triangles.

    Args:
        h: The approximate length of the edges, in the same unit as `radius`.
        radius: The radius of the disk.
        comm: The MPI communicator of the ranks that share the work. By default, it is
            `MPI.COMM_WORLD`.

    Returns:
        The domain, whose points have two coordinates.

    Raises:
        InputError: If `h` or `radius` is not positive, or the mesh would exceed the limit on nodes.
    """
    comm = checked_comm(comm)
    h, radius = checked_lengths(comm, h=h, radius=radius)
    return _meshed(comm, lambda occ: occ.addDisk(0, 0, 0, 1, 1), math.pi, radius, h, None)


def sphere(*, h: float, radius: float = 1, comm: MPI.Intracomm | None = None) -> Domain:
    """Mesh a sphere around the origin with triangles.

    Args:
        h: The approximate length of the edges, in the same unit as `radius`.
        radius: The radius of the sphere.
        comm: The MPI communicator of the ranks that share the work. By default, it is
            `MPI.COMM_WORLD`.

    Returns:
        The domain, whose points have three coordinates. Its fields are lifted from the flat
        triangles to the true sphere.

    Raises:
        InputError: If `h` or `radius` is not positive, or the mesh would exceed the limit on nodes.
    """
    comm = checked_comm(comm)
    h, radius = checked_lengths(comm, h=h, radius=radius)
    surface = Sphere(radius)
    return _meshed(comm, lambda occ: occ.addSphere(0, 0, 0, 1), 4 * math.pi, radius, h, surface)


def torus(
    *, h: float, major: float = 1, minor: float = 0.4, comm: MPI.Intracomm | None = None
) -> Domain:
    """Mesh a torus with triangles. The torus is the surface of a tube that circles the z axis.

    Args:
        h: The approximate length of the edges, in the same unit as the radii.
        major: The radius of the circle that the tube follows.
        minor: The radius of the tube, which must be less than `major`.
        comm: The MPI communicator of the ranks that share the work. By default, it is
            `MPI.COMM_WORLD`.

    Returns:
        The domain, whose points have three coordinates. Its fields are lifted from the flat
        triangles to the true torus.

    Raises:
        InputError: If a length is not positive, `minor` is not less than `major`, or the mesh would
            exceed the limit on nodes.
    """
    comm = checked_comm(comm)
    h, major, minor = checked_lengths(comm, h=h, major=major, minor=minor)
    surface = Torus(major, minor)
    ratio = major / minor
    area = 4 * math.pi**2 * ratio
    return _meshed(comm, lambda occ: occ.addTorus(0, 0, 0, ratio, 1), area, minor, h, surface)


def _meshed(
    comm: MPI.Intracomm,
    add_shape: Callable[[Any], object],
    area: float,
    radius: float,
    h: float,
    surface: Sphere | Torus | None,
) -> Domain:
    """Mesh a shape of unit radius and scale it, since the CAD kernel's tolerances are absolute."""
    nodes = area * 2 / math.sqrt(3) * (radius / h) * (radius / h)
    with raise_together(comm):
        require_feasible(nodes, h)
    width, times = min(h / radius, _WIDEST_CELL_PER_RADIUS), 0
    if nodes > _MOST_COARSE:
        most = math.floor(math.log2(_WIDEST_CELL_PER_RADIUS / width))
        times = min(math.ceil(math.log(nodes / _MOST_COARSE, 4)), most)

    nothing = np.empty((0, 3)), np.empty((0, 3), dtype=np.int64)
    points, cells = on_root(comm, lambda: _triangles(add_shape, width * 2**times)) or nothing
    points = radius * points[:, : 3 if surface else 2]
    points, cells = (evened(comm, rows, np.arange(len(rows))) for rows in (points, cells))
    for level in reversed(range(times)):
        points, cells = split(comm, points, cells)
        if surface:
            points = surface.closest_point(points)
        else:
            _round_off(points, radius, width * 2**level)
    numbering = Numbering(comm, mesh_from_parts(comm, points, cells))
    geometry = LiftedGeometry(numbering, surface) if surface else Geometry(numbering)
    return Domain(geometry, Origin(radius * width))


def _round_off(points: Floats, radius: float, width: float) -> None:
    """Move new nodes of the rim, which lie width² / 2 inside it, onto the circle."""
    shares = norms(points) / radius
    rim = shares > 1 - 2 * width**2
    points[rim] /= shares[rim, None]


def _triangles(add_shape: Callable[[Any], object], width: float) -> tuple[Floats, Indices]:
    with gmsh_model({**OPTIONS, "Mesh.MeshSizeMax": width, "Mesh.MeshSizeMin": width}) as gmsh:
        add_shape(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        return generate_triangles(gmsh)
