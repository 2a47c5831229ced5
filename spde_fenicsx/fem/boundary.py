"""Finds the boundary: the facets that belong to exactly one cell. On a graph they are leaves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..domains.domain import Domain, numbering_of
from ..parallel import Redistribution
from ..support.arrays import Mask
from .assembly import sum_at_dofs


class Boundary(NamedTuple):
    facets: NDArray[np.int32]  # rows of an owned cell and its facet
    dofs: Mask  # for each owned dof, whether it lies on the boundary


def find_boundary(domain: Domain) -> Boundary:
    """Find the facets and the dofs on the boundary. Collective.

    The cells at each facet are counted by global node numbers, which is right even where a junction
    is shared by many ranks.
    """
    comm, numbering = domain.comm, numbering_of(domain)
    corners = domain.dim + 1
    dofs = numbering.space.dofmap.list[: domain.mesh.topology.index_map(domain.dim).size_local]
    # Facet i lies opposite corner i, except that an interval's facet i is its corner i.
    others = [[i] if corners == 2 else np.delete(range(corners), i) for i in range(corners)]
    facet_dofs = dofs[:, others].reshape(-1, domain.dim)
    facets = np.sort(numbering.local_nodes[facet_dofs], axis=1)

    # Equal facets meet on the rank that holds their first node.
    meeting = Redistribution(comm, np.ascontiguousarray(facets[:, 0]), domain.num_nodes)
    met = meeting.to_slices(facets)
    order = np.lexsort(met.T)
    differs = np.r_[True, (np.diff(met[order], axis=0) != 0).any(axis=1), True]
    is_single = np.empty(len(met), dtype=np.int8)
    is_single[order] = (differs[:-1] & differs[1:])[: len(met)]
    chosen = np.flatnonzero(meeting.from_slices(is_single))

    touches = sum_at_dofs(domain, facet_dofs[chosen].ravel(), 1.0)[: numbering.num_dofs] > 0
    return Boundary(np.column_stack(np.divmod(chosen, corners)).astype(np.int32), touches)
