"""Values on the cells become sums and means at the dofs."""

import math
from typing import Any

import dolfinx
import numpy as np
from numpy.typing import NDArray

from ..domains.domain import Domain, geometry_of, numbering_of
from ..support.arrays import Floats


def sum_at_dofs(domain: Domain, dofs: NDArray[np.int32], values: Any) -> Floats:
    """All ranks' `values` added up at their local `dofs`, with the sums on the ghosts too."""
    dof_map, shape = numbering_of(domain).space.dofmap.index_map, np.shape(values)[dofs.ndim :]
    vector = dolfinx.la.vector(dof_map, math.prod(shape))
    rows = vector.array.reshape(dof_map.size_local + dof_map.num_ghosts, *shape)
    np.add.at(rows, dofs, values)
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    vector.scatter_forward()
    return rows.copy()


def average_at_dofs(domain: Domain, corner_values: Floats) -> Floats:
    """The mean, weighted by size, of what the cells around a node have at that corner."""
    sizes = geometry_of(domain).owned_sizes()
    dofs = numbering_of(domain).space.dofmap.list[: len(sizes)]
    weights = sizes.reshape(-1, *[1] * (corner_values.ndim - 1))
    totals = sum_at_dofs(domain, dofs, weights * corner_values[: len(sizes)])
    return (totals.T / sum_at_dofs(domain, dofs, sizes[:, None])).T
