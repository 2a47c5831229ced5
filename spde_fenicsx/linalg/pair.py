"""The two matrices that define a model, and what is known about their spectrum."""

from dataclasses import dataclass

from ..support.arrays import Floats, Indices, Mask
from .copies import Copies
from .rows import SymmetricRows


@dataclass(frozen=True, eq=False)
class MatrixPair:
    """The matrices on the free dofs: those that are not pinned to zero, nor copies of others."""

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
    copies: Copies | None = None
    shares: Floats | float = 1.0  # of each owned dof in the mass of all that are one with it
