"""Counts with the mean μ = exp(η) and the variance μ + μ² / size."""

import math
from typing import ClassVar

import numpy as np
from scipy.special import betaln, expit

from ...support.arrays import Floats
from .interface import Dispersion, Family, Faults, faults_of_counts

_NOTES = (
    "nearly all counts are zero",
    "the counts vary no more than Poisson's, so use that family",
)


class NegativeBinomial(Family):
    name = "negative_binomial"
    dispersions: ClassVar = {"size": Dispersion(2, (1e-3, 1e4), _NOTES)}

    def faults(self, y: Floats, n: Floats) -> Faults:
        return faults_of_counts(y)

    def constant(self, y: Floats, n: Floats) -> Floats:
        size = self.values["size"]
        return -betaln(size, y + 1) - np.log(size + y)

    def log_density(self, y: Floats, n: Floats, eta: Floats) -> Floats:
        odds = eta - math.log(size := self.values["size"])
        return -y * np.logaddexp(0, -odds) - size * np.logaddexp(0, odds)

    def derivatives(self, y: Floats, n: Floats, eta: Floats) -> tuple[Floats, Floats]:
        odds = eta - math.log(size := self.values["size"])
        p, q = expit(odds), expit(-odds)
        return y * q - size * p, (y + size) * p * q
