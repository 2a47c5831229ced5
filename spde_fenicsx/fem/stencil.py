"""The vertex rule on the boxes of a whole grid: the trapezoid mass and the 5- or 7-point stencil.

Assembly on the simplices of the boxes gives the same entries, except where two or three faces of
the grid meet. There the simplices favour the ends of each box's diagonal, so those few entries are
scaled.
"""

from functools import reduce
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy.special import factorial

from ..domains.domain import Domain, whole_grid
from ..linalg.lattice import Lattice
from ..linalg.pair import MatrixPair
from ..readers.arrays import positions_within
from ..support.arrays import Floats, Indices
from .coefficients import Coefficient


def on_boxes(domain: Domain, pair: MatrixPair) -> MatrixPair:
    """The fully lumped pair of all nodes, with the weights of the boxes if the domain is a grid.

    Where H mixes the axes there is no such stencil, and the stiffness stays that of the simplices.
    """
    if (grid := whole_grid(domain)) is None or domain.dim == 1:
        return pair
    sides, stiffness = np.array(grid.sides), pair.stiffness
    nodes = stiffness.with_ghosts(pair.nodes)
    indices = np.column_stack(np.unravel_index(nodes, grid.sides))
    # For each node and axis: −1 on the low face, 1 on the high face, and 0 in between.
    ends = (indices == sides - 1).astype(np.int8) - (indices == 0)
    rows = np.flatnonzero(np.count_nonzero(ends[: stiffness.size], axis=1) > 1)
    ratios = np.ones(stiffness.size)
    ratios[rows] = _ratios(ends[rows])

    starts, lengths = stiffness.csr.indptr[rows], np.diff(stiffness.csr.indptr)[rows]
    entries = np.repeat(starts, lengths) + positions_within(lengths)
    first, second = np.repeat(rows, lengths), stiffness.csr.indices[entries]
    values = stiffness.csr.data[entries]
    # An entry spans no step on the matrix's diagonal, one along an axis, and more across a box.
    steps = np.abs(indices[first] - indices[second]).sum(axis=1)
    is_mixed = (np.abs(values) > 1e-6 * stiffness.diagonal()[first])[steps > 1].any()
    changes = np.zeros_like(values)
    if not domain.comm.allreduce(bool(is_mixed), op=MPI.LOR):
        shared = ends[first] * (ends[first] == ends[second])
        changes = np.where(steps == 1, (_ratios(shared) - 1) * values, 0)
        changes[steps == 0] = -np.bincount(first, changes, stiffness.size)[rows]

    stiffness_entries, operator_entries = stiffness.csr.data.copy(), pair.operator.csr.data.copy()
    reactions = (operator_entries[entries] - values) * (steps == 0)
    stiffness_entries[entries] += changes
    operator_entries[entries] += changes + (ratios[first] - 1) * reactions
    # Across the diagonals of the boxes, rounding is all that is left.
    is_noise = np.abs(stiffness.scaled(stiffness.diagonal() ** -0.5).csr.data) < 1e-14
    stiffness_entries[is_noise] = operator_entries[is_noise] = 0
    terms = map(stiffness.with_entries, (stiffness_entries, operator_entries))
    return pair.with_terms(*terms, lumped_mass=pair.lumped_mass * ratios)


def trapezoid_mass(domain: Domain, lattice: Lattice, nodes: Indices) -> Floats:
    """The weights of the trapezoid rule at these nodes of a grid."""
    halves = (
        np.pad(np.ones(side - 2), 1, constant_values=0.5) / (side - 1) for side in lattice.sides
    )
    return domain.measure * reduce(np.multiply.outer, halves).ravel()[nodes]


def lattice_of(
    domain: Domain, kappa: Coefficient, H: Coefficient | None, boundary: Any
) -> Lattice | None:
    """The fully lumped operator, if it is a constant stencil that fast transforms diagonalise."""
    is_constant = kappa.is_constant and (H is None or H.is_constant)
    grid = whole_grid(domain)
    if grid is None or not is_constant or boundary not in ("neumann", "dirichlet", "periodic"):
        return None
    gradients = np.linalg.pinv(grid.steps[np.array(grid.shape) > 1])  # of each axis's index
    couplings = np.dot(gradients.T, 1.0 if H is None else H.at_dofs()) @ gradients
    sizes = np.sqrt(couplings.diagonal())
    if np.abs(couplings / np.outer(sizes, sizes) - np.eye(len(sizes))).max() > 1e-13:
        return None
    return Lattice(grid.sides, tuple(couplings.diagonal()), float(kappa.at_dofs()) ** 2, boundary)


def _ratios(ends: Indices) -> Floats:
    """The weight that the boxes give a node with these `ends`, over that of the simplices."""
    low, high = (ends < 0).sum(axis=1), (ends > 0).sum(axis=1)
    return factorial(low + high + 1) / (2.0 ** (low + high) * factorial(low) * factorial(high))
