"""Between the statistician's parameters and those of the equation, as in rSPDE and R-INLA.

2β = ν + d/2,    range = √(8ν) / κ,    σ² = Γ(ν) / (Γ(2β) (4π)^(d/2) κ^(2ν) τ² √det H)
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from .errors import InputError


def nu_of(beta: float, dim: int) -> float:
    """The smoothness ν. It is zero or less for a field whose variance is infinite."""
    return 2 * beta - dim / 2


def beta_of(nu: float, dim: int) -> float:
    return (nu + dim / 2) / 2


def range_or_kappa(nu: float, other: Any) -> Any:
    """The range given κ, or κ given the range, for numbers or arrays."""
    with np.errstate(over="ignore"):
        return math.sqrt(8 * nu) / other


def log_volume(dim: int, nu: float) -> float:
    """The logarithm of (4π)^(d/2) Γ(2β) / Γ(ν), which is the correlation's integral at κ = 1."""
    return dim / 2 * math.log(4 * math.pi) + math.log(special.poch(nu, dim / 2))


def tau_or_sigma(dim: int, nu: float, kappa: Any, other: Any, determinant: Any = 1.0) -> Any:
    """τ given σ, or σ given τ, for numbers or arrays. `determinant` is that of H."""
    logarithm = (
        -log_volume(dim, nu) / 2 - nu * np.log(kappa) - np.log(other) - np.log(determinant) / 4
    )
    if not (np.abs(logarithm) < 700).all():
        raise InputError(
            f"With nu = {nu:g}, this range and sigma give a τ beyond double precision. Use a "
            "smaller nu, or a unit of length in which the range is nearer to 1."
        )
    return np.exp(logarithm)


@lru_cache(maxsize=64)
def robin_factor(nu: float) -> float:
    """The c for which ∂u/∂n + cκu = 0 gives a straight edge the variance of free space.

    The edge reflects each wave number k across it with the power 2k² / (k² + c²), and those have
    the density (1 + k²)^(−ν − 1/2) in any dimension. The mean power must be 1. For ν = 1/2, c = 1.
    """
    nu = max(nu, 0.1)  # rougher fields have hardly a variance to match
    k = np.exp(np.arange(-50, 200, 0.2))
    weights = k * np.exp(-(nu + 0.5) * np.log1p(k**2))
    low, high = -20.0, 20.0
    for _ in range(55):  # bisection for log c; the power less 1 is tanh(log k − log c)
        middle = (low + high) / 2
        low, high = (middle, high) if weights @ np.tanh(np.log(k) - middle) > 0 else (low, middle)
    return math.exp(low)
