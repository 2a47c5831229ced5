"""The Matérn field in free space, for σ = 1 and distances in units of 1 / κ.

Its correlation is a mixture of Gaussians, so the variogram γ = 1 − correlation is

    γ(r) = ∫ t^ν e^(−t) (1 − exp(−r² / 4t)) d(log t) / Γ(ν).

The trapezoidal rule gives that to a relative accuracy, also at the tiny distances where the
Bessel function would round to its limit. matern.c interpolates a table of it.
"""

import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from ..runtime.native import Kernel, load_kernel
from ..support.arrays import Floats, Indices

_LOWEST_OCTAVE, _OCTAVES = -72, 88  # of the squared distance
_STEPS_PER_OCTAVE = 6  # of t

# Added to each variance, so that a smooth field without noise can still be factorised.
JITTER = 1e-12


def variogram(nu: float, squares: Floats) -> Floats:
    """γ at the distances whose squares are given."""
    squares = np.ascontiguousarray(squares, dtype=float)
    result = np.empty_like(squares)
    _kernel().variogram(_table(nu), squares.size, squares, result)
    return result


def midpoint_variance(nu: float, distances: Floats) -> Floats:
    """The variance that is left at a point, given two others at this distance on either side."""
    near, far = (variogram(nu, (factor * distances) ** 2) for factor in (1, 2))
    return np.maximum((4 * near - 2 * near**2 - far) / (2 - far), 1e-14 * near)


def scale_of_variance(nu: float, variances: Any) -> Any:
    """The distance at which `midpoint_variance` has these values. It is at most 10."""
    distances = np.geomspace(1e-6, 10, 200)
    return np.interp(variances, np.maximum.accumulate(midpoint_variance(nu, distances)), distances)


class Second(NamedTuple):
    """A further field of the same ν, by the ratios of its variance and its κ² to the first's."""

    share: float = 0.0
    shrinkage: float = 1.0


def whitening_rows(
    nu: float, points: Floats, nuggets: Floats, sets: Indices, second: Second | None = None
) -> Floats:
    """The weights that give each site's standardised error of kriging from its neighbours.

    Each row of `sets` holds neighbours or −1, and last the site. So the last weight is one over
    the kriging standard deviation. `nuggets` are the noise variances of all `points`. A fourth
    coordinate is a time, whose lag t multiplies a covariance by exp(−t).
    """
    weights, padded = np.empty(sets.shape), np.zeros((len(points), 4))
    padded[:, : points.shape[1]] = points
    model = (padded, nuggets + JITTER, *map(float, second or Second()), int(points.shape[1] == 4))
    arrays = (np.ascontiguousarray(sets, dtype=np.int64), weights)
    _kernel().whitening_rows(_table(nu), *model, *sets.shape, *arrays)
    return weights


@lru_cache(maxsize=16)
def _table(nu: float) -> Floats:
    """The coefficients of the variogram's cubic Hermite pieces, in the shape (octaves, 64, 4)."""
    step = math.log(2) / _STEPS_PER_OCTAVE
    logarithms, steps, slopes = _mixture()
    log_t = logarithms + math.log(2) * np.arange(_LOWEST_OCTAVE, _LOWEST_OCTAVE + _OCTAVES)[:, None]
    weights = step * np.exp(nu * log_t - np.exp(log_t) - math.lgamma(nu))
    # Below the least t all Gaussians have died out, and the weights are a geometric series.
    tails = weights[:, :1] / math.expm1(min(nu * step, 700))
    values, derivatives = weights @ steps + tails, weights @ slopes / 64
    rise, first, last = np.diff(values), derivatives[:, :-1], derivatives[:, 1:]
    cubic = (values[:, :-1], first, 3 * rise - 2 * first - last, first + last - 2 * rise)
    return np.stack(cubic, axis=-1)


@cache
def _mixture() -> tuple[Floats, Floats, Floats]:
    """log t, and 1 − exp(−s / 4t) with its slope, for 65 squared distances s from 1 to 2."""
    octaves = np.arange(-75 * _STEPS_PER_OCTAVE, (10 - _LOWEST_OCTAVE) * _STEPS_PER_OCTAVE)
    logarithms = octaves * math.log(2) / _STEPS_PER_OCTAVE
    rates, squares = np.exp(-logarithms)[:, None] / 4, np.linspace(1, 2, 65)
    return logarithms, -np.expm1(-rates * squares), rates * np.exp(-rates * squares)


@cache
def _kernel() -> Kernel:
    macros = {"LOWEST_OCTAVE": _LOWEST_OCTAVE, "OCTAVES": _OCTAVES}
    return load_kernel(MPI.COMM_SELF, "inference/matern.c", **macros)
