"""The transform's transpose and inverse, the precision, and the density, on blocks of nodal rows.

The transform is A = P D R Nᵀ. Nᵀ pools the noise of nodes that are one and drops that of pinned
nodes, R is the root on the unknowns, D holds the layout's factors, and P gives each node its value.
N has orthonormal columns, and P⁺ takes the mean of the nodes that are one. So A⁺ = N R⁻¹ D⁻¹ P⁺.
"""

import math
from functools import cached_property

import numpy as np

from ..domains.domain import numbering_of
from ..linalg.reporting import ignore
from ..parallel import reduced
from ..support.arrays import Floats
from .priors.prior import FieldPrior


class Density:
    """All methods are collective. Their `count` is the number of rows in the user's whole call."""

    def __init__(self, prior: FieldPrior) -> None:
        self._prior, self._layout, self._pencil = prior, prior.layout, prior.powers.pencil
        self._factors, copies = prior.layout.factors[:, None], self._pencil.pair.copies
        dofs = numbering_of(prior.domain).num_dofs
        self._equal_parts = 1 / copies.totals(np.ones(dofs)) if copies else 1

    def adjoint(self, rows: Floats, count: int) -> Floats:
        # The transpose of f(M) is mass f(M) mass⁻¹.
        pencil, solver = self._pencil, self._prior.powers.root.solver(count)
        block = pencil.over_mass(self._factors * self._layout.to_columns(rows))
        block = pencil.times_mass(pencil.over_mass(solver.apply(block, ignore), 0.5))
        return self._layout.transposed(block, self._prior.noise_parts)

    def whitened(self, rows: Floats, count: int) -> Floats:
        block = self._prior.inverse.of_root(self._unscaled(rows), count)
        return self._layout.transposed(block, self._prior.noise_parts)

    def precision_times(self, rows: Floats, count: int) -> Floats:
        block = self._prior.inverse.of_covariance(self._unscaled(rows), count)
        return self._layout.transposed(block / self._factors, self._equal_parts)

    def logarithms(self, rows: Floats, count: int) -> Floats:
        """The log density of each row, on every rank."""
        constant, white = self._constant, self._prior.inverse.of_root(self._unscaled(rows), count)
        return constant - reduced(self._pencil.comm, np.einsum("ij,ij->j", white, white)) / 2

    @cached_property
    def _constant(self) -> float:
        inverse = self._prior.inverse
        volume = inverse.log_volume(self._layout.factors)
        return -inverse.dimension() * math.log(math.tau) / 2 - volume

    def _unscaled(self, rows: Floats) -> Floats:
        return self._layout.to_columns(rows, self._equal_parts) / self._factors
