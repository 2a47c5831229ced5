"""Small meshes and their dense matrices, with none of the package's code."""

import math
from collections import Counter
from functools import cache, lru_cache
from itertools import combinations, product

import numpy as np
from scipy import linalg
from scipy.spatial import ConvexHull, Delaunay


def _jittered_grid(per_side, dim, seed):
    """A shuffled Delaunay mesh of the unit square or cube."""
    rng = np.random.default_rng(seed)
    axis = np.linspace(0, 1, per_side)
    points = np.stack(np.meshgrid(*[axis] * dim), axis=-1).reshape(-1, dim)
    points += ((points > 0) & (points < 1)) * rng.uniform(-0.3, 0.3, points.shape) / per_side
    points = rng.permutation(points)
    cells = Delaunay(points).simplices
    return points, cells[np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])) > 1e-9]


def _chain(nodes):
    return np.column_stack([nodes[:-1], nodes[1:]])


def _line():
    rng = np.random.default_rng(0)
    x = rng.permutation(np.cumsum(rng.uniform(0.6, 1.4, 30)) / 30)
    return x[:, None], _chain(np.argsort(x))


def _star():
    """Five arms from one junction, two of them joined into a loop."""
    angles, radii = 2 * np.pi * np.arange(5) / 5, np.linspace(0.1, 0.7, 7)
    arms = radii[None, :, None] * np.column_stack([np.cos(angles), np.sin(angles)])[:, None]
    cells = [_chain(np.r_[0, 1 + 7 * arm + np.arange(7)]) for arm in range(5)]
    return np.vstack([[0, 0], arms.reshape(-1, 2)]), np.vstack([*cells, [7, 14]])


def _ellipsoid():
    k = np.arange(70) + 0.5
    z, angle = 1 - 2 * k / 70, np.pi * (1 + 5**0.5) * k
    points = np.column_stack(
        [np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]
    )
    return points * [0.5, 0.4, 0.3], ConvexHull(points).simplices


def _book():
    """Three pages on one spine, a triangle that hangs on by a vertex, and one apart."""
    spine = np.linspace(0, 1, 6)
    points, cells = [[0, 0, z] for z in spine], []
    for angle in (0, 2, 4):
        inner = np.arange(6)
        for radius in (0.2, 0.4):
            outer = len(points) + np.arange(6)
            points += [[radius * np.cos(angle), radius * np.sin(angle), z] for z in spine]
            cells += [[inner[i], inner[i + 1], outer[i]] for i in range(5)]
            cells += [[inner[i + 1], outer[i + 1], outer[i]] for i in range(5)]
            inner = outer
    n = len(points)
    points += [[0, 0.2, 1.2], [0.2, 0, 1.2], [2, 0, 0], [2.2, 0, 0], [2, 0.2, 0]]
    return np.array(points), np.array([*cells, [5, n, n + 1], [n + 2, n + 3, n + 4]])


_MESHES = {
    "line": _line,
    "star": _star,
    "square": lambda: _jittered_grid(8, 2, seed=1),
    "fine square": lambda: _jittered_grid(36, 2, seed=2),
    "cube": lambda: _jittered_grid(4, 3, seed=3),
    "fine cube": lambda: _jittered_grid(10, 3, seed=4),
    "ellipsoid": _ellipsoid,
    "book": _book,
    "one interval": lambda: (np.array([[1.0], [0.0]]), np.array([[0, 1]])),
    "one triangle": lambda: (np.array([[0.0, 0], [1, 0], [0, 1]]), np.array([[0, 1, 2]])),
}


@cache
def mesh(name):
    return _MESHES[name]()


def _size(corners):
    """Of one simplex, or of each in a stack."""
    sides = corners[..., 1:, :] - corners[..., :1, :]
    return np.linalg.svd(sides, compute_uv=False).prod(axis=-1) / math.factorial(sides.shape[-2])


@cache
def _rule(dim, is_vertex_rule):
    """Barycentric points and weights: the corners, or a Gauss rule on a collapsed cube."""
    if is_vertex_rule or dim == 0:
        return np.eye(dim + 1), np.full(dim + 1, 1 / (dim + 1))
    nodes, weights = np.polynomial.legendre.leggauss(6)
    cube = (np.array(list(product(nodes, repeat=dim))) + 1) / 2
    rest = np.cumprod(np.c_[np.ones(len(cube)), 1 - cube], axis=1)
    weights = np.prod(list(product(weights, repeat=dim)), axis=1) * rest[:, :-1].prod(axis=1)
    return np.c_[cube * rest[:, :-1], rest[:, -1]], weights / weights.sum()


def _read(coefficient, points, shape=()):
    values = coefficient(points.T) if callable(coefficient) else coefficient
    if shape and np.ndim(values) < 2:
        values = np.multiply.outer(values, np.eye(shape[0]))
    return np.broadcast_to(values, (len(points), *shape))


def boundary_facets(cells):
    """Each facet of just one cell, with the corner opposite."""
    facets = {f: set(c) - set(f) for c in cells for f in combinations(sorted(c), len(c) - 1)}
    counts = Counter(f for c in cells for f in combinations(sorted(c), len(c) - 1))
    return [(list(facet), facets[facet].pop()) for facet, count in counts.items() if count == 1]


def assemble(points, cells, kappa=0.0, H=1.0, lumping="full", robin=0.0):
    """Dense mass, stiffness and operator of linear elements."""
    dim, tensor = cells.shape[1] - 1, (points.shape[1],) * 2
    lumps_mass, lumps_form = lumping in ("full", "partial"), lumping in ("full", "form")
    mass, stiffness, rest = np.zeros((3, len(points), len(points)))
    corners, blocks = points[cells], (cells[:, :, None], cells[:, None, :])
    gradients = np.linalg.pinv(corners[:, 1:] - corners[:, :1]).mT
    gradients = np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)
    sizes = _size(corners)
    basis, weights = _rule(dim, lumps_mass)
    np.add.at(mass, blocks, np.multiply.outer(sizes, (basis.T * weights) @ basis))
    basis, weights = _rule(dim, lumps_form)
    weights, x = np.outer(sizes, weights), np.concatenate(basis @ corners)
    tensors = _read(H, x, tensor).reshape(*weights.shape, *tensor)
    integrals = np.einsum("cq,cqij->cij", weights, tensors)
    np.add.at(stiffness, blocks, gradients @ integrals @ gradients.mT)
    reaction = weights * _read(kappa, x).reshape(weights.shape) ** 2
    np.add.at(rest, blocks, (basis.T * reaction[:, None]) @ basis)
    for facet, opposite in boundary_facets(cells) if robin else []:
        corners = points[facet]
        normal = np.linalg.qr(np.vstack([corners[1:], points[opposite]]).T - corners[:1].T).Q[:, -1]
        basis, weights = _rule(dim - 1, lumps_form)
        kappas, metric = _read(kappa, corners), _read(H, corners, tensor) @ normal @ normal
        weights = weights * robin * _size(corners) * (basis @ kappas) * np.sqrt(basis @ metric)
        rest[np.ix_(facet, facet)] += (basis.T * weights) @ basis
    return mass, stiffness, stiffness + rest


def mass_and_stiffness(points, cells):
    """The lumped mass as a vector, and the stiffness of the Laplacian."""
    mass, stiffness, _ = assemble(points, cells)
    return np.diag(mass), stiffness


class DenseModel:
    """The eigendecomposition of B⁻¹K on the free nodes."""

    def __init__(self, points, cells, kappa, H=1.0, lumping="full", dirichlet=False, robin=0.0):
        pinned = [node for face, _ in boundary_facets(cells) for node in face] if dirichlet else []
        self.size, self.free = len(points), np.setdiff1d(np.arange(len(points)), pinned)
        matrices = assemble(points, cells, kappa, H, lumping, robin)
        self.mass, self.stiffness, self.operator = (m[self.free][:, self.free] for m in matrices)
        self.eigenvalues, self.vectors = linalg.eigh(self.operator, self.mass)

    def transform(self, z, beta, tau=1.0):
        """For a lumped mass and no pinned nodes."""
        return (
            (z @ np.sqrt(self.mass) @ self.vectors * self.eigenvalues**-beta) @ self.vectors.T / tau
        )

    def covariance(self, function, tau=1.0):
        """Of all nodes, with `function` of the eigenvalues in the place of their power -2β."""
        result = np.zeros((self.size, self.size))
        modes = self.vectors * function(self.eigenvalues)
        result[np.ix_(self.free, self.free)] = modes @ self.vectors.T
        return result / np.outer(tau, tau)

    def _whitener(self, beta, tau):
        tau = np.broadcast_to(tau, self.size)[self.free, None]
        return tau * (self.mass @ self.vectors) * self.eigenvalues**beta

    def worst_variance_error(self, root, beta, tau=1.0):
        """The largest relative error of any functional's variance under rootᵀ root."""
        whitened = root[:, self.free] @ self._whitener(beta, tau)
        return np.abs(np.linalg.svd(whitened, compute_uv=False) ** 2 - 1).max()

    def worst_covariance_error(self, covariance, beta, tau=1.0):
        """The same for a covariance matrix of the free nodes."""
        whitener = self._whitener(beta, tau)
        return np.linalg.norm(whitener.T @ covariance @ whitener - np.eye(len(self.free)), 2)


@lru_cache(maxsize=4)
def dense_model(name, kappa):
    """The model on a named mesh. Tests share it, so they must not change it."""
    return DenseModel(*mesh(name), kappa)
