"""What a method must achieve: the power, the spectrum, the tolerance, and the share of rounding.

Samples need the root M^(−β) of the covariance M^(−2β), where M = B⁻¹K. A relative error e of the
scalar function changes every variance by a factor of at most (1 ± e)² when it approximates the
root, and 1 ± e when it approximates the covariance.
"""

import math
from dataclasses import dataclass

import numpy as np

EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Problem:
    """All that a plan may depend on. Nothing here changes with the rank count or the machine."""

    beta: float
    tol: float
    lower: float  # a lower bound on the spectrum of M
    condition: float
    dim: int
    nodes: int
    entries: int
    is_lumped: bool = True
    is_root: bool = True  # whether the power is that of the root, or else of the covariance
    has_chains: bool = False  # whether nearly all nodes of a network have two neighbours
    is_lattice: bool = False  # whether fast transforms diagonalise the operator
    contrast: float = 1.0  # the greatest κ² over the least
    sliver_rounding: float = 0.0
    least: float = 1.0  # the lowest eigenvalue over `lower`, for a fixed "sinc" or "bura"
    roughness: float = 0.0  # the input's norm may be condition^roughness times the result's

    @property
    def power(self) -> float:
        return self.beta if self.is_root else 2 * self.beta

    @property
    def matrix_rounding(self) -> float:
        """The relative error of variances from rounding the matrix's entries.

        That rounding is relative to the largest eigenvalue, so it matters most for the smallest.
        """
        return 4 * EPSILON * ((16 if self.is_lumped else 64) + self.beta * self.condition)

    def rounding(self, operations: float, is_local: bool = False) -> float:
        """An estimate of rounding's effect on any variance, after `operations` additions.

        A sample is rounded relative to its smoothest mode, which is condition^β times its roughest.
        Products with the covariance lose their roughest modes on every route, so for them only the
        nodal values count.
        """
        nodal = self.nodal_rounding(operations, is_local)
        if not self.is_root:
            return nodal
        finest = self.matrix_rounding + _spread_rounding(self.condition, self.beta, operations)
        return max(nodal, finest) + self.sliver_rounding

    def nodal_rounding(self, operations: float, is_local: bool) -> float:
        """An estimate of rounding's effect on the variances at the nodes.

        These variances are small where κ is large. A factorisation (`is_local`) has errors relative
        to each of them. The other routes have errors relative to the largest.
        """
        if is_local:
            return self.matrix_rounding
        contrast = min(self.contrast, self.condition)
        return self.matrix_rounding + _spread_rounding(contrast, self.power, operations)

    def allowance(self, rounding: float) -> float:
        """The relative error left to the scalar function. It gets half of `tol` at least."""
        rest = self.tol - min(rounding, self.tol / 2)
        return math.expm1(math.log1p(rest) / 2) if self.is_root else rest

    def variance_error(self, error: float) -> float:
        """The relative error of a variance, given that of the scalar function."""
        return error * (2 + error) if self.is_root else error


def _spread_rounding(ratio: float, power: float, operations: float) -> float:
    return EPSILON * math.exp(min(power * math.log(ratio), 600)) * (2 + math.sqrt(operations))
