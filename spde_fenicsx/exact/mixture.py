"""The covariance as an average of heat kernels, at κ = 1 and σ = 1.

Γ(a) (1 + λ)^(-a) = ∫ t^(a-1) exp(-t - tλ) dt turns the covariance on any domain into the mean of
(4πt)^(d/2) H_t(x, y), where H is the domain's heat kernel and t has the law Gamma(ν). Short times
are Gaussians of the distance and long times need few eigenfunctions, so no series is ever slow.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Floats

# exp(-DECAY) is negligible beside 1.
DECAY = 36.0

_LOG_SHORTEST_TIME = -690.0
_DISTANCES_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class Mixture:
    """Ascending times and their weights."""

    times: Floats
    weights: Floats

    def split(self, time: float) -> tuple["Mixture", "Mixture"]:
        """The parts up to `time` and after it."""
        k = np.searchsorted(self.times, time, side="right")
        return Mixture(self.times[:k], self.weights[:k]), Mixture(self.times[k:], self.weights[k:])

    def reweighted(self, factors: Floats) -> "Mixture":
        return Mixture(self.times, self.weights * factors)

    def gaussians(self, squares: Floats) -> Floats:
        """Σ weights exp(-d² / 4t), for a flat array of d²."""
        sums = np.empty(len(squares))
        for start in range(0, len(squares), _DISTANCES_AT_ONCE):
            part = slice(start, start + _DISTANCES_AT_ONCE)
            _, felt = self.split(squares[part].min() / (8 * DECAY))
            with np.errstate(over="ignore", under="ignore"):
                sums[part] = np.exp(squares[part, None] / (-4 * felt.times)) @ felt.weights
        return sums

    def spectrum(self, eigenvalues: Floats, dim: int) -> Floats:
        """Σ weights (4πt)^(d/2) exp(-tλ): the variances of the eigenfunctions."""
        sums = np.zeros(len(eigenvalues))
        for time, weight in zip(self.times, self.weights, strict=True):
            sums += weight * (4 * math.pi * time) ** (dim / 2) * np.exp(-time * eigenvalues)
        return sums


def gamma_mixture(nu: float) -> Mixture:
    """Gamma(ν) by the trapezoidal rule in log t, which is exact to rounding at this step."""
    step = 0.6 / math.sqrt(nu + 9)
    # Short times of tiny weight stay: they are all that is left in a small Dirichlet box.
    first = max(-600 / nu - math.sqrt(1200 / nu), _LOG_SHORTEST_TIME - math.log(nu))
    last = math.log1p(50 / nu + math.sqrt(100 / nu))
    logs = step * np.arange(math.floor(first / step), math.ceil(last / step) + 1)
    weights = np.exp(nu * (logs - np.expm1(logs)))
    # The first time stands for all shorter ones, whose weights form a geometric series.
    weights[0] /= -math.expm1(-nu * step)
    return Mixture(nu * np.exp(logs), weights / weights.sum())
