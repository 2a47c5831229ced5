"""Dense models that are put together from the matrices of tests/reference.py."""

from functools import cache
from itertools import permutations

import numpy as np
from scipy import linalg

import spde_fenicsx as spde
from tests import reference
from tests.distributed import covariance_of, dense, root_of


def by_parts(points, cells, parts, lumping="full"):
    """Mass, stiffness and operator, for parts given as (mask of cells, weight, kappa, H)."""
    return sum(
        weight * np.array(reference.assemble(points, cells[mask], kappa, H, lumping))
        for mask, weight, kappa, H in parts
    )


def covariance(mass, operator, beta):
    values, vectors = linalg.eigh(operator, mass)
    return vectors * values ** (-2 * beta) @ vectors.T


def wrapping(points, axes=None):
    """The matrix that copies values to all nodes of a periodic unit box, and the nodes it keeps."""
    is_joined = np.isin(range(points.shape[1]), range(3) if axes is None else axes)
    places = np.where(is_joined, points.round(9) % 1, points.round(9))
    _, firsts, labels = np.unique(places, axis=0, return_index=True, return_inverse=True)
    kept = np.sort(firsts)
    return (firsts[labels.ravel(), None] == kept).astype(float), kept


def periodic_mesh(per_side, dim, jitter=0.1):
    """An uneven and shuffled mesh of the unit box whose opposite faces have the same nodes."""
    rng = np.random.default_rng(dim)
    axis = np.linspace(0, 1, per_side) ** 1.3
    points = np.stack(np.meshgrid(*[axis] * dim, indexing="ij"), axis=-1).reshape(-1, dim)
    numbers, cells = np.arange(len(points)).reshape([per_side] * dim), []
    firsts, steps = numbers[(slice(-1),) * dim].ravel(), per_side ** np.arange(dim)
    for order in permutations(steps):
        cells.append(firsts[:, None] + np.cumsum([0, *order]))
    is_inner = ((points > 0) & (points < 1)).all(axis=1, keepdims=True)
    points += is_inner * rng.uniform(-jitter, jitter, points.shape) / per_side
    order = rng.permutation(len(points))
    return points[order], np.argsort(order)[np.vstack(cells)]


def tagged_square():
    """The points, cells, tags of cells and tagged facets of a square in three layers."""
    points, cells = periodic_mesh(7, 2)
    layers = np.array(["clay", "sand", "rock"])[(3 * points[cells, 1].mean(axis=1)).astype(int)]
    facets = np.array([facet for facet, _ in reference.boundary_facets(cells)])
    sides = {"left": (0, 0), "right": (0, 1), "bottom": (1, 0), "top": (1, 1)}
    tags = {k: facets[(points[facets, axis] == x).all(axis=1)] for k, (axis, x) in sides.items()}
    return points, cells, layers, tags


@cache
def tagged_domain():
    points, cells, layers, sides = tagged_square()
    return spde.domains.from_arrays(points, cells, cell_tags=layers, facet_tags=sides)


def assert_matrices(field, wanted):
    made = field.matrices()
    for matrix, right in zip((made.mass, made.stiffness, made.operator), wanted, strict=True):
        np.testing.assert_allclose(dense(matrix), right, atol=1e-12 * np.abs(right).max())


def assert_covariance(field, wanted, tol=1e-6):
    """In all the forms that a field has of it."""
    domain, root, limit = field.domain, root_of(field), tol * wanted.max()
    np.testing.assert_allclose(root.T @ root, wanted, atol=limit)
    np.testing.assert_allclose(covariance_of(field), wanted, atol=limit)
    np.testing.assert_allclose(domain.gather(field.variance()), np.diag(wanted), atol=limit)
