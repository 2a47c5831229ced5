"""The two matrices that define a model, and what is known about their spectrum."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from mpi4py import MPI

from ..support.arrays import Floats, Indices, Mask
from .copies import Copies
from .lattice import Lattice
from .rows import SymmetricRows


@dataclass(frozen=True, eq=False)
class MatrixPair:
    """The matrices on the free dofs: those that are not pinned to zero, nor copies of others."""

    comm: MPI.Intracomm
    lumped_mass: Floats
    exact_mass: SymmetricRows | None  # B, unless that is the lumped one
    # Gives `stiffness` and `operator`. It is collective, as a lattice assembles only at first need.
    terms: Callable[[], tuple[SymmetricRows, SymmetricRows]]
    lower_bound: float  # on the spectrum of B⁻¹K
    is_bound_attained: bool  # whether `lower_bound` is itself an eigenvalue
    contrast: float  # the greatest κ² over the least
    sliver_rounding: float  # the relative error of the flattest cell's stiffness, on a surface
    dim: int
    nodes: Indices  # the node of each row, in the user's numbering
    free: Mask | slice  # picks the rows from the owned dofs
    copies: Copies | None = None
    shares: Floats | float = 1.0  # each owned dof's share in the mass of it and its copies
    lattice: Lattice | None = None  # the stencil, if B⁻¹K is that of a whole grid

    @property
    def stiffness(self) -> SymmetricRows:
        return self._terms[0]

    @property
    def operator(self) -> SymmetricRows:
        return self._terms[1]

    def with_terms(
        self, stiffness: SymmetricRows, operator: SymmetricRows, **changes: Any
    ) -> "MatrixPair":
        return replace(self, terms=lambda: (stiffness, operator), **changes)

    @cached_property
    def _terms(self) -> tuple[SymmetricRows, SymmetricRows]:
        return self.terms()
