"""Tells whether one domain is a refinement of another, from their cells and nodes alone."""

import numpy as np
from mpi4py import MPI

from ..mesh.refinement import parent_cells
from ..parallel import fetched
from .domain import Domain, cell_width, geometry_of
from .summary import count_cells


def halvings_between(coarse: Domain, fine: Domain) -> int | None:
    """The `times` for which `coarse.refine(times)` has the mesh of `fine`, or None. Collective.

    The domains must be on communicators with the same ranks.
    """
    if coarse is fine:
        return 0
    comm, (ratio, rest) = fine.comm, divmod(count_cells(fine), count_cells(coarse))
    times = (ratio.bit_length() - 1) // fine.dim
    coarse_geometry, fine_geometry = geometry_of(coarse), geometry_of(fine)
    is_alike = coarse.dim == fine.dim and coarse_geometry.lower.shape == fine_geometry.lower.shape
    if rest or not is_alike or ratio != 2 ** (fine.dim * times):
        return None
    cells = fine.cells
    for _ in range(times):
        cells = parent_cells(comm, cells)
    if not comm.allreduce(np.array_equal(cells, coarse.cells), op=MPI.LAND):
        return None
    old = fetched(comm, fine_geometry.numbering.points, np.arange(*coarse.local_range))
    # Refinement moves old nodes onto the true surface too.
    slack = fine_geometry.rounding + (cell_width(coarse) if fine.surface else 0)
    is_near = bool((np.abs(old - coarse_geometry.numbering.points) <= slack).all())
    return times if comm.allreduce(is_near, op=MPI.LAND) else None
