"""The closest point of a simplex, for many pairs of a point and a simplex at once.

Pairs run along the last axis, which keeps NumPy's loops long. No pair's result depends on the
others, down to the last bit, and so none depends on how a mesh is partitioned.
"""

import numpy as np

from ..support.arrays import Floats
from ..support.points import dots


def closest_in_simplices(corners: Floats, reach: Floats) -> tuple[Floats, Floats]:
    """The distance from the origin to each simplex, and the weights of its closest point.

    `corners` is (corners, coordinates, pairs) and the weights are (corners, pairs). A distance
    beyond `reach` may be given as infinite.
    """
    if len(corners) == 1:
        return np.sqrt(_dot(corners[0], corners[0])), np.ones((1, len(reach)))
    weights, distances, thickness = _project(corners)
    least = weights.min(axis=0)
    is_outside = least < 0
    near = np.flatnonzero(is_outside & (distances <= reach) & (-least * thickness <= reach))
    distances[is_outside] = np.inf
    if len(near) == 0:
        return distances, weights

    # The closest point lies on a facet that faces the origin, or on any if the simplex is flat.
    for corner, faces_origin in enumerate((weights[:, near] < 0) | (thickness[near] == 0)):
        pairs = near[faces_origin]
        facets = np.delete(corners.take(pairs, axis=2), corner, axis=0)
        to_facet, on_facet = closest_in_simplices(facets, reach[pairs])
        closer = to_facet < distances[pairs]
        distances[pairs[closer]] = to_facet[closer]
        weights[:, pairs[closer]] = np.insert(on_facet[:, closer], corner, 0, axis=0)
    return distances, weights


def _dot(first: Floats, second: Floats) -> Floats:
    return dots(first.T, second.T)


def _project(corners: Floats) -> tuple[Floats, Floats, Floats]:
    """Project the origin onto the plane of each simplex.

    Returns the barycentric weights of the projection, its distance from the origin, and a lower
    bound on the simplex's heights. Modified Gram-Schmidt is backward stable, so the weights
    reproduce the point even in a sliver.
    """
    dim = len(corners) - 1
    vectors = [*(corners[1:] - corners[0]), -corners[0]]
    width = 2 * np.sqrt(np.max([_dot(side, side) for side in vectors[:dim]], axis=0))
    thickness = width
    along = {}
    for i in range(dim):
        square = _dot(vectors[i], vectors[i])
        thickness = thickness * np.sqrt(square) / np.where(width > 0, width, 1)
        square[square == 0] = np.inf
        for j in range(i + 1, dim + 1):
            along[i, j] = _dot(vectors[i], vectors[j]) / square
            vectors[j] -= along[i, j] * vectors[i]

    weights = np.empty((dim + 1, corners.shape[2]))
    for i in reversed(range(dim)):
        known = sum(along[i, j] * weights[j + 1] for j in range(i + 1, dim))
        weights[i + 1] = along[i, dim] - known
    weights[0] = 1 - sum(weights[1:])
    return weights, np.sqrt(_dot(vectors[dim], vectors[dim])), thickness
