"""The two matrices that define a model, and what is known about their spectrum."""

from dataclasses import dataclass

from ..support.arrays import Floats, Indices, Mask
from .rows import SymmetricRows


@dataclass(frozen=True, eq=False)
class MatrixPair:
    """The matrices on the free dofs, which are those that no Dirichlet condition pins to zero."""

    lumped_mass: Floats
    exact_mass: SymmetricRows | None  # B, unless that is the lumped one
    stiffness: SymmetricRows
    operator: SymmetricRows
    lower_bound: float  # on the spectrum of B⁻¹K
    is_bound_attained: bool
    contrast: float  # the greatest κ² over the least
    sliver_rounding: float
    dim: int
    nodes: Indices  # of the rows, as the user numbers them
    free: Mask | slice  # picks the rows from the owned dofs
