"""A user's function of space and its gradient, near a set of points."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats, Indices
from ..support.points import norms

type Function = Callable[[Floats], Any]

_RELATIVE_STEP = 1e-5  # balances truncation against rounding in a central difference
_AGREEMENT = 1e-9
# Trial steps differ by powers of this factor. With a power of two, their rounding errors would
# agree, and be mistaken for convergence.
_RUNG = 7.0
_RUNGS = [*range(0, -13, -1), *range(1, 25)]


class Implicit:
    """A function and its gradient, with a step for differences that suits each of `points`.

    The methods take positions `x`, and the `rows` of the points whose searches have reached them.
    """

    def __init__(self, function: Function, gradient: Function | None, points: Floats) -> None:
        self._function, self._gradient = function, gradient
        magnitudes = np.abs(points).max(axis=1)
        self._steps = self._settled_steps(points, np.where(magnitudes > 0, magnitudes, 1))
        # The length against which the rounding inside the function is measured.
        self.scales = np.maximum(magnitudes, self._steps / _RELATIVE_STEP)

    def values(self, x: Floats) -> Floats:
        return _called("function", self._function, x, (len(x),))

    def gradients(self, x: Floats, rows: Indices) -> Floats:
        if self._gradient is None:
            return self._differences(x, self._steps[rows])
        return _called("gradient", self._gradient, x, (3, len(x))).T

    def normals(self, x: Floats, rows: Indices) -> Floats:
        gradients = self.gradients(x, rows)
        return gradients / norms(gradients)[:, None]

    def _differences(self, x: Floats, steps: Floats) -> Floats:
        gradients = np.empty_like(x)
        for axis in range(3):
            ahead, behind = x.copy(), x.copy()
            ahead[:, axis] += steps
            behind[:, axis] -= steps
            gradients[:, axis] = self.values(ahead) - self.values(behind)
            gradients[:, axis] /= ahead[:, axis] - behind[:, axis]
        return gradients

    def _settled_steps(self, points: Floats, magnitudes: Floats) -> Floats:
        """For each point, a step at which central differences no longer depend on the step.

        Many sizes are tried, since a point's coordinates say little about the size of the surface.
        """
        steps, errors = _RELATIVE_STEP * magnitudes, np.full(len(points), np.inf)
        for rung in _RUNGS:
            rows = np.flatnonzero(errors > _AGREEMENT)
            if len(rows) == 0:
                break
            trial = _RELATIVE_STEP * _RUNG**rung * magnitudes[rows]
            wide, narrow = (self._differences(points[rows], share * trial) for share in (1, 0.61))
            error = norms(wide - narrow) / norms(narrow)
            better = error < errors[rows]
            steps[rows[better]], errors[rows[better]] = trial[better], error[better]
        return steps


def _called(name: str, function: Function, x: Floats, shape: tuple[int, ...]) -> Floats:
    if len(x) == 0:
        return np.empty(shape)
    result = function(x.T.copy())
    if len(shape) == 2 and isinstance(result, list | tuple):
        # A component may be a constant.
        result = [np.full(len(x), part) if np.ndim(part) == 0 else part for part in result]
    values = checks.real_array(f"The result of {name}", result)
    if values.shape != shape:
        raise InputError(
            f"{name} gave the shape {values.shape} for x of shape {x.T.shape}, but must give "
            f"{shape}. x[0], x[1] and x[2] are arrays of coordinates."
        )
    return values
