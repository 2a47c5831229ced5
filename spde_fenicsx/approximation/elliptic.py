"""Zolotarev's points, the natural nodes for rational interpolation on [1, condition]."""

import math

import numpy as np

from ..support.arrays import Floats


def _quarter_period(complementary_modulus: float) -> float:
    """The complete elliptic integral K, by the arithmetic-geometric mean."""
    arithmetic, geometric = 1.0, complementary_modulus
    for _ in range(20):
        arithmetic, geometric = (arithmetic + geometric) / 2, math.sqrt(arithmetic * geometric)
    return math.pi / (2 * arithmetic)


def zolotarev_points(fractions: Floats, condition: float) -> Floats:
    """Map [0, 1] onto [1, condition] by 1 / dn²(K t), for a condition of at least 2."""
    real = _quarter_period(condition**-0.5)
    imaginary = _quarter_period(math.sqrt(1 - 1 / condition))
    scale = math.pi / (2 * imaginary)
    # The series of hyperbolic secants keeps its relative accuracy as the modulus nears 1.
    images = fractions[:, None] - 2 * np.arange(-12, 13)
    dn = scale * (1 / np.cosh(np.minimum(np.abs(scale * real * images), 700))).sum(axis=1)
    return dn**-2
