"""The interface of the ways to condition on Gaussian observations.

Let A take the prior's unknowns to the sites, and let N be the covariance of the noise. Then the
observations have the covariance C = A Σ Aᵀ + N.
"""

from typing import Protocol

from ...linalg.functionals import Functionals
from ...support.arrays import Floats, Indices
from .site_noise import SiteNoise


class System(Protocol):
    """C for one noise, factorised. It never changes."""

    def log_determinant(self) -> float: ...

    def weights(self, residuals: Floats) -> Floats:
        """C⁻¹ times the columns."""

    def smoothed(self, residuals: Floats) -> Floats:
        """Σ Aᵀ C⁻¹ times the columns, which is the posterior mean of the unknowns."""

    def precisions(self) -> Floats:
        """The diagonal of C⁻¹."""

    def variances(self, at: Functionals | None) -> Floats:
        """The posterior variances of functionals within a cell each, or else of the unknowns."""

    def times(self, block: Floats, count: int) -> Floats:
        """The posterior covariance of the unknowns times some columns, out of `count`."""


class Solver(Protocol):
    """Does once whatever depends on the prior and the sites alone."""

    def factorise(self, rows: Indices, noise: SiteNoise) -> System:
        """The system of some of the sites."""
