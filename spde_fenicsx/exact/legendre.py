"""A finite Legendre series of cos γ, at a cost for each angle that is independent of its degree."""

import math

import numpy as np
from scipy import fft

from ..support.arrays import Floats
from .table import horner

# Within half a cell, the Taylor series of the fastest wave errs by (π/192)⁶ / 6! = 3e-14.
_CELLS_PER_DEGREE = 96
_TAYLOR_TERMS = 6


class LegendreSeries:
    """γ ↦ Σ coefficients[l] P_l(cos γ) on [0, π]. No cosine rounds a small angle away."""

    def __init__(self, coefficients: Floats) -> None:
        # P_l(cos γ) = Σ_k g_k g_(l-k) cos((l - 2k)γ), where g_k = (2k choose k) / 4^k.
        count = len(coefficients)
        waves = np.arange(count)
        g = np.cumprod(np.r_[1, 1 - 0.5 / waves[1:]])
        cosines = np.zeros(count)
        for k in range((count + 1) // 2):
            cosines[: count - 2 * k] += 2 * g[k] * g[k : count - k] * coefficients[2 * k :]
        cosines[0] /= 2

        cells = fft.next_fast_len(_CELLS_PER_DEGREE * count)
        self._width = math.pi / cells
        self._taylor = np.empty((_TAYLOR_TERMS, cells + 1))
        for power, row in enumerate(self._taylor):
            terms = cosines * (-1j * self._width * waves) ** power / math.factorial(power)
            row[:] = fft.fft(terms, 2 * cells)[: cells + 1].real

    def __call__(self, angles: Floats) -> Floats:
        places = angles * (1 / self._width)
        nearest = np.rint(places)
        places -= nearest
        return horner(self._taylor, nearest.astype(np.intp), places)
