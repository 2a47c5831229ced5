"""Newton's method for the maximum of a costly function of a few bounded variables.

The gradient comes from differences. The Hessian is costly, so it is carried from step to step by
BFGS updates, and may come from a cheaper function that resembles this one. It is computed anew
when it stops predicting the gains: by differences, or by a formula that the caller knows.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Mask

type Function = Callable[[Floats], float]

# The step of the differences for a Hessian. It is large beside the rounding of a likelihood, and
# small beside a standard error.
_STEP = 0.01

# A one-sided difference errs in proportion to its step, and a narrow ridge magnifies that.
_GRADIENT_STEP = 5e-4
_LONGEST_STEP = 2.0

# A gain in the log-likelihood that does not matter.
NEGLIGIBLE = 4e-4

# Less information than this leaves a parameter uncertain by a factor of a thousand.
_LEAST_INFORMATION = 0.02

_MOST_STEPS = 40

# An approximate information is corrected by this many of the last steps, if they lie this near.
_MEMORY, _NEARBY = 4, 0.8


class Maximum(NamedTuple):
    """The end of a search, with the curvature there."""

    x: Floats
    information: Floats  # the negative Hessian
    stencil: Floats | None  # the point at which that was computed, and a step along each axis
    is_settled: bool  # whether a further step would gain next to nothing


def maximise(
    function: Function,
    x: Floats,
    bounds: Floats,
    *,
    enough: float = NEGLIGIBLE,
    known: Floats | None = None,
    scoring: Callable[[Floats], Floats] | None = None,
) -> Maximum:
    """Go up from `x` until a step gains less than `enough`, as expected.

    `function` should remember its values, and give −inf where it fails. Information that is
    `known` beforehand is trusted for as long as it predicts the gains. `scoring` gives the
    information from the points of a gradient, at no further evaluation.
    """
    radius, stencil, is_trusted, last = 1.0, None, known is not None, None
    for _ in range(_MOST_STEPS):
        if is_fresh := known is None:
            stencil, is_trusted = _stencil(x, _GRADIENT_STEP if scoring else _STEP), True
        if known is not None:
            gradient = _gradient(function, x, known)
            information = _updated(known, last[0], last[1] - gradient) if last else known
        elif scoring:
            information = scoring(_stencil(x, _GRADIENT_STEP))
            gradient = _gradient(function, x, information)
        else:
            gradient, information = curvature(function, x, bounds)
        if not np.isfinite(np.r_[gradient, information.ravel()]).all():
            break
        step = _step(gradient, information, bounds - x[:, None], _LONGEST_STEP)
        if (gain := _gain(gradient, information, step)) < NEGLIGIBLE:
            if is_trusted:
                return Maximum(_polished(function, x, step, bounds), information, stencil, True)
            known = None
            continue
        moved, radius, is_foreseen = _moved(function, x, bounds, gradient, information, radius)
        is_settled = is_trusted and gain < enough and (is_foreseen or gain < enough / 10)
        if is_settled or (moved is x and is_fresh):
            return Maximum(moved, information, stencil, is_settled)
        last, x = (moved - x, gradient), moved
        # The standard errors will rest on a Hessian of our own, so that must be from close by.
        is_trusted = stencil is None or -_gain(0 * x, information, x - stencil[0]) < enough
        is_kept = is_foreseen and not scoring and is_peak(information, ~at_bound(x, bounds))
        known = information if is_kept else None
    return Maximum(x, np.zeros((len(x), len(x))), None, False)


def corrected(
    function: Function, scoring: Callable[[Floats], Floats]
) -> Callable[[Floats], Floats]:
    """Improve an approximate information by BFGS updates, from the gradients of earlier calls."""
    history: list[tuple[Floats, Floats]] = []

    def information_at(stencil: Floats) -> Floats:
        information = scoring(stencil)
        if np.isfinite(information).all():
            history.append((stencil[0], _gradient(function, stencil[0], information)))
        for (start, before), (end, after) in itertools.pairwise(history[-_MEMORY - 1 :]):
            if max(np.abs(x - stencil[0]).max() for x in (start, end)) < _NEARBY:
                information = _updated(information, end - start, before - after, 1e-3)
        return information

    return information_at


def _moved(
    function: Function,
    x: Floats,
    bounds: Floats,
    gradient: Floats,
    information: Floats,
    radius: float,
) -> tuple[Floats, float, bool]:
    """Take a step within the trust region, which shrinks until the step gains something.

    The results are the new point (or `x` itself if nothing gains), the next radius, and whether the
    gain was about the predicted one.
    """
    while True:
        step = _step(gradient, information, bounds - x[:, None], radius)
        moved = np.clip(x + step, *bounds.T)
        ratio = (function(moved) - function(x)) / max(_gain(gradient, information, step), 1e-9)
        if ratio > 0:
            break
        if (radius := float(np.linalg.norm(step)) / 3) < _STEP / 10:
            return x, 0.3, False
    # Where the function flattens out, as towards a bound, Newton's steps are too short.
    while ratio > 1.3 and np.linalg.norm(step := 2 * step) < 4 * _LONGEST_STEP:
        if not function(further := np.clip(x + step, *bounds.T)) > function(moved):
            break
        moved = further
    return moved, min(2 * radius, _LONGEST_STEP) if ratio > 0.6 else radius, 0.6 < ratio < 1.4


def _polished(function: Function, x: Floats, step: Floats, bounds: Floats) -> Floats:
    better = np.clip(x + step, *bounds.T)
    return better if function(better) > function(x) else x


def _stencil(x: Floats, step: float) -> Floats:
    return np.vstack([x, x + step * np.eye(len(x))])


def at_bound(x: Floats, bounds: Floats) -> Mask:
    return (np.abs(x[:, None] - bounds) < 1e-12).any(axis=1)


def is_peak(information: Floats, is_free: Mask) -> bool:
    """Whether the information determines all the variables that are not at a bound."""
    values = np.linalg.eigvalsh(information[np.ix_(is_free, is_free)])
    return bool((values > _LEAST_INFORMATION).all())


def curvature(function: Function, x: Floats, bounds: Floats) -> tuple[Floats, Floats]:
    """The gradient and the negative Hessian. No point lies below a lower bound."""
    steps, centre = _STEP * np.eye(len(x)), function(x)
    has_room = x - _STEP >= bounds[:, 0]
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
        return (ups - hessian.diagonal() / 2) / _STEP, -hessian / _STEP**2


def _gradient(function: Function, x: Floats, information: Floats) -> Floats:
    """The gradient by forward differences, corrected for the known curvature."""
    ups = np.array([function(y) for y in _stencil(x, _GRADIENT_STEP)[1:]])
    return (ups - function(x)) / _GRADIENT_STEP + _GRADIENT_STEP / 2 * information.diagonal()


def _updated(information: Floats, step: Floats, change: Floats, least: float = 0.05) -> Floats:
    """The BFGS update of the information.

    A very short step is skipped, since it shows more of the gradient's error than of the curvature.
    """
    image = information @ step
    if min(step @ image, step @ change) < least:
        return information
    return (
        information
        - np.outer(image, image) / (step @ image)
        + np.outer(change, change) / (step @ change)
    )


def _gain(gradient: Floats, information: Floats, step: Floats) -> float:
    """The gain that the quadratic model predicts for a step."""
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
