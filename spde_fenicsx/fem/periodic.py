"""Matches the nodes on opposite faces of the bounding box."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..domains.domain import Domain, geometry_of, numbering_of
from ..errors import Argument, InputError, Wording
from ..linalg.copies import Copies
from ..parallel import allgather
from ..support.arrays import Floats, Indices

# As a share of the box's side. It allows for coordinates that were stored in single precision.
_SLACK = 1e-6
_PERIODIC = Argument("boundary", "periodic")
_CURE = Wording(
    "Use domains.interval, rectangle, box or grid, or make the mesh periodic in the program that "
    "builds it, as with gmsh's setPeriodic.",
    "Use the shape interval, rectangle or box, or make the mesh periodic in the program that "
    "builds it, as with gmsh's Periodic Curve and Periodic Surface.",
)


def periodic_copies(domain: Domain, nodes: Indices, points: Floats, is_whole: bool) -> Copies:
    """Join the nodes of some facets with those across the box. Collective.

    `nodes` and `points` hold the corners of this rank's facets. If `is_whole`, those are the whole
    boundary, and facets in no face of the box, such as the walls of pores, are left as they are.
    """
    geometry, comm = geometry_of(domain), domain.comm
    if geometry.frame.surface is not None:
        raise InputError(
            _PERIODIC,
            " needs a flat box, but this domain lies on the curved Earth. Use planar coordinates, "
            "or the globe.",
        )
    nodes, points = allgather(comm, nodes), allgather(comm, points)
    slack = _SLACK * (geometry.upper - geometry.lower) + geometry.rounding
    lower, upper = (
        (np.abs(points - face) <= slack).all(axis=1) for face in (geometry.lower, geometry.upper)
    )
    # A surface or a network need not reach across the box along every axis.
    is_thick = geometry.upper - geometry.lower > 2 * slack
    is_joined = is_thick & (lower | upper).any(axis=0)
    needs_all = is_whole and is_thick.sum() == domain.dim
    if is_joined.sum() < (domain.dim if needs_all else 1):
        raise InputError(
            _PERIODIC,
            " joins opposite faces of the bounding box, but the boundary does not run along them. ",
            _CURE,
        )
    if not is_whole and not ((lower | upper) & is_joined).any(axis=1).all():
        raise InputError(
            "Some facets whose condition is 'periodic' lie in no face of the bounding box, so "
            "they have no opposite. Give them another condition."
        )
    faces = (lower, upper)
    pairs = [
        _matches(domain, axis, slack, [(nodes[x[:, axis]], points[x[:, axis]]) for x in faces])
        for axis in np.flatnonzero(is_joined).tolist()
    ]
    # A corner of the box is matched along several axes. The lowest node of each set is kept.
    every, places = np.unique(np.hstack(pairs).ravel(), return_inverse=True)
    links = (np.ones(len(places) // 2), tuple(places.reshape(2, -1)))
    labels = connected_components(sparse.coo_array(links, (len(every),) * 2), directed=False)[1]
    originals = every[np.unique(labels, return_index=True)[1]][labels]
    is_copy, numbering = originals != every, numbering_of(domain)
    dof_nodes = numbering.local_nodes[: numbering.num_dofs]
    return Copies(comm, dof_nodes, every[is_copy], originals[is_copy])


def _matches(
    domain: Domain, axis: int, slack: Floats, faces: list[tuple[Indices, Floats]]
) -> NDArray[np.int64]:
    """Two rows: the nodes of the lower face along an axis, and the nodes opposite them."""
    nodes, points = [], []
    for corners, places in faces:
        numbers, rows = np.unique(corners, return_index=True)
        nodes.append(numbers)
        points.append(places.reshape(-1, len(slack))[rows])
    scales = np.where(np.arange(len(slack)) == axis, 0, 1 / slack)
    for side in (1, 0):
        here, there = ((points[k] - geometry_of(domain).lower) * scales for k in (side, 1 - side))
        gaps, partners = KDTree(there).query(here, k=2, p=np.inf, distance_upper_bound=2)
        if len(faults := np.flatnonzero(np.isfinite(gaps).sum(axis=1) != 1)):
            point = geometry_of(domain).frame.to_visible(points[side][faults[:1]])[0]
            raise InputError(
                _PERIODIC,
                f" needs the nodes of opposite faces to match, but along {'xyz'[axis]} the faces "
                f"have {len(nodes[0])} and {len(nodes[1])} nodes, and node "
                f"{nodes[side][faults[0]]} at {[float(f'{x:.9g}') for x in point]} has no single "
                "node opposite. ",
                _CURE,
            )
    return np.array([nodes[0], nodes[1][partners[:, 0]]])
