"""Values that are η plus Gaussian noise, or whose logarithms are."""

from ...support.arrays import Floats
from .interface import Family, Faults
from .links import IDENTITY


class Gaussian(Family):
    name, link, has_noise = "gaussian", IDENTITY, True


class Lognormal(Family):
    name, has_noise = "lognormal", True

    def faults(self, y: Floats, n: Floats) -> Faults:
        yield y <= 0, "is not positive, so it has no logarithm. With zeros, use the Tweedie family."
