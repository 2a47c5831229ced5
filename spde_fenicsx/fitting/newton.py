"""Newton's method for the maximum of a costly function of a few bounded variables.

Derivatives come from differences. The Hessian is costly, so it is carried from step to step by
BFGS updates, and may come from a cheaper function that resembles this one. It is computed anew
when it stops predicting the gains.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Mask

type Function = Callable[[Floats], float]

# Wide enough to drown the rounding of a likelihood, and well within a standard error or two.
STEP = 0.01
_GRADIENT_STEP = 0.003

# A gain in the log-likelihood that does not matter.
NEGLIGIBLE = 0.002

# Less than this leaves a parameter uncertain by a factor of a thousand.
_LEAST_INFORMATION = 0.02

_MOST_STEPS = 40


class Climb(NamedTuple):
    x: Floats
    information: Floats  # the negative Hessian
    centre: Floats | None  # where that was computed, unless it was handed in
    is_settled: bool  # whether a further step would gain next to nothing


def climb(
    function: Function,
    x: Floats,
    bounds: Floats,
    information: Floats | None = None,
    enough: float = NEGLIGIBLE,
) -> Climb:
    """Go up from `x` until a step would gain less than `enough`.

    `function` should remember its values, and give −inf where it fails. An `information` that is
    handed in is trusted for as long as it predicts the gains.
    """
    radius, centre, is_trusted = 1.0, None, information is not None
    last: tuple[Floats, Floats] | None = None
    for _ in range(_MOST_STEPS if len(x) else 0):
        if information is None:
            (gradient, information), centre, is_trusted = _curvature(function, x, bounds), x, True
        else:
            gradient = _gradient(function, x, information)
            if last and np.isfinite(gradient).all():
                information = _updated(information, last[0], last[1] - gradient)
        if not np.isfinite(np.r_[gradient, information.ravel()]).all():
            return Climb(x, np.zeros((len(x), len(x))), None, False)
        is_fresh, value = centre is x, function(x)
        step = _step(gradient, information, bounds - x[:, None], 2.0)
        if _gain(gradient, information, step) < enough:
            if is_trusted:
                better = np.clip(x + step, *bounds.T)
                return Climb(better if function(better) > value else x, information, centre, True)
            information = None
            continue
        while True:
            step = _step(gradient, information, bounds - x[:, None], radius)
            gain, expected = (
                function(np.clip(x + step, *bounds.T)) - value,
                _gain(gradient, information, step),
            )
            if gain > 0 or (radius := float(np.linalg.norm(step)) / 3) < STEP / 10:
                break
        if not gain > 0:
            if is_fresh:
                return Climb(x, information, centre, False)
            information, radius = None, 0.3
            continue
        moved = np.clip(x + step, *bounds.T)
        # Where the function flattens out, as towards a bound, Newton's steps are too short.
        while gain > 1.15 * expected and np.linalg.norm(step := 2 * step) < 8:
            further = np.clip(x + step, *bounds.T)
            if not function(further) > function(moved):
                break
            moved = further
        is_foreseen = 0.6 < gain / max(expected, 1e-300) < 1.4
        last, x = (moved - x, gradient), moved
        radius = min(2 * radius, 2.0) if gain > 0.6 * expected else radius
        # A Hessian of our own goes stale with the distance; the standard errors will rest on it.
        is_trusted = centre is None or (
            is_trusted and _gain(0 * x, -information, x - centre) < NEGLIGIBLE
        )
        information = (
            information if is_foreseen and is_peak(information, ~at_bound(x, bounds)) else None
        )
    if len(x):
        return Climb(x, np.zeros((len(x), len(x))), None, False)
    return Climb(x, np.empty((0, 0)), x, True)


def at_bound(x: Floats, bounds: Floats) -> Mask:
    return (np.abs(x[:, None] - bounds) < 1e-12).any(axis=1)


def is_peak(information: Floats, is_free: Mask) -> bool:
    values = np.linalg.eigvalsh(information[np.ix_(is_free, is_free)])
    return bool((values > _LEAST_INFORMATION).all())


def _curvature(function: Function, x: Floats, bounds: Floats) -> tuple[Floats, Floats]:
    """The gradient and the negative Hessian. No point lies below a lower bound."""
    steps, centre = STEP * np.eye(len(x)), function(x)
    has_room = x - STEP >= bounds[:, 0]
    ups = np.array([function(x + step) for step in steps]) - centre
    others = np.where(has_room, -1, 2)
    ends = np.array([function(x + step) for step in steps * others]) - centre
    with np.errstate(invalid="ignore"):
        hessian = np.diag(np.where(has_room, ups + ends, ends - 2 * ups))
        for i, j in itertools.combinations(range(len(x)), 2):
            mixed = function(x + steps[i] + steps[j]) - centre - ups[i] - ups[j]
            if has_room[i] and has_room[j]:
                mixed = (mixed + function(x - steps[i] - steps[j]) - centre - ends[i] - ends[j]) / 2
            hessian[i, j] = hessian[j, i] = mixed
        return (ups - hessian.diagonal() / 2) / STEP, -hessian / STEP**2


def _gradient(function: Function, x: Floats, information: Floats) -> Floats:
    """By forward differences, from which the known curvature is taken out."""
    ups = np.array([function(x + step) for step in _GRADIENT_STEP * np.eye(len(x))])
    return (ups - function(x)) / _GRADIENT_STEP + _GRADIENT_STEP / 2 * information.diagonal()


def _updated(information: Floats, step: Floats, change: Floats) -> Floats:
    """BFGS. A very short step shows more of the gradient's error than of the curvature."""
    image = information @ step
    if min(step @ image, step @ change) < 0.05:
        return information
    return (
        information
        - np.outer(image, image) / (step @ image)
        + np.outer(change, change) / (step @ change)
    )


def _gain(gradient: Floats, information: Floats, step: Floats) -> float:
    return float(gradient @ step - step @ information @ step / 2)


def _step(gradient: Floats, information: Floats, room: Floats, radius: float) -> Floats:
    """The best step within a radius. A variable that would cross a bound stops there."""
    step = np.zeros(len(gradient))
    is_free = ~((room[:, 0] > -1e-12) & (gradient < 0) | (room[:, 1] < 1e-12) & (gradient > 0))
    while is_free.any():
        step[is_free] = 0
        values, vectors = np.linalg.eigh(information[np.ix_(is_free, is_free)])
        slopes, damping = vectors.T @ (gradient - information @ step)[is_free], 1e-6
        while math.hypot(*(slopes / (np.abs(values) + damping))) > radius:
            damping *= 1.3
        step[is_free] = vectors @ (slopes / (np.abs(values) + damping))
        is_out = (step < room[:, 0]) | (step > room[:, 1])
        if not is_out.any():
            break
        step, is_free = np.clip(step, *room.T), is_free & ~is_out
    return step
