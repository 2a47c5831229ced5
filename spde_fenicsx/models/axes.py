"""The tensor H from the lengths of its axes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats
from ..support.model_types import Anisotropy, Varying


def anisotropy(
    along: Varying,
    across: Varying,
    *,
    angle: Varying | None = None,
    direction: Varying | None = None,
    vertical: Varying | None = None,
    dip: Varying | None = None,
    roll: Varying | None = None,
) -> Anisotropy:
    """Make the tensor H that stretches a field's range by different factors along its axes.

    The range is multiplied by `along` in one direction, and by `across` in the others. Give that
    direction as either `angle` or `direction`. In a volume, `vertical` gives a third axis its own
    factor, and the axes are then oriented by `angle`, `dip` and `roll`.

    Each argument is a constant, a nodal array or a function of x, but nodal arrays and functions
    cannot be mixed. The factors are positive and have no unit.

    Args:
        along: The factor along the first axis.
        across: The factor along the second axis. Without `vertical`, it holds for a third too.
        angle: The direction of the first axis, in radians anticlockwise from the x axis when seen
            from above.
        direction: The first axis as a vector of any length, of shape (g,) or (nodes, g) for g
            coordinates. A function returns its components first, in the layout of x itself. On a
            surface it should be tangent. Where it is zero, H is isotropic.
        vertical: The factor along the third axis, which is the z axis unless it is tilted.
        dip: The angle in radians by which the first axis points below the horizontal. It needs
            `vertical`.
        roll: The angle in radians by which the second axis is raised, in a rotation about the
            first. It needs `vertical`.

    Returns:
        The value for the argument `H` of a field. It is an array of shape (g, g) if all arguments
        are constant, and of shape (nodes, g, g) if some are nodal arrays. If some are functions of
        x, it is a function of x too.

    Raises:
        InputError: If a constant factor is not positive, the shapes disagree, or the arguments do
            not fit together, as with both `angle` and `direction`.

    Example:
        H holds the squares of the factors.

        >>> spde.anisotropy(3, 1, angle=0).tolist()
        [[9.0, 0.0], [0.0, 1.0]]
    """
    arguments: dict[str, Any] = {"along": along, "across": across, "angle": angle}
    arguments |= {"direction": direction, "vertical": vertical, "dip": dip, "roll": roll}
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
