"""x^(−θ) ≈ p(x) + Σⱼ aⱼ Sʲ on [1, condition], with S = (1 + s) / (x + s) and 0 < θ ≤ 1.

A polynomial alone needs a high degree only for the steep low end of the interval. A few powers of
one pole approximate that part, and they share one factorisation.

The function interpolates at the zeros of the Chebyshev rational function T with these poles, which
stays within ±1 on the interval. As x^(−θ) is the integral of 1 / (x + t) against a measure μ, the
error is T(x) times the integral of 1 / ((x + t) T(−t)). So the shift and the degree can be chosen
before anything is fitted.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import betainc

from ..support.arrays import Floats
from .chebyshev import SAMPLES_PER_ARCH, SAMPLING_MARGIN

# For each number of solves, a bound on how much the terms cancel. Beyond 7 solves they cancel too
# much, and an even number gains little over the odd one below it.
CANCELLATION = {1: 3, 3: 6, 5: 30, 7: 1000}


@dataclass(frozen=True, eq=False)
class HybridPower:
    """p as a Chebyshev series on [1, condition], the aⱼ from j = 1 on, and the relative error."""

    shift: float
    gains: Floats
    coefficients: Floats
    error: float


def estimate_degree(alone: int, solves: int) -> int:
    """About the degree that p needs, if a polynomial without solves needs the degree `alone`."""
    return math.ceil(0.9 * alone / (solves + 1) ** 1.35)


@lru_cache(maxsize=32)
def fit_hybrid(theta: float, condition: float, error: float, solves: int) -> HybridPower:
    """A function of low degree within `error`, or as close as double precision gets."""
    shift, degree = _design(theta, condition, error, solves)
    best = _interpolate(theta, condition, shift, solves, degree)
    for _ in range(8):
        if best.error <= error:
            break
        degree += 1 + degree // 16
        trial = _interpolate(theta, condition, shift, solves, degree)
        best = min(best, trial, key=lambda fit: fit.error)
    return best


def _design(theta: float, condition: float, error: float, solves: int) -> tuple[float, int]:
    """The shift that allows the least degree, and that degree."""

    def rate(t: Floats) -> Floats:
        """By how much each degree raises the logarithm of a Chebyshev polynomial at x = −t."""
        return 2 * np.arcsinh(np.sqrt((1 + t) / (condition - 1)))

    edges = np.geomspace(1e-3, 1e4 * condition, 201)
    t = np.r_[0, np.sqrt(edges[1:] * edges[:-1])]
    # Divided by 1 + t, μ is the law of b / (1 − b) for a beta variable b.
    weights = np.diff(betainc(max(1 - theta, 1e-12), theta, edges / (1 + edges)), prepend=0)
    x = np.geomspace(1, condition, 12)[:, None]
    kernels = 2 * x**theta * weights * (1 + t) / (x + t)

    shifts, rates = np.geomspace(1e-3, 100, 100), rate(t)
    poles = rate(shifts)[:, None, None]
    factors = np.sinh((poles - rates) / 2) / np.sinh((poles + rates) / 2)
    factors = factors * np.abs(factors) ** (solves - 1)  # NumPy is slow with negative bases
    degrees = np.unique(np.geomspace(1, 1 + 40 / rates[0], 120).astype(int)) - 1
    decays = np.exp(-np.minimum(np.outer(rates, degrees + 1), 100))
    errors = np.abs((factors * kernels).reshape(-1, len(t)) @ decays)
    errors = errors.reshape(len(shifts), len(x), -1).max(axis=1)
    # At a degree where the integral happens to vanish, its estimate is not to be trusted.
    errors = np.maximum.accumulate(errors[:, ::-1], axis=1)[:, ::-1]
    least = (errors[:, :-1].min(axis=0) > error / 1.05).sum()
    return float(shifts[errors[:, least].argmin()]), int(degrees[least])


def _interpolate(
    theta: float, condition: float, shift: float, solves: int, degree: int
) -> HybridPower:
    count = degree + solves + 1
    # With x = 1 + (condition − 1) sin²(angle / 2), T(x) is ± the cosine of a phase that only rises.
    phases = math.pi / SAMPLES_PER_ARCH * np.arange(SAMPLES_PER_ARCH * count + 1)
    width, angles = math.sqrt((1 + shift) / (condition + shift)), np.zeros(len(phases))
    for halving in range(1, 40):
        trial = angles + math.pi / 2**halving
        phase = (degree + 1) * trial + 2 * solves * np.arctan(np.tan(trial / 2) / width)
        angles = np.where(phase <= phases, trial, angles)
    x = 1 + (condition - 1) * np.sin(angles / 2) ** 2
    poles = ((1 + shift) / (x + shift))[:, None] ** np.arange(1, solves + 1)

    nodes = slice(SAMPLES_PER_ARCH // 2, None, SAMPLES_PER_ARCH)
    basis = np.c_[poles[nodes], np.cos(np.outer(angles[nodes], np.arange(degree + 1)))]
    gains, series = np.split(np.linalg.solve(basis, x[nodes] ** -theta), [solves])
    values = poles @ gains + np.polynomial.polynomial.polyval(np.exp(1j * angles), series).real
    error = SAMPLING_MARGIN * float(np.abs(values * x**theta - 1).max())
    return HybridPower(shift, gains, series * (-1.0) ** np.arange(degree + 1), error)
