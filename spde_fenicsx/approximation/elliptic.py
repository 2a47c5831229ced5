"""Zolotarev's points, the natural nodes for rational interpolation on [1, condition]."""

import math

import numpy as np
from scipy import special

from ..support.arrays import Floats


def zolotarev_points(fractions: Floats, condition: float) -> Floats:
    """Map [0, 1] onto [1, condition] by 1 / dn²(K t), for a condition of at least 2."""
    real, imaginary = special.ellipkm1(1 / condition), special.ellipk(1 / condition)
    scale = math.pi / (2 * imaginary)
    # The series of hyperbolic secants keeps its relative accuracy as the modulus nears 1.
    images = fractions[:, None] - 2 * np.arange(-12, 13)
    dn = scale * (1 / np.cosh(np.minimum(np.abs(scale * real * images), 700))).sum(axis=1)
    return dn**-2
