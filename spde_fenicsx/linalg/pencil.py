"""The matrix pair, scaled so that its algebra is free of units."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..approximation.chebyshev import fit_polynomial
from ..parallel import reduced
from ..support.arrays import Floats
from .chebyshev.polynomial import PolynomialSolver
from .pair import MatrixPair
from .rows import SymmetricRows

# A Chebyshev series needs an interval of some width, even if the range is far below the mesh width.
_LEAST_CONDITION = 1.001

_MASS_ERROR = 4e-15
_POWER_STEPS = 12
_LEAST_GAIN = 1.0003
_GRID_STEPS_PER_DOUBLING = 64


class Pencil:
    """M = mass⁻¹ operator, whose spectrum lies in [1, condition].

    With W = diag(`weights`), the lumped mass to the power −1/2,

        mass = W B W,    operator = W K W / lower.

    A lumped mass becomes the identity, and `mass` is then None. An exact mass has its spectrum in
    [1 / (d + 2), 1].
    """

    def __init__(self, pair: MatrixPair) -> None:
        self.pair, self.comm = pair, pair.comm
        self.lower = pair.lower_bound
        self.weights = pair.lumped_mass**-0.5
        self.mass = pair.exact_mass and pair.exact_mass.scaled(self.weights)
        self.mass_condition = 1 if self.mass is None else pair.dim + 2
        self.size: int = self.comm.allreduce(len(self.weights))
        if lattice := pair.lattice:
            # The margin covers the rounding of the grid's coordinates.
            largest = 1.001 * (lattice.reaction + 4 * sum(lattice.couplings))
            upper = _rounded_up(largest / self.lower)
            self.entries: int = self.size * (2 ** (pair.dim + 1) - 1)
        else:
            upper = upper_bound(self.operator)
            self.entries = self.comm.allreduce(int(self.operator.csr.nnz))
        self.condition = max(self.mass_condition * upper, _LEAST_CONDITION)
        self._mass_powers: dict[float, PolynomialSolver] = {}

    @cached_property
    def operator(self) -> SymmetricRows:
        return self.pair.operator.scaled(self.weights / np.sqrt(self.lower))

    def shifted(self, shift: float) -> SymmetricRows:
        """operator + shift · mass."""
        if self.mass is None:
            return self.operator.plus_diagonal(shift)
        return self.operator.plus(self.mass, shift)

    def times_mass(self, block: Floats) -> Floats:
        return block if self.mass is None else self.mass @ block

    def over_mass(self, block: Floats, power: float = 1) -> Floats:
        """mass^(−power) times the columns, to rounding, by a short polynomial."""
        if self.mass is None:
            return block
        if power not in self._mass_powers:
            series = fit_polynomial(power, self.mass_condition, _MASS_ERROR)
            matrix = self.mass.times(self.mass_condition)
            self._mass_powers[power] = PolynomialSolver(matrix, self.mass_condition, series)
        return self.mass_condition**power * self._mass_powers[power].apply(block, keeps_block=True)

    def inner(self, left: Floats, right: Floats) -> Floats:
        """The products of all pairs of columns, in the mass's inner product."""
        return reduced(self.comm, left.T @ self.times_mass(right))

    @cached_property
    def _node_words(self) -> NDArray[np.uint64]:
        return self.pair.nodes.astype(np.uint64)[:, None] << np.uint64(24)

    def probes(self, columns: range) -> Floats:
        """Fixed pseudo-random vectors of unit variance, the same at any rank count."""
        # The output function of the SplitMix64 generator, applied to node and column.
        words = (self._node_words + np.array(columns, dtype=np.uint64) + 1) * 0x9E3779B97F4A7C15
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            words = (words ^ (words >> shift)) * factor
        return np.sqrt(12) * ((words ^ (words >> 31)) / 2.0**64 - 0.5)


def upper_bound(matrix: SymmetricRows) -> float:
    """A true upper bound on the spectrum of a symmetric matrix, the same at any rank count.

    By Collatz and Wielandt, no eigenvalue exceeds max (abs(A) x)ᵢ / xᵢ for any positive x. Steps of
    the power method tighten that from Gershgorin's bound, which is the case x = 1.
    """
    x, image, bound = np.ones(matrix.size), np.empty(matrix.size), math.inf
    for step in range(_POWER_STEPS):
        earlier, bound = bound, matrix.magnitudes_times(x, image, bound if step else 1.0)
        if not _LEAST_GAIN * bound < earlier:
            break
        x, image = image, x
    return _rounded_up(bound)


def _rounded_up(bound: float) -> float:
    """Snap to a coarse grid, so that the order of summation cannot change the plan.

    The grid is offset from the powers of two, which uniform meshes would hit exactly.
    """
    if not math.isfinite(bound):
        return math.inf
    offset = 1 / math.pi
    level = math.ceil(_GRID_STEPS_PER_DOUBLING * math.log2(bound) - offset + 1e-9)
    return 2 ** ((level + offset) / _GRID_STEPS_PER_DOUBLING)
