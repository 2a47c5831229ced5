"""The tensor H from the lengths of its axes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats


def anisotropy(along: Any, across: Any, *, angle: Any = None, direction: Any = None) -> Any:
    """The H that multiplies the range by `along` in one direction and by `across` in the others.

    The direction is an `angle` from the x axis in the plane, in radians, or a vector `direction`
    of any length, which on a surface should be tangent. Where it is zero, H is isotropic.

    Each argument is a constant, a nodal array ((nodes, g) for `direction`), or a function of x,
    whose direction has its components first, like x itself.
    """
    if (angle is None) == (direction is None):
        raise InputError("Give either angle or direction, and not both.")
    arguments = {"along": along, "across": across}
    arguments |= {"angle": angle} if direction is None else {"direction": direction}
    if not any(map(callable, arguments.values())):
        return _tensor(**arguments)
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
        return _tensor(**values)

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


def _length(name: str, value: Any) -> Floats:
    """Lengths that are not positive become NaN, so that a field can report where they are."""
    lengths = checks.real_array(name, value)
    if lengths.ndim == 0:
        checks.positive(name, lengths)
    return np.where(lengths > 0, lengths, np.nan)
