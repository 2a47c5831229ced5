"""Domains from arrays that rank 0 holds."""

from collections.abc import Callable, Mapping

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from ..errors import Part, Wording, naming, warn
from ..mesh.building import mesh_from_parts
from ..mesh.cleaning import CleanMesh, clean
from ..mesh.geometry import Geometry
from ..mesh.numbering import Numbering
from ..mesh.tags import placed_tags, rows_of
from ..parallel import checked_comm, on_root
from .domain import Domain, Origin
from .elements import split_arrays


def from_arrays(
    points: ArrayLike | None,
    cells: ArrayLike | Mapping[str, ArrayLike] | None,
    *,
    cell_type: str | None = None,
    cell_tags: ArrayLike | None = None,
    facet_tags: Mapping[int | str, ArrayLike] | None = None,
    weld: bool | float | None = None,
    comm: MPI.Intracomm | None = None,
) -> Domain:
    """Make a domain from the points and the cells of a mesh.

    Cells other than intervals, triangles and tetrahedra are split into those, without adding
    points. Unused vertices, repeated cells and cells of zero size are dropped with a warning. Under
    MPI, only rank 0's arrays are used, and the other ranks may pass None.

    Args:
        points: The vertices, of shape (vertices, coordinates) with 1 to 3 coordinates. Their unit
            becomes the unit of all lengths on the domain.
        cells: The vertex numbers of each cell, counted from 0, of shape (cells, corners). For a
            mixed mesh, pass a dict from each cell type to such an array.
        cell_type: "line", "triangle", "quad", "polygon", "tetra", "hexahedron", "wedge" or
            "pyramid". The names that meshio and DOLFINx use are understood too. Cells may be of any
            order, if each row starts with the corners in the order of VTK or DOLFINx. By default,
            rows of 2, 3 and 4 numbers are intervals, triangles and tetrahedra.
        cell_tags: An integer or a name for each cell, of shape (cells,).
        facet_tags: A dict from each tag, which is an integer or a name, to the vertex numbers of
            the facets that have it, of shape (facets, corners). A facet is a side of a cell.
        weld: What to do with vertices that coincide. By default, they stay separate and you get a
            warning, which False silences. True merges equal vertices into the first of them. A
            number merges the vertices within that distance, in the unit of `points`.
        comm: The MPI communicator of the ranks that share the work. By default, it is
            `MPI.COMM_WORLD`.

    Returns:
        The domain, with its nodes in the order of `points`.

    Raises:
        InputError: If the arrays do not describe a mesh, or `weld` is too large for its cells.

    Example:
        >>> corners = [(0, 0), (1, 0), (1, 1), (0, 1)]
        >>> spde.domains.from_arrays(corners, [(0, 1, 2), (0, 2, 3)])
        <Domain: 4 nodes, dimension 2, measure 1>
    """
    arrays = (points, cells, cell_type, cell_tags, facet_tags)
    return domain_from_root(checked_comm(comm), lambda: clean(split_arrays(*arrays), weld))


def domain_from_root(comm: MPI.Intracomm, make: Callable[[], CleanMesh]) -> Domain:
    """The domain of the mesh that `make` gives on rank 0."""
    mesh = on_root(comm, make)
    coordinates, corners, dropped, coincident = comm.bcast(
        mesh and (mesh.points.shape[1], mesh.cells.shape[1], mesh.dropped, mesh.coincident)
    )
    nothing = np.empty((0, coordinates)), np.empty((0, corners), dtype=np.int64)
    return domain_from_slices(comm, mesh or CleanMesh(*nothing, dropped, coincident))


def domain_from_slices(comm: MPI.Intracomm, mesh: CleanMesh) -> Domain:
    """The domain of a mesh of which each rank holds a slice. Only rank 0's may have labels."""
    warn_of_folds(comm.bcast(mesh.folded))
    if parts := _cleaning_warning(mesh):
        warn(*parts)
    origin = Origin(num_input_nodes=comm.allreduce(len(mesh.points)), merged=mesh.merged)
    numbering = Numbering(comm, mesh_from_parts(comm, mesh.points, mesh.cells))
    tags = placed_tags(numbering, rows_of(mesh.cells, mesh.labels), mesh.labels.names)
    return Domain(Geometry(numbering), origin, tags)


def warn_of_folds(count: int) -> None:
    """Warn if some elements were split into simplices that overlap."""
    if count:
        warn(
            f"{count} of the mesh's cells {'is' if count == 1 else 'are'} so twisted or warped "
            "that the simplices inside overlap, and the field is distorted there. Check the order "
            "of their corners, or remesh them."
        )


def _cleaning_warning(mesh: CleanMesh) -> list[Part]:
    """The parts of one warning about dropped cells and coincident vertices, if there are any."""
    parts: list[Part] = []
    if mesh.dropped:
        parts.append(
            f"Dropped from the mesh: {', '.join(mesh.dropped)}. "
            "domain.input_indices gives each node's row in the input." + " " * bool(mesh.coincident)
        )
    if count := mesh.coincident:
        parts += [
            f"The mesh has {count} coincident {'vertex' if count == 1 else 'vertices'}, where it "
            "is cut and a field jumps. ",
            *naming("Pass `weld=True` to merge equal vertices, a distance to merge near ones too"),
            Wording(", or weld=False to keep the cuts.", "."),
        ]
    return parts
