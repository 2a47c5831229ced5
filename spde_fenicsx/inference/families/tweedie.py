"""Zeros and positive values, with the mean μ = exp(η) and the variance dispersion · μ^power.

A value is the sum of a Poisson number of gamma variables. Its density is a series over that number.
"""

import math
from typing import ClassVar

import numpy as np
from scipy.special import gammaln, logsumexp

from ...support.arrays import Floats
from .interface import Dispersion, Family, Faults

_POWER_NOTES = ("the values look like counts", "the values look like a gamma's, so try that family")
_DISPERSION_NOTES = ("the field alone explains the values", "check the unit of the values")

# The number of terms that are summed on each side of the largest.
_TERMS = 40


class Tweedie(Family):
    name = "tweedie"
    dispersions: ClassVar = {
        "dispersion": Dispersion(1, (1e-12, 1e12), _DISPERSION_NOTES),
        "power": Dispersion(1.5, (1.01, 1.99), _POWER_NOTES, (1, 2)),
    }

    def faults(self, y: Floats, n: Floats) -> Faults:
        yield y < 0, "is negative, but a Tweedie variable is not. Use NaN for a missing value."

    def constant(self, y: Floats, n: Floats) -> Floats:
        phi, p, positive = self.values["dispersion"], self.values["power"], y[y > 0, None]
        shape = (2 - p) / (p - 1)
        log_z = shape * np.log(positive / (p - 1) / phi) - math.log(phi * (2 - p))
        peaks = np.round(positive ** (2 - p) / phi / (2 - p)).clip(min=1)
        # A wide peak is so smooth that every few terms give its sum.
        strides = np.floor(np.sqrt(peaks / (1 + shape)) / 2).clip(min=1)
        j = peaks + strides * np.arange(-_TERMS, _TERMS + 1)
        terms = j * log_z - gammaln(j.clip(min=1) + 1) - gammaln(j.clip(min=1) * shape)
        constants = np.zeros(len(y))
        constants[y > 0] = logsumexp(
            np.where(j >= 1, terms, -np.inf) + np.log(strides / positive), 1
        )
        return constants

    def log_density(self, y: Floats, n: Floats, eta: Floats) -> Floats:
        (s, t), p = self._terms(y, eta), self.values["power"]
        return s / (1 - p) - t / (2 - p)

    def derivatives(self, y: Floats, n: Floats, eta: Floats) -> tuple[Floats, Floats]:
        (s, t), p = self._terms(y, eta), self.values["power"]
        return s - t, (p - 1) * s + (2 - p) * t

    def _terms(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        phi, p = self.values["dispersion"], self.values["power"]
        return y * np.exp((1 - p) * eta) / phi, np.exp((2 - p) * eta) / phi
