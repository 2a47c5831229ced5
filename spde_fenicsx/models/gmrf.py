"""A model's sparse matrices, for codes that work with Gaussian Markov random fields."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..domains.domain import Domain, numbering_of
from ..errors import InputError, naming, warn
from ..fem.export import NodeOrder
from ..fractional.power import Powers
from ..linalg.pair import MatrixPair
from ..linalg.petsc.ksp import scaled_powers
from ..parallel import raise_together
from ..support.arrays import Floats, Indices
from .model import Model


@dataclass(frozen=True, eq=False)
class Matrices:
    """The finite element matrices of a field. Get them from `Field.matrices`.

    The matrices are SciPy CSR arrays, whose rows and columns are in the order of the nodes. Nodes
    that a Dirichlet boundary pins to zero are left out. Of nodes that a periodic boundary joins,
    only the one with the lowest number is kept. Under MPI, each rank has its own rows and all
    columns.
    """

    mass: sparse.csr_array
    """The mass matrix B. It is diagonal for the lumping "full" or "partial"."""
    stiffness: sparse.csr_array
    """The stiffness matrix, which stands for the term −div H∇ alone."""
    operator: sparse.csr_array
    """The operator matrix K, which adds the terms of κ² and of a Robin boundary to `stiffness`."""
    nodes: Indices
    """The node of each row, as an array of shape (rows,).

    Those of all ranks, one after another, are the nodes of the columns.
    """
    columns: Indices
    """The column that holds each node's value, as a nodal array. It is -1 for a pinned node."""


def _mass(pair: MatrixPair, order: NodeOrder) -> sparse.csr_array:
    return order.matrix(pair.exact_mass) if pair.exact_mass else order.diagonal(pair.lumped_mass)


def matrices(domain: Domain, pair: MatrixPair) -> Matrices:
    order, numbering = NodeOrder(domain, pair), numbering_of(domain)
    columns = np.full(numbering.num_dofs, -1)
    columns[pair.free] = order.numbers
    columns = numbering.to_nodes(pair.copies.copied(columns) if pair.copies else columns)
    stiffness, operator = order.matrix(pair.stiffness), order.matrix(pair.operator)
    return Matrices(_mass(pair, order), stiffness, operator, order.nodes.copy(), columns)


def precision_blocks(model: Model, powers: Powers, tau: Floats) -> list[sparse.csr_array]:
    """The precision matrices of independent fields whose sum is the model.

    There is one for each term of λ^(−2β) ≈ λ^(−n) (k + Σ rᵢ / (λ + sᵢ)).
    `tau` has a value for each unknown.
    """
    pencil = powers.pencil
    function, pair, lower = powers.covariance_function(), pencil.pair, pencil.lower
    fractions, whole = function.fractions, function.whole
    highest = whole + (len(fractions.shifts) > 0)
    if pair.exact_mass and highest > 1:
        raise InputError(
            *naming(f"With `lumping='{model.operator.lumping}'` and beta = {model.beta:g} the "),
            "precision is dense, as it holds the inverse of the mass. ",
            *naming("Use `lumping='full'` or 'partial'."),
        )
    log_condition = 2 * model.beta * math.log(pencil.condition)
    rounding = 4 * np.finfo(float).eps * math.exp(min(log_condition, 600))
    if rounding > model.tol:
        warn(
            "The precision's condition number is so large that rounding its entries may change ",
            *naming(f"variances by {rounding:.0e}, relative, which is beyond `tol`. Use "),
            "apply_covariance or matrices(), which keep the factors apart, or a lower smoothness.",
        )

    order = NodeOrder(model.domain, pair)
    mass, operator = _mass(pair, order), order.matrix(pair.operator)
    # In units of the lower bound, as the fractions are.
    logarithms = np.log(tau) + model.beta * math.log(lower)
    with raise_together(pencil.comm):
        if (np.abs(logarithms) + model.beta * math.log(pencil.condition) > 330).any():
            raise InputError(
                "The precision's entries are beyond double precision. Use a smaller beta, or "
                "units in which the field's values are nearer to 1."
            )
    scaling = order.vector(np.exp(logarithms))
    terms = scaled_powers(pencil.comm, mass, operator / lower, scaling, range(whole, highest + 1))
    blocks = [
        (terms[-1] + shift * terms[0]) / residue
        for residue, shift in zip(fractions.residues, fractions.shifts, strict=True)
    ]
    return [*blocks, terms[0] / fractions.constant] if fractions.constant > 0 else blocks
