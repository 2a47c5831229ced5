"""x^(-β) ≈ p(x)^repeats on [1, condition], in relative error.

p interpolates at the Chebyshev points. Its error is a Chebyshev polynomial times a factor that
falls as 1/x, which is what a relative bound rewards: for β = 1 it is the best polynomial, and it
needs about half the degree of the truncated series.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats

# Relative errors below this drown in the rounding of the coefficients.
_SMALLEST_ERROR = 2 * np.finfo(float).eps

# The error makes one arch between two nodes. This many samples miss its top by at most 0.5%.
SAMPLES_PER_ARCH = 16
SAMPLING_MARGIN = 1.02


@dataclass(frozen=True, eq=False)
class PolynomialPower:
    """p^repeats, p as a Chebyshev series on [1, condition], and its relative error bound."""

    coefficients: Floats
    repeats: int
    error: float

    @property
    def degree(self) -> int:
        return (len(self.coefficients) - 1) * self.repeats


def _decay_rate(condition: float) -> float:
    """The logarithm of the factor by which one more degree lowers the error."""
    return 2 * math.atanh(condition**-0.5)


def _estimate_factor_degree(power: float, condition: float, error: float) -> float:
    # Beyond the first power the relative error is largest at the top of the interval.
    folds = math.log(2 / error) + max(power - 1, 0) * math.log(condition)
    folds += (power - 1) * math.log(folds / 2 + 1) - math.lgamma(power)
    return max(folds / _decay_rate(condition) - 1, 0)


def _reachable_error(power: float, condition: float) -> float:
    """The least relative error that double precision allows.

    The coefficients are rounded relative to the function's largest value, which costs digits at its
    smallest.
    """
    return _SMALLEST_ERROR * math.exp(min(power * math.log(condition), 700))


def _choose_repeats(beta: float, condition: float, error: float) -> int:
    """The cheapest split of the power whose factor can still be stored accurately enough."""
    most = math.ceil(beta)
    options = [m for m in range(1, most) if _reachable_error(beta / m, condition) < error / (8 * m)]
    return min(
        [*options, most], key=lambda m: m * _estimate_factor_degree(beta / m, condition, error / m)
    )


def estimate_degree(beta: float, condition: float, error: float) -> int:
    """About the degree that `fit_polynomial` gives, at no cost."""
    repeats = _choose_repeats(beta, condition, error)
    return repeats * math.ceil(_estimate_factor_degree(beta / repeats, condition, error / repeats))


@lru_cache(maxsize=32)
def fit_polynomial(beta: float, condition: float, error: float) -> PolynomialPower:
    """A polynomial of low degree within `error`, or as close as double precision gets."""
    repeats = _choose_repeats(beta, condition, error)
    power = beta / repeats
    target = max(math.expm1(math.log1p(error) / repeats), _reachable_error(power, condition))

    def correction(reached: float) -> int:
        return math.ceil(math.log(max(reached, 1e-300) / target) / _decay_rate(condition))

    degree = math.ceil(_estimate_factor_degree(power, condition, target))
    coefficients, reached = _interpolate(power, condition, degree)
    # The error falls at a known rate: one correction lands close, and the others only go up.
    for attempt in range(8):
        if attempt > 0 and reached <= target:
            break
        degree = max(degree + correction(reached), 0)
        coefficients, reached = _interpolate(power, condition, degree)
    return PolynomialPower(coefficients, repeats, math.expm1(repeats * math.log1p(reached)))


def _interpolate(power: float, condition: float, degree: int) -> tuple[Floats, float]:
    """Chebyshev coefficients of the interpolant, and its error as they are stored."""
    # Extended precision, so that the transforms' rounding stays below the coefficients' own.
    pi = np.arccos(np.longdouble(-1))

    def exact(angles: NDArray[np.longdouble]) -> NDArray[np.longdouble]:
        return np.exp(-power * np.log1p((condition - 1) * np.cos(angles / 2) ** 2))

    count = degree + 1
    index = np.arange(count, dtype=np.longdouble)
    spectrum = np.fft.rfft(exact(pi * (index + 0.5) / count), 2 * count)[:count]
    phases = np.exp(-0.5j * pi * index / count)
    coefficients = (2 / index.dtype.type(count) * spectrum * phases).real
    coefficients[0] /= 2
    stored = coefficients.astype(np.float64)

    samples = 1 << math.ceil(math.log2(SAMPLES_PER_ARCH * max(count, 16)))
    values = np.fft.rfft(stored.astype(np.longdouble), 2 * samples).real
    angles = pi * np.arange(samples + 1, dtype=np.longdouble) / samples
    return stored, SAMPLING_MARGIN * float(np.abs(values / exact(angles) - 1).max())
