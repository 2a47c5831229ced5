"""A costly function on [0, 1] as a piecewise polynomial, graded towards a singularity at 0.

Every octave has equal cells, so the leading bits of a double are the number of its cell, and the
others its place in that cell. A look-up takes no logarithm and no search.
"""

from collections.abc import Callable

import numpy as np

from ..errors import SolverError
from ..support.arrays import Floats

# A power or a Gaussian, at any scale, needs degree 4 for this tolerance.
TOLERANCE = 1e-13

_OCTAVES = 64
_CELL_BITS = 7
_PLACE_BITS = 52 - _CELL_BITS
_FIRST_CELL = (1023 - _OCTAVES) << _CELL_BITS
_CELLS = _OCTAVES << _CELL_BITS
_MAX_DEGREE = 8


def horner(coefficients: Floats, cells: np.ndarray, places: Floats) -> Floats:
    """Σ coefficients[k, cells] places^k. Cells beyond the last count as the last."""
    values = coefficients[-1].take(cells, mode="clip")
    term = np.empty_like(values)
    for row in coefficients[-2::-1]:
        values *= places
        values += row.take(cells, mode="clip", out=term)
    return values


class GradedTable:
    """A table of `profile`, accurate to `tol` times its value at 0.

    For arguments from 1 on it is constant, or zero if `vanishes` is set.
    """

    def __init__(
        self, profile: Callable[[Floats], Floats], tol: float = TOLERANCE, *, vanishes: bool = False
    ) -> None:
        self._profile = profile
        self._at_zero = profile(np.zeros(1))[0]
        edges = ((_FIRST_CELL + np.arange(_CELLS + 1)) << _PLACE_BITS).view(np.float64)
        at_edges = profile(edges)
        for degree in range(2 if tol >= 1e-8 else 3 if tol >= 1e-11 else 4, _MAX_DEGREE + 1):
            places = (1 - np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))) / 2
            values = np.array([profile(edges[:-1] + p * np.diff(edges)) for p in places])
            fit = np.linalg.solve(np.vander(places, increasing=True), values - at_edges[:-1])
            # Interpolation at Chebyshev's points errs most at the ends of a cell.
            error = max(np.abs(fit[0]).max(), np.abs(fit.sum(axis=0) - np.diff(at_edges)).max())
            if error <= tol / 2 * self._at_zero:
                break
        else:
            raise SolverError(
                f"The covariance could be tabulated only to {error / self._at_zero:.1e} of the "
                f"variance, not to {tol:g}. Use a larger tol, or less extreme parameters."
            )
        self._coefficients = np.pad(fit, ((0, 0), (0, 1)))
        self._coefficients[0] += at_edges
        if vanishes:
            self._coefficients[0, -1] = 0

    def __call__(self, arguments: Floats) -> Floats:
        bits = arguments.view(np.int64)
        cells = bits >> _PLACE_BITS
        cells -= _FIRST_CELL
        places = (bits & ((1 << _PLACE_BITS) - 1)).astype(np.float64)
        places *= 2.0**-_PLACE_BITS
        values = horner(self._coefficients, cells, places)
        if cells.min() < 0:
            # These arguments are below the table. They are rare, so the profile itself is called.
            values[arguments == 0] = self._at_zero
            tiny = (cells < 0) & (arguments > 0)
            if tiny.any():
                distinct, inverse = np.unique(arguments[tiny], return_inverse=True)
                values[tiny] = self._profile(distinct)[inverse]
        return values
