"""Finds how faults, given as lines or as facets, divide the corners of the cells."""

from typing import Any, NamedTuple

import basix
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..domains.domain import Domain, cell_width, geometry_of, numbering_of
from ..geometry.crossings import OBLIQUE, Crossings, in_pieces
from ..mesh.numbering import with_ghosts
from ..parallel import allgather, offset_of
from ..support.arrays import Floats, Indices, Mask
from ..support.extras import shapely
from ..support.points import directions, padded_to_3d
from ..surfaces.surface import project
from .assembly import average_at_dofs
from .cells import facet_corners


class Cuts(NamedTuple):
    """How faults divide the cells. Each array has a row for each local cell."""

    sides: Mask  # for each corner, on which of the cell's two sides it lies
    is_shattered: Mask  # whether lines end or meet in the cell, which then has no two sides

    @property
    def is_cut(self) -> Mask:
        return self.sides.any(axis=1) | self.is_shattered


def _cell_edges(domain: Domain) -> Indices:
    """The two corners of each edge of a cell."""
    return np.array(basix.topology(domain.mesh.basix_cell())[1])


def cuts_by(domain: Domain, lines: Any) -> Cuts:
    """The cuts by a multi-line in visible coordinates. Collective."""
    crossed, edges = _crossed_edges(domain, lines), _cell_edges(domain)
    sides = np.zeros((len(crossed), edges.max() + 1), dtype=bool)
    # Walk along the cell's edges from corner 0, and change sides at each edge that is crossed.
    reached = {0}
    while len(reached) < sides.shape[1]:
        for edge, ends in enumerate(edges):
            for known, new in (ends, ends[::-1]):
                if known in reached and new not in reached:
                    sides[:, new] = sides[:, known] ^ crossed[:, edge]
                    reached.add(new)
    is_shattered = (sides[:, edges[:, 0]] ^ sides[:, edges[:, 1]] != crossed).any(axis=1)
    return Cuts(sides & ~is_shattered[:, None], is_shattered)


def cuts_along(domain: Domain, facets: NDArray[np.int32]) -> Cuts:
    """The cuts by some facets, given as rows of an owned cell and its facet. Collective.

    The facets split the cells around each of their nodes into groups. The node stays with the
    group that lies furthest in one oblique direction, and the cells of the others are cut off it.
    """
    comm, geometry, numbering = domain.comm, geometry_of(domain), numbering_of(domain)
    owned = numbering.local_nodes[numbering.space.dofmap.list[: geometry.num_owned_cells]]
    of_facets = facet_corners(domain)
    walls = np.sort(allgather(comm, owned[facets[:, :1], of_facets[facets[:, 1]]]), axis=1)
    near = np.flatnonzero(np.isin(owned, walls).any(axis=1))
    points = geometry.corners()[near]
    inward = directions((points.mean(axis=1, keepdims=True) - points).reshape(-1, points.shape[2]))
    heights = allgather(comm, inward @ OBLIQUE[: points.shape[2]])
    nodes = allgather(comm, owned[near]).ravel()

    groups = _groups_of_corners(nodes, of_facets, walls)
    means = (np.bincount(groups, heights) / np.bincount(groups))[groups]
    order = np.lexsort((-means.round(9), nodes))
    homes = groups[order[np.searchsorted(nodes[order], nodes)]]
    is_foreign = ((groups != homes) & np.isin(nodes, walls)).reshape(-1, domain.dim + 1)
    sides = np.zeros(owned.shape, dtype=np.int32)
    sides[near] = is_foreign[offset_of(comm, len(near)) :][: len(near)]
    sides = with_ghosts(domain.mesh.topology.index_map(domain.dim), sides)
    return Cuts(sides != sides[:, :1], np.zeros(len(sides), dtype=bool))


def _groups_of_corners(nodes: Indices, of_facets: Indices, walls: Indices) -> Indices:
    """A label for each cell's corner. Corners at one node share it unless walls separate them."""
    corners = np.arange(len(nodes)).reshape(-1, len(of_facets))[:, of_facets]
    corners = corners.reshape(-1, of_facets.shape[1])
    corners = np.take_along_axis(corners, np.argsort(nodes[corners], axis=1), axis=1)
    every = np.vstack([walls, nodes[corners]])
    _, firsts, places = np.unique(every, axis=0, return_index=True, return_inverse=True)
    partners = firsts[places.ravel()[len(walls) :]] - len(walls)
    links = corners[partners >= 0].ravel(), corners[partners[partners >= 0]].ravel()
    graph = sparse.coo_array((np.ones(len(links[0])), links), (len(nodes),) * 2)
    return connected_components(graph, directed=False)[1]


def _crossed_edges(domain: Domain, lines: Any) -> Mask:
    """For each edge of each local cell, whether a multi-line crosses it. Collective.

    Lines with heights lie on the domain, if that is a surface in space. Others stand for vertical
    walls. All cells at an edge give it the same answer.
    """
    geometry, width, edges = geometry_of(domain), cell_width(domain), _cell_edges(domain)
    frame, dofs = geometry.frame, numbering_of(domain).space.dofmap.list
    is_on_surface = lines.has_z and (domain.dim, domain.points.shape[1]) == (2, 3)
    vertices = [shapely.get_coordinates(x, include_z=is_on_surface) for x in lines.geoms]
    pieces = in_pieces([padded_to_3d(frame.to_mesh(x, "barrier")) for x in vertices], width)
    corners = domain.mesh.geometry.x[domain.mesh.geometry.dofmaps[0]]
    if is_on_surface and domain.surface is not None:
        pieces = domain.surface.closest_point(pieces.reshape(-1, 3)).reshape(pieces.shape)
    elif not is_on_surface and frame.surface is None:
        corners[..., 2] = 0

    crossings = Crossings(pieces, width)
    near = np.flatnonzero(crossings.are_near(corners))
    # From the lower node to the higher, so that rounding is the same in each cell.
    order = np.argsort(numbering_of(domain).local_nodes[dofs[near][:, edges]], axis=2)
    ends = near[:, None, None], edges[np.arange(len(edges))[:, None], order]
    segments = corners[ends].reshape(-1, 2, 3)
    if frame.surface is not None:
        normals = project(frame.surface, segments.mean(axis=1))[1]
    elif is_on_surface:
        squares = _squared_normals(domain, corners)[dofs[ends]].sum(axis=2)
        normals = np.linalg.eigh(squares)[1][..., -1].reshape(-1, 3)
    else:
        normals = np.broadcast_to([0.0, 0, 1], (len(segments), 3))
    crossed = np.zeros((len(corners), len(edges)), dtype=bool)
    crossed[near] = crossings.crossed(segments, normals).reshape(-1, len(edges))
    return crossed


def _squared_normals(domain: Domain, corners: Floats) -> Floats:
    """The mean of n nᵀ at each dof, which needs no orientation of the cells."""
    normals = directions(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    squares = (normals[:, :, None] * normals[:, None, :])[:, None]
    return average_at_dofs(domain, np.broadcast_to(squares, (*corners.shape, 3)))
