"""The zero set of a function, with closest points by a safeguarded Newton method."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats, Indices
from ..support.points import EPSILON, directions, dots, norms
from ..support.types import SurfaceFunction
from .surface import Surface

_RELATIVE_STEP = 1e-5  # balances truncation against rounding in a central difference
_AGREEMENT = 1e-9  # the relative difference at which the gradients from two steps count as equal
# Trial steps differ by powers of this factor. With a power of two, their rounding errors would
# agree, and be mistaken for convergence.
_STEP_RATIO = 7.0
_STEP_POWERS = [*range(0, -13, -1), *range(1, 25)]
_BATCH = 1 << 14
_ITERATIONS = 100
_HALVINGS = 30
# The final angle between the normal and the line to the point. Its last step squares it.
_ANGLE = 1e-8
_PROBE = 1e-4  # the step for the curvature, as a share of the distance
_FLAT = 1e-3  # a second derivative of the distance that cannot be told from zero


class _Implicit:
    """A level set's function and gradient, for the searches that start from `points`.

    Each search has its own step for finite differences. So the methods take the current positions
    `x`, and the `rows` of `points` from which those searches started.
    """

    def __init__(
        self, function: SurfaceFunction, gradient: SurfaceFunction | None, points: Floats
    ) -> None:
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
        for power in _STEP_POWERS:
            rows = np.flatnonzero(errors > _AGREEMENT)
            if len(rows) == 0:
                break
            trial = _RELATIVE_STEP * _STEP_RATIO**power * magnitudes[rows]
            wide, narrow = (self._differences(points[rows], share * trial) for share in (1, 0.61))
            error = norms(wide - narrow) / norms(narrow)
            better = error < errors[rows]
            steps[rows[better]], errors[rows[better]] = trial[better], error[better]
        return steps


def _called(name: str, function: SurfaceFunction, x: Floats, shape: tuple[int, ...]) -> Floats:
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


@dataclass(frozen=True)
class LevelSet(Surface):
    """The surface on which a function is zero. Pass it to `Domain.with_surface`.

    Its normals point in the direction in which the function grows. The search for a closest point
    is local. If it starts far from the surface, it may end at a point that is closer than its
    surroundings but is not the closest of all.

    Args:
        function: A function that takes coordinates `x` of shape (3, points) and returns values of
            shape (points,). So `x[0]`, `x[1]` and `x[2]` are arrays of x, y and z.
        gradient: A function that takes the same `x` and returns the derivatives of `function`, of
            shape (3, points). By default, they are approximated by central differences.

    Raises:
        InputError: If `function` or `gradient` cannot be called.

    Example:
        >>> ellipsoid = spde.surfaces.LevelSet(lambda x: x[0] ** 2 / 4 + x[1] ** 2 + x[2] ** 2 - 1)
        >>> np.allclose(ellipsoid.closest_point([(3, 0, 0)]), [(2, 0, 0)])
        True
    """

    function: SurfaceFunction
    """The function that is zero on the surface."""
    gradient: SurfaceFunction | None = None
    """The gradient of `function`, or None if central differences approximate it."""

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"function is {checks.shown(self.function)}, not a function of x.")
        if self.gradient is not None and not callable(self.gradient):
            raise InputError(f"gradient is {checks.shown(self.gradient)}, not a function of x.")

    def _project(self, points: Floats) -> tuple[Floats, Floats]:
        closest, normals = np.empty_like(points), np.empty_like(points)
        # A trial step may leave the function's domain. Its NaN only rejects that step.
        with np.errstate(all="ignore"):
            for start in range(0, len(points), _BATCH):
                part = slice(start, start + _BATCH)
                implicit = _Implicit(self.function, self.gradient, points[part])
                closest[part], normals[part] = _closest(implicit, points[part])
        return closest, normals


def _closest(implicit: _Implicit, points: Floats) -> tuple[Floats, Floats]:
    """Land on the surface, then slide along it until the distance is least."""
    closest, normals = np.full_like(points, np.nan), np.full_like(points, np.nan)
    rows = np.arange(len(points))
    x = _onto_surface(implicit, points, rows)
    for _ in range(_ITERATIONS):
        is_alive = np.isfinite(x[:, 0])
        rows, x = rows[is_alive], x[is_alive]
        if len(rows) == 0:
            break
        steps, is_last = _newton_steps(implicit, points[rows], x, rows)
        x = _advanced(implicit, points[rows], x, rows, steps)
        done = rows[is_last]
        closest[done], normals[done] = x[is_last], implicit.normals(x[is_last], done)
        rows, x = rows[~is_last], x[~is_last]
    closest[np.isnan(normals).any(axis=1)] = np.nan
    return closest, normals


def _rounding(implicit: _Implicit, x: Floats, rows: Indices) -> Floats:
    """The distance by which rounding alone may move each point."""
    return 64 * EPSILON * np.maximum(implicit.scales[rows], norms(x))


def _onto_surface(implicit: _Implicit, start: Floats, rows: Indices) -> Floats:
    """Follow the gradient from each start to the surface. NaN marks a search that failed."""
    landed = np.full_like(start, np.nan)
    active, x, values = np.arange(len(start)), start, implicit.values(start)
    for _ in range(_ITERATIONS):
        gradients = implicit.gradients(x, rows[active])
        steps = gradients * (values / dots(gradients, gradients))[:, None]
        lengths = norms(steps)
        is_done = lengths <= 16 * _rounding(implicit, x, rows[active])
        landed[active[is_done]] = (x - steps)[is_done]
        going = ~is_done & np.isfinite(lengths)
        active, x, steps, before = active[going], x[going], steps[going], np.abs(values[going])
        if len(active) == 0:
            break
        values = implicit.values(x - steps)
        for _ in range(_HALVINGS):
            if not (is_worse := ~(np.abs(values) < before)).any():
                break
            steps[is_worse] /= 2
            values[is_worse] = implicit.values((x - steps)[is_worse])
        x = x - steps
    return landed


def _newton_steps(
    implicit: _Implicit, points: Floats, x: Floats, rows: Indices
) -> tuple[Floats, np.ndarray]:
    """Newton steps in the tangent planes at `x` that reduce the distance to `points`.

    Also returns whether each search has converged, so that this step is its last.
    """
    normals, offsets = implicit.normals(x, rows), points - x
    distances, noise = norms(offsets), _rounding(implicit, x, rows)
    first = directions(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    tangents = [first, np.cross(normals, first)]

    # The second derivative of half the squared distance is I + height * curvature.
    probes = np.maximum(_PROBE * distances, noise)[:, None]
    bends = [
        (implicit.normals(x + probes * tangent, rows) - normals) / probes for tangent in tangents
    ]
    heights = dots(offsets, normals)
    a, c = (1 + heights * dots(tangents[i], bends[i]) for i in range(2))
    b = heights * (dots(tangents[0], bends[1]) + dots(tangents[1], bends[0])) / 2
    # The eigenvalues of [[a, b], [b, c]] are middle ± spread, and `stiff` belongs to the larger.
    angles = np.arctan2(2 * b, a - c)[:, None] / 2
    middle, spread = (a + c) / 2, np.hypot((a - c) / 2, b)
    stiff = np.cos(angles) * tangents[0] + np.sin(angles) * tangents[1]

    steps, is_last = np.zeros_like(x), np.ones(len(x), dtype=bool)
    for axis, second in ((stiff, middle + spread), (np.cross(normals, stiff), middle - spread)):
        slope = dots(offsets, axis)
        is_level = np.abs(slope) <= _ANGLE * distances + noise
        is_ridge = second < -_FLAT  # the distance is stationary there too, but not least
        newton = slope / np.maximum(second, _FLAT)
        length = np.where(is_ridge, np.copysign(distances / 2, slope), newton)
        steps += np.clip(length, -distances, distances)[:, None] * axis
        is_last &= is_level & ~is_ridge
    return steps, is_last


def _advanced(
    implicit: _Implicit, points: Floats, x: Floats, rows: Indices, steps: Floats
) -> Floats:
    """Take each step and return to the surface, halving the step while the distance grows.

    The result is NaN where no halving helps.
    """
    advanced = np.full_like(x, np.nan)
    allowed = norms(points - x) + _rounding(implicit, x, rows)
    active = np.flatnonzero(np.isfinite(steps).all(axis=1))
    for halving in range(_HALVINGS):
        if len(active) == 0:
            break
        trial = _onto_surface(implicit, x[active] + steps[active] / 2**halving, rows[active])
        is_closer = norms(points[active] - trial) <= allowed[active]
        advanced[active[is_closer]] = trial[is_closer]
        active = active[~is_closer]
    return advanced
