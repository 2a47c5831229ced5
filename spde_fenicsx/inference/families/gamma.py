"""Positive values with the mean μ = exp(η) and the variance μ² / shape."""

import math
from typing import ClassVar

import numpy as np

from ...support.arrays import Floats
from .interface import Dispersion, Family, Faults

_NOTES = ("the values span too many orders of magnitude", "the field alone explains the values")


class Gamma(Family):
    name = "gamma"
    dispersions: ClassVar = {"shape": Dispersion(2, (1e-2, 1e5), _NOTES)}

    def faults(self, y: Floats, n: Floats) -> Faults:
        yield y <= 0, "is not positive, as a gamma variable is. With zeros, use the Tweedie family."

    def constant(self, y: Floats, n: Floats) -> Floats:
        shape = self.values["shape"]
        return shape * math.log(shape) - shape - math.lgamma(shape) - np.log(y)

    def log_density(self, y: Floats, n: Floats, eta: Floats) -> Floats:
        excess = np.log(y) - eta
        return self.values["shape"] * (excess - np.expm1(excess))

    def derivatives(self, y: Floats, n: Floats, eta: Floats) -> tuple[Floats, Floats]:
        shape, ratios = self.values["shape"], y * np.exp(-eta)
        return shape * (ratios - 1), shape * ratios
