"""Figures that describe a domain's mesh. Each is collective."""

from typing import NamedTuple

import dolfinx
import numpy as np
from mpi4py import MPI

from ..geometry.components import components
from ..mesh.geometry import extent
from ..mesh.numbering import with_ghosts
from ..parallel import allgather, offset_of
from .domain import Domain, geometry_of, numbering_of


class EdgeLengths(NamedTuple):
    shortest: float
    mean: float
    longest: float


def count_cells(domain: Domain) -> int:
    return geometry_of(domain).num_cells


def edge_lengths(domain: Domain) -> EdgeLengths:
    mesh, comm = domain.mesh, domain.comm
    if domain.dim == 1:
        lengths = geometry_of(domain).owned_sizes()
    else:
        mesh.topology.create_entities(1)
        mesh.topology.create_connectivity(1, domain.dim)
        mesh.topology.create_connectivity(domain.dim, 1)
        owned = np.arange(mesh.topology.index_map(1).size_local, dtype=np.int32)
        ends = mesh.geometry.x[dolfinx.mesh.entities_to_geometry(mesh, 1, owned).reshape(-1, 2)]
        lengths = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    return EdgeLengths(
        comm.allreduce(float(lengths.min(initial=np.inf)), op=MPI.MIN),
        comm.allreduce(float(lengths.sum())) / comm.allreduce(len(lengths)),
        comm.allreduce(float(lengths.max(initial=0)), op=MPI.MAX),
    )


def bounding_box(domain: Domain) -> list[tuple[float, float]]:
    """The least and greatest value of each coordinate."""
    lower, upper = extent(domain.comm, domain.points)
    return list(zip(lower.tolist(), upper.tolist(), strict=True))


def count_components(domain: Domain) -> int:
    """The number of pieces that share no vertex."""
    comm, dofmap = domain.comm, numbering_of(domain).space.dofmap
    owned = dofmap.index_map.size_local
    count, own_labels = components(dofmap.list, owned + dofmap.index_map.num_ghosts)
    # A ghost joins a piece on this rank to a piece on its owner's rank.
    labels = own_labels.astype(np.int64) + offset_of(comm, count)
    owners_labels = with_ghosts(dofmap.index_map, labels[:owned])
    links = np.unique(np.column_stack([labels[owned:], owners_labels[owned:]]), axis=0)
    return components(allgather(comm, links), comm.allreduce(count))[0]
