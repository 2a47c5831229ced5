"""The tensor H from the lengths of its axes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats


def anisotropy(
    along: Any,
    across: Any,
    *,
    angle: Any = None,
    direction: Any = None,
    vertical: Any = None,
    dip: Any = None,
    roll: Any = None,
) -> Any:
    """The H that multiplies the range by `along` in one direction and by `across` in the others.

    Each argument is a constant, a nodal array or a function of x. Angles are in radians.

    Args:
        along: The factor along the first axis.
        across: The factor along the second axis, and without `vertical` along a third too.
        angle: The first axis, anticlockwise from the x axis when seen from above.
        direction: The first axis as a vector of any length, in place of `angle`. On a surface it
            should be tangent. Where it is zero, H is isotropic. As a nodal array it has the shape
            (nodes, g), and a function gives its components first, like x itself.
        vertical: The factor along a third axis, in space. That axis is z unless it is tilted.
        dip: With `vertical`, the angle by which the first axis points below the horizontal.
        roll: With `vertical`, the angle about the first axis by which the second one is raised.

    Returns:
        The tensor, in the form of the arguments.
    """
    arguments = {"along": along, "across": across, "angle": angle, "direction": direction}
    arguments |= {"vertical": vertical, "dip": dip, "roll": roll}
    arguments = {k: x for k, x in arguments.items() if x is not None or k in ("along", "across")}
    if vertical is None and {"dip", "roll"} & arguments.keys():
        raise InputError("dip and roll tilt three axes. Give the third factor as vertical.")
    if vertical is not None and direction is not None:
        raise InputError("One direction cannot orient three axes. Give angle, dip and roll.")
    if vertical is None and (angle is None) == (direction is None):
        raise InputError("Give either angle or direction, and not both.")
    tensor: Callable[..., Floats] = _tensor if vertical is None else _triaxial
    if not any(map(callable, arguments.values())):
        return tensor(**arguments)
    for name, value in arguments.items():
        if hasattr(value, "ufl_shape"):
            raise InputError(f"{name} is a UFL expression. Write H itself in UFL instead.")
        if not callable(value) and np.ndim(value) > (name == "direction"):
            raise InputError(f"{name} is a nodal array, and others are functions. Use one kind.")

    def H(x: Floats) -> Floats:
        values = {name: given(x) if callable(given) else given for name, given in arguments.items()}
        if callable(direction):
            parts = values["direction"]
            if isinstance(parts, list | tuple | np.ndarray) and 0 < len(parts) <= 3:
                values["direction"] = np.stack(np.broadcast_arrays(*parts), axis=-1)
        return tensor(**values)

    return H


def _tensor(along: Any, across: Any, angle: Any = None, direction: Any = None) -> NDArray[Any]:
    along, across = _length("along", along), _length("across", across)
    if angle is not None:
        angle = checks.real_array("angle", angle)
        direction = np.stack([np.cos(angle), np.sin(angle)], axis=-1)
    direction = checks.real_array("direction", direction)
    if direction.ndim not in (1, 2) or direction.shape[-1] not in (2, 3):
        raise InputError(f"direction has the shape {direction.shape}, not (g,) or (nodes, g).")
    try:
        along, across, norm = np.broadcast_arrays(along, across, np.linalg.norm(direction, axis=-1))
    except ValueError:
        raise InputError("The nodal arrays of an anisotropy must have one length.") from None
    unit = direction / np.where(norm == 0, 1, norm)[..., None]
    isotropic = np.where(norm == 0, along * across, across**2)[..., None, None]
    excess = (along**2 - across**2)[..., None, None]
    return isotropic * np.eye(unit.shape[-1]) + excess * unit[..., :, None] * unit[..., None, :]


def _triaxial(
    along: Any, across: Any, vertical: Any, angle: Any = 0, dip: Any = 0, roll: Any = 0
) -> Floats:
    lengths = map(_length, ("along", "across", "vertical"), (along, across, vertical))
    turns = map(checks.real_array, ("angle", "dip", "roll"), (angle, dip, roll))
    given = [*lengths, *turns]
    try:
        values = np.stack(np.broadcast_arrays(*given), axis=-1)
    except ValueError:
        raise InputError("The nodal arrays of an anisotropy must have one length.") from None
    axes = values[..., :3, None] * np.eye(3)
    # Each turn takes one coordinate axis towards another: first the roll, and last the angle.
    for column, (start, end) in zip((5, 4, 3), ([1, 2], [2, 0], [0, 1]), strict=True):
        cosine, sine = np.cos(values[..., column, None]), np.sin(values[..., column, None])
        first, second = axes[..., start, :].copy(), axes[..., end, :].copy()
        axes[..., start, :] = cosine * first - sine * second
        axes[..., end, :] = sine * first + cosine * second
    return axes @ axes.mT


def _length(name: str, value: Any) -> Floats:
    """Lengths that are not positive become NaN, so that a field can report where they are."""
    lengths = checks.real_array(name, value)
    if lengths.ndim == 0:
        checks.positive(name, lengths)
    return np.where(lengths > 0, lengths, np.nan)
