"""The figure of the Earth."""

from dataclasses import dataclass

import numpy as np

from ..support.arrays import Floats
from ..support.points import directions, dots
from .surface import Surface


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
