"""A true upper bound on the spectrum of a symmetric matrix, the same at any rank count."""

import math

import numpy as np
from mpi4py import MPI

from .rows import SymmetricRows

_POWER_STEPS = 12
_GRID_STEPS_PER_DOUBLING = 64


def upper_bound(matrix: SymmetricRows) -> float:
    """Collatz and Wielandt: for any positive x, no eigenvalue exceeds max (|A| x)ᵢ / xᵢ.

    Power steps tighten that from Gershgorin's bound, which is the case x = 1.
    """
    magnitudes = matrix.with_entries(np.abs(matrix.csr.data)).csr
    x = np.ones(matrix.size)
    for _ in range(_POWER_STEPS):
        image = magnitudes @ matrix.with_ghosts(x)
        bound = matrix.comm.allreduce(float(np.divide(image, x, out=x).max(initial=0)), op=MPI.MAX)
        if not math.isfinite(bound):
            return math.inf
        np.maximum(np.multiply(image, 1 / bound, out=x), 1e-150, out=x)
    return _rounded_up(bound)


def _rounded_up(bound: float) -> float:
    """Snap to a coarse grid, so that the order of summation has no say in the plan.

    The grid is offset from the powers of two, which uniform meshes would hit exactly.
    """
    offset = 1 / math.pi
    level = math.ceil(_GRID_STEPS_PER_DOUBLING * math.log2(bound) - offset + 1e-9)
    return 2 ** ((level + offset) / _GRID_STEPS_PER_DOUBLING)
