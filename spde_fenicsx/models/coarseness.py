"""How wide a typical cell is in the model's own metric κ²H⁻¹, where the range is one length."""

from itertools import combinations, permutations
from typing import Any, NamedTuple

import numpy as np

from ..domains.domain import Domain, geometry_of, numbering_of, origin_of
from ..fem.cells import corners_inside, count_cells
from ..fem.coefficients import Coefficient
from ..fem.quadrature import VERTEX
from ..parallel import allgather
from ..support.arrays import Floats, Indices
from .cell_metric import metric_grams
from .model import Model

_SAMPLED_CELLS = 500

# A well-shaped cell is as wide as its median edge. A stretched one acts as its longest edge does.
_MOST_STRETCH = 2.5


class Coarseness(NamedTuple):
    """The length of the edge that stands for the width of the median cell."""

    length: float  # in the domain's unit
    scaled: float  # in units of 1 / κ, along H's axes


def coarseness(model: Model) -> Coarseness:
    """Measure a sample of the cells in the region. Collective.

    The sample is the same at any number of ranks.
    """
    domain, H = model.domain, model.operator.H
    geometry, cells = geometry_of(domain), _sample(domain)
    mesh = domain.mesh.geometry
    corners = mesh.x[mesh.dofmaps[0][cells], : mesh.dim]
    stretch: Any = 1 if geometry.stretch is None else geometry.stretch[cells, None]

    def in_cells(coefficient: Coefficient) -> Any:
        if coefficient.is_constant:
            return np.asarray(coefficient.at_dofs())[None]
        return coefficient.at(VERTEX)[cells, 0]  # a mean would blur an H that turns quickly

    tensors = in_cells(H) if H else None
    plain = stretch * _edge_lengths(metric_grams(geometry.frame, corners, None))
    scaled = stretch * _edge_lengths(metric_grams(geometry.frame, corners, tensors))
    scaled *= in_cells(model.operator.kappa)[:, None]
    order = np.argsort(scaled, axis=1)
    is_stretched = scaled.max(axis=1) > _MOST_STRETCH * scaled.min(axis=1)
    rows = np.arange(len(cells))
    chosen = order[rows, np.where(is_stretched, -1, (scaled.shape[1] - 1) // 2)]
    # A cell with a blunt angle cannot show the slope across it, however short its edges are.
    widths = np.maximum(scaled[rows, chosen], _widest_circumradius(scaled, domain.dim))
    edges = allgather(domain.comm, np.c_[plain[rows, chosen], widths])
    median = edges[np.lexsort(edges.T)[len(edges) // 2]]
    # A graded mesh is fine where it matters, and remembers how fine.
    if (origin := origin_of(domain)).buffer is not None and origin.width:
        median *= min(origin.width / np.median(edges[:, 0]), 1)
    return Coarseness(*median.tolist())


def grid_circumradius(spacing: Floats, H: Floats) -> float:
    """How wide the blunt angles of a grid's cells make them, in the metric H⁻¹."""
    steps = np.diag(spacing)[list(permutations(range(len(spacing))))]
    edges = np.cumsum(steps, axis=1)  # each cell is a path along all axes
    lengths = _edge_lengths(edges @ np.linalg.solve(H, edges.mT))
    return float(_widest_circumradius(lengths, len(spacing)).max())


def _sample(domain: Domain) -> Indices:
    """This rank's cells among about `_SAMPLED_CELLS` that are spread over the region."""
    numbers = numbering_of(domain).cell_numbers()
    cells, total = np.arange(len(numbers)), domain.mesh.topology.index_map(domain.dim).size_global
    if 0 < domain.comm.allreduce(int(domain.inside.sum())) < domain.num_nodes:
        is_inside = corners_inside(domain).any(axis=1)
        cells, total = cells[is_inside[: len(cells)]], count_cells(domain, is_inside)
        numbers = numbers[cells]
    if total <= _SAMPLED_CELLS:
        return cells
    # Fibonacci hashing, which no pattern in a mesh's order of cells falls in step with.
    hashes = numbers.astype(np.uint32) * np.uint32(0x9E3779B9)
    return cells[hashes < 2**32 * _SAMPLED_CELLS // total]


def _widest_circumradius(lengths: Floats, dim: int) -> Floats:
    """The largest circumradius among the triangles of each cell, given its `_edge_lengths`."""
    pairs, radii = list(combinations(range(dim + 1), 2)), np.zeros(len(lengths))
    for triangle in combinations(range(dim + 1), 3):
        sides = lengths[:, [pairs.index(pair) for pair in combinations(triangle, 2)]]
        longest = sides.max(axis=1, keepdims=True)
        sides = sides / longest
        perimeter = sides.sum(axis=1, keepdims=True)
        heron = (perimeter * (perimeter - 2 * sides).prod(axis=1, keepdims=True)).clip(min=1e-16)
        radii = np.maximum(radii, (longest / np.sqrt(heron))[:, 0] * sides.prod(axis=1))
    return radii


def _edge_lengths(grams: Floats) -> Floats:
    """The lengths of all edges of each cell, from the Gram matrix of its first corner's edges."""
    grams = np.pad(grams, ((0, 0), (1, 0), (1, 0)))
    i, j = np.triu_indices(grams.shape[1], 1)
    return np.sqrt(np.abs(grams[:, i, i] + grams[:, j, j] - 2 * grams[:, i, j]))
