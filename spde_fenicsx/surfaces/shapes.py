"""The sphere, the torus, and the ellipsoid that is the figure of the Earth."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, naming
from ..support import checks
from ..support.arrays import Floats
from ..support.points import directions, dots
from .surface import Surface


@dataclass(frozen=True)
class Sphere(Surface):
    """A sphere, with normals that point outwards. Pass it to `Domain.with_surface`.

    Args:
        radius: The radius, in the unit of the mesh's coordinates.
        centre: The centre, as (x, y, z).

    Raises:
        InputError: If the radius is not positive, or the centre is not a finite point.
    """

    radius: float = 1
    """The radius of the sphere."""
    centre: ArrayLike = (0, 0, 0)
    """The coordinates (x, y, z) of the centre."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", tuple(checks.point("centre", self.centre, 3)))
        object.__setattr__(self, "radius", checks.positive("radius", self.radius))

    def _project(self, points: Floats) -> tuple[Floats, Floats]:
        centre = np.asarray(self.centre, dtype=float)
        normals = directions(points - centre)
        return centre + self.radius * normals, normals


@dataclass(frozen=True)
class Torus(Surface):
    """The surface of a tube that circles the z axis. Pass it to `Domain.with_surface`.

    It is centred on the origin, and its normals point outwards.

    Args:
        major: The radius of the circle that the tube follows, in the unit of the mesh's
            coordinates.
        minor: The radius of the tube, in the same unit.

    Raises:
        InputError: If a radius is not positive, or `minor` is not less than `major`.
    """

    major: float = 1
    """The radius of the circle that the tube follows."""
    minor: float = 0.4
    """The radius of the tube."""

    def __post_init__(self) -> None:
        for name in ("major", "minor"):
            object.__setattr__(self, name, checks.positive(name, getattr(self, name)))
        if self.minor >= self.major:
            raise InputError(
                *naming(f"`minor={self.minor}` must be less than `major={self.major}`, "),
                "or the torus cuts itself.",
            )

    def _project(self, points: Floats) -> tuple[Floats, Floats]:
        outwards = directions(points * [1, 1, 0])
        core = self.major * outwards
        offsets = points - core
        on_core = np.abs(offsets).max(axis=1, keepdims=True) <= 1e-12 * self.major
        normals = np.where(on_core, outwards, directions(offsets))
        return core + self.minor * normals, normals


@dataclass(frozen=True)
class Ellipsoid(Surface):
    """A nearly round ellipsoid of revolution about z, with outward normals."""

    equatorial: float
    polar: float

    @property
    def radius(self) -> float:
        return (2 * self.equatorial + self.polar) / 3

    def with_normals(self, normals: Floats) -> Floats:
        """The points at which the unit normals are these."""
        stretched = normals * self._squares
        return stretched / np.sqrt(dots(stretched, normals))[:, None]

    @property
    def _squares(self) -> Floats:
        return np.array([self.equatorial, self.equatorial, self.polar]) ** 2

    def _project(self, points: Floats) -> tuple[Floats, Floats]:
        normals = directions(points / self._squares)
        # Each step gains a factor of the flattening times the relative height.
        for _ in range(3):
            heights = dots(points - self.with_normals(normals), normals)
            normals = directions((points - heights[:, None] * normals) / self._squares)
        return self.with_normals(normals), normals
