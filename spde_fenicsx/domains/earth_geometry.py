"""A mesh of triangles that stands for the Earth or a part of it."""

import numpy as np

from ..coordinates.earth import Earth
from ..coordinates.frame import Frame
from ..lifting import LiftedGeometry
from ..mesh.geometry import Geometry
from ..mesh.location import Located, refuse
from ..mesh.numbering import Numbering
from ..parallel import fetched
from ..support.arrays import Floats
from ..support.points import combined, norms
from ..surfaces.surface import project


class EarthGeometry(LiftedGeometry):
    """Lifting to the ellipsoid.

    Points on a map have no height. So distances are measured along the ground, and a flat cell's
    sag below the ground does not count.
    """

    def __init__(self, numbering: Numbering, frame: Earth) -> None:
        super().__init__(numbering, frame.surface, frame)
        self._earth = frame
        # About a millimetre, since not every projection is inverted to rounding.
        self.slack = 2e-10 * frame.surface.radius

    def alpha_inverse(self, points: Floats, max_distance: float | None) -> Located:
        located = self.locator.along(*project(self.surface, points), self.slack)
        if max_distance and len(rows := located.missing()):
            sag = 1.25 * self.widest_gap()
            near = self.locator.within(points[rows], max_distance + sag)
            near.scores[self._over_ground(points[rows], near) > max_distance + self.slack] = np.inf
            located.fill(rows, near)
        if len(rows := located.missing()):
            refuse(rows, self.describe_outside(points[rows[0]]), max_distance, self.frame)
        return located

    def distance_to(self, point: Floats) -> float:
        return float(self._over_ground(point[None], self.locator.within(point[None], np.inf))[0])

    def _over_ground(self, points: Floats, located: Located) -> Floats:
        """The distance from each point to the ground above its located place in the mesh."""
        corners = fetched(self.comm, self.numbering.points, located.corners)
        return norms(project(self.surface, combined(located.weights, corners))[0] - points)

    def on_mesh(self, numbering: Numbering) -> Geometry:
        return EarthGeometry(numbering, self._earth)


def geometry_in(frame: Frame, numbering: Numbering) -> Geometry:
    """The geometry of triangles whose vertices are in the frame's mesh coordinates."""
    if isinstance(frame, Earth):
        return EarthGeometry(numbering, frame)
    return Geometry(numbering, frame)
