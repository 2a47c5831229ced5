"""The orthonormal cosine transform of type 1, for many lines at once.

SciPy's takes twice the operations, and its wheels use only the narrowest vectors.
"""

import math
from functools import lru_cache

import numpy as np
from mpi4py import MPI
from scipy import fft

from ..runtime.native import aligned_zeros, load_kernel
from ..runtime.teams import in_stretches, team_size
from ..support.arrays import Floats

# Longer lines leave the cache, and are mostly too few to fill the vectors.
_MOST_STEPS = 2**14


def suits_kernel(steps: int) -> bool:
    """Whether the number of steps in a line is even, small, and has no prime factor above 7."""
    return steps % 2 == 0 and steps <= _MOST_STEPS and pow(2 * 3 * 5 * 7, 14, steps) == 0


class Cosines:
    def __init__(self, comm: MPI.Intracomm) -> None:
        self._kernel = load_kernel(comm, "linalg/cosines.c")

    def __call__(self, values: Floats, axis: int) -> Floats:
        """The transform along one axis. It may overwrite the values."""
        steps, seconds = values.shape[axis] - 1, 5e-9 * values.size
        if not suits_kernel(steps):
            workers = team_size(seconds)
            return fft.dct(values, 1, axis=axis, norm="ortho", overwrite_x=True, workers=workers)
        values = np.ascontiguousarray(values, dtype=float)
        outer, inner = math.prod(values.shape[:axis]), math.prod(values.shape[axis + 1 :])

        def transform(begin: int, end: int) -> None:
            work = aligned_zeros(16 * (steps + 2))
            self._kernel.cosines(values, outer, steps, inner, _turns(steps), work, begin, end)

        in_stretches(transform, -(-outer * inner // 8), seconds)
        return values


@lru_cache(maxsize=8)
def _turns(steps: int) -> Floats:
    angles = np.arccos(np.longdouble(-1)) * np.arange(2 * steps) / steps
    return np.c_[np.cos(angles), np.sin(angles)].astype(float)
