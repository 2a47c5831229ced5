"""What each panel of a field shows: a mesh as it is, views of a shape, or slices of a volume."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from .marks import unhidden
from .slices import central_slice
from .views import normalised, opposite_views

_SLAB = 0.05  # a slice shows the sites within this share of the volume's extent across it


@dataclass(frozen=True)
class Scene:
    """Lines or triangles seen from +z. `weights` takes nodal values to `points`."""

    points: NDArray
    cells: NDArray
    weights: Any = None
    caption: str = ""
    box: NDArray | None = None  # the lower and upper corner of what is shown
    limits: NDArray | None = None  # corners that the margin must not pass
    aspect: float = 1.0  # the length of a step in y over that of a step in x
    rings: tuple[NDArray, ...] = ()  # of the region, with holes running clockwise
    outline: NDArray | None = None  # with NaN between its lines
    label: Callable[[Axes], object] | None = None
    sites: NDArray | None = None  # those to mark, in the coordinates of `points`

    def corners(self) -> NDArray:
        flat = self.points[:, :2]
        return np.array([flat.min(axis=0), flat.max(axis=0)]) if self.box is None else self.box

    def extent(self) -> NDArray:
        """The width and height in the picture's proportions."""
        return np.ptp(self.corners(), axis=0) * [1, self.aspect]


def scenes_in_space(
    points: NDArray, cells: NDArray, sites: NDArray, box: NDArray | None
) -> list[Scene]:
    """`box` holds the corners of the part of a volume to show, unless that is all of it."""
    if cells.shape[1] == 4:
        if box is None:
            box = np.array([points.min(axis=0), points.max(axis=0)])
        else:
            corners = points[cells]
            cells = cells[((corners.max(axis=1) > box[0]) & (corners.min(axis=1) < box[1])).all(1)]
        return [_slice(points, cells, axis, sites, box) for axis in (2, 1, 0)]
    scenes, has_faces = [], cells.shape[1] == 3
    # Lines hide nothing, so one view is enough for them.
    for view in opposite_views(points)[: 1 + has_faces]:
        turned, marks = (normalised(x, points) @ view.frame.T for x in (points, sites))
        marks = unhidden(turned, cells, marks) if has_faces and len(marks) else marks
        scenes.append(
            Scene(turned, cells, caption=view.label, label=Axes.set_axis_off, sites=marks[:, :2])
        )
    return scenes


def _slice(points: NDArray, cells: NDArray, axis: int, sites: NDArray, box: NDArray) -> Scene:
    level, triangles, weights = central_slice(points, cells, axis, box[:, axis])
    flat, (across, up) = np.delete(points, axis, axis=1), np.delete(list("xyz"), axis)
    is_near = np.abs(sites[:, axis] - level) <= _SLAB * np.ptp(box[:, axis])
    shown = round(level, 4 - int(np.floor(np.log10(np.ptp(box[:, axis]))))) + 0.0
    return Scene(
        weights @ flat,
        triangles,
        weights,
        box=np.delete(box, axis, axis=1),
        sites=np.delete(sites[is_near], axis, axis=1),
        label=lambda axes: axes.set(xlabel=f"{across}, at {'xyz'[axis]} = {shown:.12g}", ylabel=up),
    )
