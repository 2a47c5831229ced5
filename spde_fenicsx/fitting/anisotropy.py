"""A fitted H with the determinant 1, and the ranges and angles that it stands for.

The search moves the entries of log H, which has no trace. Unlike a ratio and an angle, they are
smooth at isotropy.
"""

import math

import numpy as np

from ..domains.domain import Domain, geometry_of
from ..errors import Argument, InputError
from ..models.axes import anisotropy
from ..support.arrays import Floats
from .parameter import Parameter, Parameters

ANGLES = ("angle", "dip", "roll")

# In the plane, this is the logarithm of the greatest ratio of two ranges.
_BOUND = 3.5
_NOTE = "the field barely changes along one direction, so give a fixed H or a covariate"


def _directions(dim: int) -> Floats:
    """A basis of the symmetric matrices without trace."""
    diagonals = [[1, -1]] if dim == 2 else [[1, -1, 0], np.array([1, 1, -2]) / math.sqrt(3)]
    units = np.eye(dim)
    pairs = [np.outer(units[i], units[j]) for i in range(dim) for j in range(i)]
    return np.array([*map(np.diag, diagonals), *(x + x.T for x in pairs)], dtype=float)


def names(dim: int) -> list[str]:
    return [f"anisotropy {k}" for k in range(dim * (dim + 1) // 2 - 1)]


def parameters(dim: int) -> list[Parameter]:
    return [Parameter(x, 0.0, (-_BOUND, _BOUND), (_NOTE, _NOTE), float, float) for x in names(dim)]


def axes_of(domain: Domain) -> int:
    """The number of rows of a fitted H. Domains that cannot have one are refused."""
    if domain.dim == 1 or domain.points.shape[1] != domain.dim:
        kind = "a line or a network" if domain.dim == 1 else "a surface in space"
        raise InputError(
            Argument("anisotropy", True),
            f" needs directions that mean the same everywhere, and {kind} has none. It serves in "
            "a plane, on a map and in a volume.",
        )
    return geometry_of(domain).dim


def power_of_H(values: Parameters, dim: int, power: float = 1) -> Floats:
    """H to some power, from the entries of log H among the `values`."""
    logarithm = np.tensordot([values[name] for name in names(dim)], _directions(dim), 1)
    sizes, axes = np.linalg.eigh(logarithm)
    matrix = axes * np.exp(power * sizes) @ axes.T
    return (matrix + matrix.T) / 2


def reported(values: Parameters, dim: int) -> dict[str, float]:
    """The ranges along the axes, and the angles as `spde.anisotropy` takes them."""
    sizes, axes = np.linalg.eigh(power_of_H(values, dim, 0.5))
    ranges, first = (values["range"] * sizes[::-1]).tolist(), axes[:, -1]
    first = first if math.atan2(first[1], first[0]) % (2 * math.pi) < math.pi else -first
    angle = math.atan2(first[1], first[0]) % math.pi
    if dim == 2:
        return {"major_range": ranges[0], "minor_range": ranges[1], "angle": angle}
    roll = math.atan2(axes[2, 1], np.cross(first, axes[:, 1])[2])
    return {
        **dict(zip(("major_range", "middle_range", "minor_range"), ranges, strict=True)),
        "angle": angle,
        "dip": -math.asin(np.clip(first[2], -1, 1)),
        "roll": (roll + math.pi / 2) % math.pi - math.pi / 2,
    }


def from_reported(values: Parameters) -> Parameters:
    """The inverse of `reported`."""
    lengths = [values[k] for k in ("major_range", "middle_range", "minor_range") if k in values]
    turns = {name: values[name] for name in ANGLES if name in values}
    H = anisotropy(*lengths[:2], **turns, vertical=lengths[2] if lengths[2:] else None)
    sizes, axes = np.linalg.eigh(np.asarray(H))
    entries = np.tensordot(_directions(len(sizes)), axes * np.log(sizes) @ axes.T, 2) / 2
    return dict(zip(names(len(sizes)), entries.tolist(), strict=True))
