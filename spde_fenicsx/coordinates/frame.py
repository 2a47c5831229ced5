"""Maps visible coordinates to the mesh's, in which distances are true, and back."""

from typing import Any

import numpy as np

from ..errors import InputError, naming
from ..support.arrays import Floats
from ..surfaces.surface import Surface

METRES = {"m": 1.0, "km": 1000.0}


class Frame:
    """Maps the coordinates that the user sees to those of the mesh, and back.

    This base class is the frame of input with no CRS, whose numbers are used as they stand. No
    method communicates between ranks.
    """

    crs: Any = None
    unit: str | None = None
    surface: Surface | None = None  # on which the mesh lies, unless that is flat
    is_identity = True
    is_lonlat = False

    def to_mesh(self, points: Floats, name: str = "at") -> Floats:
        return points

    def to_visible(self, points: Floats) -> Floats:
        return points

    def on_map(self, points: Floats) -> Floats:
        """Return the visible points, but refuse any that lie beyond the projection's edge."""
        if not np.isfinite(points).all():
            raise InputError(
                f"The domain reaches beyond the edge of the map {self.crs.name}. ",
                *naming("Use a smaller `buffer`, or convert the input to longitude and latitude."),
            )
        return points

    def axes(self, points: Floats) -> Floats:
        """The unit vectors of visible x and y at points of a curved mesh, as (points, 3, 2)."""
        raise NotImplementedError

    def arc(self, chord: float) -> float:
        """The true distance between two points that are `chord` apart in mesh coordinates."""
        return chord

    def length(self, value: float) -> str:
        """Format a distance with its unit, for a message."""
        return f"{value:.6g} {self.unit}" if self.unit else f"{value:.6g}"


PLAIN = Frame()


class ScaledPlane(Frame):
    """A projection that keeps distances where it is used, so that only its unit changes."""

    def __init__(self, crs: Any, unit: str, factor: float) -> None:
        self.crs, self.unit, self._factor = crs, unit, factor
        self.is_identity = factor == 1

    def to_mesh(self, points: Floats, name: str = "at") -> Floats:
        return points * self._factor

    def to_visible(self, points: Floats) -> Floats:
        return points / self._factor
