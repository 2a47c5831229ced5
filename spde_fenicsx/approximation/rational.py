"""f(x) ≈ constant + Σ residues / (x + shifts) on [1, condition], in relative error.

f is x^(-θ) or another Stieltjes function, and is interpolated at Zolotarev's points. That is the
best approximation for θ = 1/2, and close to it otherwise. The shifts and residues come out
positive, so that the sum never cancels.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from ..support.arrays import Floats
from .interpolation import partial_fractions

MAX_ORDER = 100

# Relative errors below this drown in the rounding of the coefficients.
SMALLEST_ERROR = 4e-15

# The error makes one arch between two nodes. This many samples miss its top by at most 0.1%.
_SAMPLES_PER_ARCH = 32
_SAMPLING_MARGIN = 1.01

# A function that takes a Decimal or an array of floats.
type _Function = Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class PartialFractions:
    """A rational function and the bound on its error."""

    constant: float
    residues: Floats
    shifts: Floats
    error: float

    def __call__(self, x: Any) -> Any:
        if isinstance(x, Decimal):
            terms = zip(map(Decimal, self.residues), map(Decimal, self.shifts), strict=True)
            return Decimal(self.constant) + sum(residue / (x + shift) for residue, shift in terms)
        return self.constant + (self.residues / (x[:, None] + self.shifts)).sum(axis=1)


def constant_function(value: float, error: float) -> PartialFractions:
    return PartialFractions(value, np.empty(0), np.empty(0), error)


def without_far_poles(fractions: PartialFractions, condition: float) -> PartialFractions:
    """Move into the constant those terms that, to rounding, do not vary over the interval."""
    near = fractions.shifts < 1e17 * condition
    constant = fractions.constant + (fractions.residues[~near] / fractions.shifts[~near]).sum()
    residues, shifts = fractions.residues[near], fractions.shifts[near]
    return PartialFractions(constant, residues, shifts, fractions.error)


def stretched(fractions: PartialFractions, theta: float, factor: float) -> PartialFractions:
    """An approximation of x^(-θ), moved to an interval that is `factor` times its own."""
    scale = factor**-theta
    residues, shifts = scale * factor * fractions.residues, factor * fractions.shifts
    return PartialFractions(scale * fractions.constant, residues, shifts, fractions.error)


def error_against_power(fractions: PartialFractions, theta: float, condition: float) -> float:
    """The relative error of any positive sum as an approximation of x^(-θ)."""
    # Such a sum varies slowly with log x, wherever its poles are.
    x = np.geomspace(1, condition, 64 + round(128 * math.log(condition)))
    return _SAMPLING_MARGIN * float(np.abs(fractions(x) * x**theta - 1).max())


def _estimate_order(theta: float, condition: float, error: float) -> float:
    """The number of poles at which Zolotarev's asymptotic error equals `error`."""
    amplitude = 4 * math.sin(math.pi * theta)
    nodes = math.log(max(amplitude / error, 1)) * math.log(16 * condition) / math.pi**2
    return max((nodes - 1) / 2, 0)


def fit_rational(theta: float, condition: float, error: float) -> PartialFractions:
    """The interpolant of x^(-θ) with the fewest poles whose error is at most `error`."""
    error = max(error, SMALLEST_ERROR)
    order = max(int(_estimate_order(theta, condition, error)) - 1, 0)
    while order < MAX_ORDER and rational_of_order(theta, condition, order).error > error:
        order += 1
    return rational_of_order(theta, condition, order)


@lru_cache(maxsize=256)
def rational_of_order(theta: float, condition: float, order: int) -> PartialFractions:
    """The interpolant of x^(-θ) with `order` poles, for 0 < θ < 1."""
    return _interpolant(
        lambda x: x ** (Decimal(-theta) if isinstance(x, Decimal) else -theta), condition, order
    )


def fit_stieltjes(function: _Function, condition: float, error: float) -> PartialFractions:
    """An interpolant within `error`. A rational `function` must have more poles than it."""
    order = 0
    while True:
        fit = _interpolant(function, condition, order)
        if fit.error <= max(error, SMALLEST_ERROR) or order >= MAX_ORDER:
            return fit
        # Go part of the way, since this function may be easier than the square root.
        order += max(int(_estimate_order(0.5, condition, error / fit.error) / 2), 1)


def most_poles_needed(condition: float, error: float) -> int:
    """A number of poles with which any Stieltjes function is approximated within `error`."""
    return math.ceil(_estimate_order(0.5, max(condition, 2), error)) + 2


def _interpolant(function: _Function, condition: float, order: int) -> PartialFractions:
    condition = max(condition, 2.0)
    count = 2 * order + 1
    nodes = [Decimal(x) for x in zolotarev_points((np.arange(count) + 0.5) / count, condition)]
    with localcontext(Context(prec=60 + 4 * order)):
        terms = partial_fractions(nodes, [function(x) for x in nodes])
    x = zolotarev_points(np.linspace(0, 1, _SAMPLES_PER_ARCH * count + 1), condition)
    error = np.abs(PartialFractions(*terms, 0)(x) / function(x) - 1).max()
    return PartialFractions(*terms, _SAMPLING_MARGIN * float(error))


def zolotarev_points(fractions: Floats, condition: float) -> Floats:
    """Zolotarev's points, the natural nodes for rational interpolation on [1, condition].

    They are 1 / dn²(K t) for the `fractions` t in [0, 1]. The condition must be at least 2.
    """
    real, imaginary = special.ellipkm1(1 / condition), special.ellipk(1 / condition)
    scale = math.pi / (2 * imaginary)
    # The series of hyperbolic secants keeps its relative accuracy as the modulus nears 1.
    images = fractions[:, None] - 2 * np.arange(-12, 13)
    dn = scale * (1 / np.cosh(np.minimum(np.abs(scale * real * images), 700))).sum(axis=1)
    return dn**-2
