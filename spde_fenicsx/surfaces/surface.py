"""The base class of the true surfaces."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from ..errors import SolverError
from ..support.arrays import Floats
from ..support.points import checked_points


class Surface(ABC):
    """A surface in space. Its methods do not communicate, so any rank may call them alone.

    A subclass supplies `_project`.
    """

    def closest_point(self, points: ArrayLike) -> Floats:
        """Find the closest point of the surface to each given point.

        This is the map α that lifts a field from the mesh to the true surface.

        Args:
            points: The coordinates of points in space, of shape (points, 3).

        Returns:
            The closest points, of shape (points, 3). Where several points are equally close, you
            get one of them.

        Raises:
            InputError: If `points` has another shape or is not finite.
            SolverError: If the search on a `LevelSet` does not converge.
        """
        return self._solved(points)[0]

    def normal(self, points: ArrayLike) -> Floats:
        """Find the normal of the surface at the point that is closest to each given point.

        Args:
            points: The coordinates of points in space, of shape (points, 3).

        Returns:
            The normals, as unit vectors in an array of shape (points, 3).

        Raises:
            InputError: If `points` has another shape or is not finite.
            SolverError: If the search on a `LevelSet` does not converge.
        """
        return self._solved(points)[1]

    @abstractmethod
    def _project(self, points: Floats) -> tuple[Floats, Floats]:
        """The closest points and the normals there, with NaN where none was found."""

    def _solved(self, points: ArrayLike) -> tuple[Floats, Floats]:
        points = checked_points("points", points, 3)
        closest, normals = self._project(points)
        if len(failed := np.flatnonzero(np.isnan(closest[:, 0]))):
            raise SolverError(
                f"The search for the closest point of the surface did not converge from "
                f"{points[failed[0]].tolist()}. Check that the surface passes near that point, "
                "and that its function is smooth there, with a gradient that is not zero."
            )
        return closest, normals


def project(surface: Surface, points: Floats) -> tuple[Floats, Floats]:
    """The closest points of the surface and the normals there, with NaN where none was found.

    Unlike `closest_point`, this neither checks the points nor raises an error.
    """
    return surface._project(points)
