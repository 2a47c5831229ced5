"""The part of a mesh that some of its cells make up."""

import numpy as np
from mpi4py import MPI

from ..parallel import Redistribution, fetched, offset_of, own_range
from ..support.arrays import Floats, Indices, Mask
from .building import mesh_from_parts
from .numbering import Numbering
from .tags import Tags, in_cell_order, placed_tags


def restricted(numbering: Numbering, tags: Tags, is_kept: Mask) -> tuple[Numbering, Tags]:
    """The numbering and the tags of the part with the owned cells `is_kept`. Collective."""
    comm, mask = numbering.comm, in_cell_order(numbering, is_kept)
    cells = fetched(comm, numbering.input_indices, numbering.cells()[mask])
    part = with_input_indices(comm, numbering.points, numbering.input_indices, cells)
    rows = tags.numbered(numbering)[is_kept[tags.rows[:, 0]]]
    numbers = offset_of(comm, len(cells)) + np.cumsum(mask) - 1
    rows[:, 0] = fetched(comm, numbers, np.ascontiguousarray(rows[:, 0]))
    return part, placed_tags(part, rows, tags.names)


def with_input_indices(
    comm: MPI.Intracomm,
    points: Floats,
    input_indices: Indices,
    cells: Indices,
    host: Numbering | None = None,
) -> Numbering:
    """The numbering of cells that refer to rows of the input, of which any rank may hold any."""
    total = comm.allreduce(int(input_indices.max(initial=-1)), op=MPI.MAX) + 1
    spread, (start, stop) = Redistribution(comm, input_indices, total), own_range(comm, total)
    rows = np.zeros((stop - start, points.shape[1]))
    rows[spread.keys - start] = spread.to_slices(points)
    return Numbering(comm, mesh_from_parts(comm, rows, cells), host)
