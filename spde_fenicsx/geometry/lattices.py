"""The nodes of finite elements of any shape and order, and the linear pieces between them."""

from functools import cache
from itertools import count, product

import numpy as np
from scipy.spatial import ConvexHull, Delaunay

from ..support.arrays import Floats, Indices

_TRIANGLE: list[list[float]] = [[0, 0], [1, 0], [0.5, 0.75**0.5]]
_SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
# The corners of each shape, in VTK's order. All edges are equally long, so that a face is cut in
# the same way whichever element it belongs to, and however it is turned.
CORNERS: dict[str, Floats] = {
    "line": np.array([[0.0], [1]]),
    "triangle": np.array(_TRIANGLE),
    "quad": np.array(_SQUARE, dtype=float),
    "tetra": np.array([*([*x, 0] for x in _TRIANGLE), [0.5, 12**-0.5, (2 / 3) ** 0.5]]),
    "hexahedron": np.array([[*x, z] for z in (0, 1) for x in _SQUARE], dtype=float),
    "wedge": np.array([[*x, z] for z in (0, 1) for x in _TRIANGLE]),
    "pyramid": np.array([*([*x, 0] for x in _SQUARE), [0.5, 0.5, 0.5**0.5]]),
}
_HIGHEST_ORDER = 10
_SAMPLE = 64


@cache
def lattice(shape: str, nodes: int) -> Floats | None:
    """The nodes of an element as weights of its corners, which come first.

    Known are the complete elements of each order, the quadratic ones with nodes on their edges
    only, and the triangle with seven nodes. Any other number of nodes gives None.
    """
    quadratic = _complete(shape, 2)
    if nodes == len(on_edges := quadratic[np.count_nonzero(quadratic, axis=1) <= 2]):
        weights = on_edges
    elif (shape, nodes) == ("triangle", 7):
        weights = np.vstack([quadratic, np.full(3, 1 / 3)])
    else:
        for order in count(1):
            if len(weights := _complete(shape, order)) >= nodes or order == _HIGHEST_ORDER:
                break
    if len(weights) != nodes:
        return None
    is_corner = weights.max(axis=1) == 1
    return np.vstack([np.eye(weights.shape[1]), weights[~is_corner]])


def _complete(shape: str, order: int) -> Floats:
    if shape in ("line", "triangle", "tetra"):
        steps = np.array([*product(range(order + 1), repeat=len(CORNERS[shape]) - 1)])
        steps = np.column_stack([order - steps.sum(axis=1), steps])
        return steps[steps[:, 0] >= 0] / order
    if shape == "pyramid":
        layers = [_complete("quad", side) * side / order for side in range(1, order + 1)]
        base = np.vstack([*layers, np.zeros(4)])
        return np.column_stack([base, (1 - base.sum(axis=1)).round(12)])
    bottom = {"quad": "line", "hexahedron": "quad", "wedge": "triangle"}[shape]
    weights = np.kron(_complete("line", order), _complete(bottom, order)).astype(float)
    return weights[:, [0, 1, 3, 2]] if shape == "quad" else weights


def lattice_order(weights: Floats, points: Floats, table: Indices) -> Indices:
    """The columns of `table` in the order of the lattice, of which the corners come first.

    Formats disagree on the order of the other nodes, so they are told apart by where they lie.
    """
    from scipy.optimize import linear_sum_assignment  # which would slow every start

    corners = weights.shape[1]
    with np.errstate(all="ignore"):
        x = points.take(table[:: -(-len(table) // _SAMPLE)], axis=0, mode="clip")
        x = x - x[:, :1]
        x /= np.abs(x).max(axis=(1, 2), keepdims=True)
    x = x[np.isfinite(x).all(axis=(1, 2))]
    # The least sum of squared distances is the greatest sum of products.
    products = np.einsum("cpx,cqx->pq", weights[corners:] @ x[:, :corners], x[:, corners:])
    return np.append(np.arange(corners), corners + linear_sum_assignment(-products)[1])


@cache
def pieces(shape: str, nodes: int) -> list[list[Indices]]:
    """The convex pieces between the nodes of a lattice: the cells of their Delaunay subdivision.

    A piece is a list of loops of nodes. A segment or a polygon is one loop. A solid has one for
    each face, which runs anticlockwise as seen from outside.
    """
    x = np.asarray(lattice(shape, nodes)) @ CORNERS[shape]
    if (dim := x.shape[1]) == 1:
        order = np.argsort(x[:, 0])
        return [[order[k : k + 2]] for k in range(nodes - 1)]
    groups = set()
    for corners in x[Delaunay(x).simplices]:
        if abs(np.linalg.det(sides := corners[1:] - corners[0])) > 1e-9:
            centre = corners[0] + np.linalg.solve(2 * sides, (sides * sides).sum(axis=1))
            radii = np.linalg.norm(x - centre, axis=1)
            groups.add(tuple(np.flatnonzero(radii < radii.min() + 1e-9).tolist()))
    if dim == 2:
        flat = np.pad(x, ((0, 0), (0, 1)))
        return [[_loop(flat, np.array(group), np.eye(3)[2])] for group in sorted(groups)]
    return [_faces(x, np.array(group)) for group in sorted(groups)]


def _faces(x: Floats, group: Indices) -> list[Indices]:
    normals = {
        tuple(group[np.abs(x[group] @ plane[:3] + plane[3]) < 1e-9].tolist()): plane[:3]
        for plane in ConvexHull(x[group]).equations
    }
    return [_loop(x, np.array(face), normals[face]) for face in sorted(normals)]


def _loop(x: Floats, nodes: Indices, normal: Floats) -> Indices:
    """The corners of a convex polygon from its first one on, anticlockwise about `normal`."""
    spokes = x[nodes] - x[nodes].mean(axis=0)
    angles = np.arctan2(np.cross(spokes[0], spokes) @ normal, spokes @ spokes[0])
    return nodes[np.argsort((angles + 1e-6) % (2 * np.pi))]
