"""Counts with the mean n exp(η)."""

import numpy as np
from scipy.special import gammaln

from ...support.arrays import Floats
from .interface import Family, Faults, faults_of_counts


class Cox(Family):
    """A point pattern has (y, n) = (1, 0) at events, and (0, weight) at points of quadrature."""

    name = "cox"

    def log_density(self, y: Floats, n: Floats, eta: Floats) -> Floats:
        return y * eta - n * np.exp(eta)

    def derivatives(self, y: Floats, n: Floats, eta: Floats) -> tuple[Floats, Floats]:
        mean = n * np.exp(eta)
        return y - mean, mean


class Poisson(Cox):
    """Here n is 1, and an exposure enters η as an offset."""

    name = "poisson"

    def faults(self, y: Floats, n: Floats) -> Faults:
        return faults_of_counts(y)

    def constant(self, y: Floats, n: Floats) -> Floats:
        return -gammaln(y + 1)
