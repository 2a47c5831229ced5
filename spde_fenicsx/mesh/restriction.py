"""The part of a mesh that some of its cells make up."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from mpi4py import MPI

from ..errors import InputError
from ..parallel import Redistribution, fetched, offset_of, own_range, raise_together
from ..support.arrays import Floats, Indices, Mask
from .building import mesh_from_parts
from .numbering import Numbering
from .tags import Tags, in_cell_order, placed_tags


def kept_cells(numbering: Numbering, tags: Tags, keep: Any) -> tuple[Mask, int | None]:
    """The owned cells that the argument `keep` chooses, and the number of nodes if it is a mask."""
    comm = numbering.comm
    with raise_together(comm):
        is_mask = _is_mask(keep, numbering.num_nodes, len(numbering.points))
    wanted = None
    if comm.allreduce(is_mask, op=MPI.LOR):
        mask = numbering.local_part("keep", keep).astype(np.int32)
        wanted, dofmap = comm.allreduce(int(mask.sum())), numbering.space.dofmap
        at_dofs = numbering.with_ghosts(numbering.to_dofs(mask))
        is_kept = at_dofs[dofmap.list[: len(numbering.cell_numbers())]].all(axis=1)
    else:
        is_kept = tags.cells_with(numbering, keep)
    if not comm.allreduce(bool(is_kept.any()), op=MPI.LOR):
        raise InputError(
            "keep leaves no cell. Give some tags, or a mask that is true at all the corners of "
            "the cells to keep."
        )
    return is_kept, wanted


def _is_mask(keep: Any, *lengths: int) -> bool:
    """Whether the argument of `restrict` is a nodal mask rather than tags."""
    if not hasattr(keep, "__len__") or isinstance(keep, str | set | frozenset | Mapping):
        return False
    array = np.asarray(keep)
    if array.dtype == bool and array.ndim != 1:
        raise InputError(
            f"keep has the shape {array.shape}, but a mask has one entry for each node."
        )
    # Nobody lists a tag twice, so these are values at the nodes.
    is_nodal = array.dtype.kind in "iuf" and array.ndim == 1 and len(array) in lengths
    if is_nodal and len(np.unique(array)) < len(array):
        raise InputError(
            "keep has a number for each node, but a mask must hold booleans. Pass a comparison, "
            "such as keep != 0."
        )
    return array.dtype == bool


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
    """Build and number a mesh whose `points` keep the rows `input_indices` of an earlier input.

    `cells` refer to those rows. The points may be spread over the ranks in any way. Collective.
    """
    total = comm.allreduce(int(input_indices.max(initial=-1)), op=MPI.MAX) + 1
    spread, (start, stop) = Redistribution(comm, input_indices, total), own_range(comm, total)
    rows = np.zeros((stop - start, points.shape[1]))
    rows[spread.keys - start] = spread.to_slices(points)
    return Numbering(comm, mesh_from_parts(comm, rows, cells), host)
