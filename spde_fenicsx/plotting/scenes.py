"""What each panel of a field shows: a mesh as it is, views of a shape, or slices of a volume."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray
from scipy import sparse

from .marks import unhidden

_TURN, _TILT = np.radians([18.0, 15.0])  # by which a view is turned off its axis
# The triangles in which a plane cuts a tetrahedron with 1, 2 or 3 corners below it. Each vertex is
# given by the edge that it lies on, with the corners sorted by height.
_CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}

# A side below the first share of the longest one is stretched to at most the second.
_THINNEST, _EXAGGERATED = 0.09, 0.5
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
    zoom: float = 1.0  # the length of a step in x, where that is exaggerated
    rings: tuple[NDArray, ...] = ()  # of the region, with holes running clockwise
    outline: NDArray | None = None  # with NaN between its lines
    label: Callable[[Axes], object] | None = None
    sites: NDArray | None = None  # those to mark, in the coordinates of `points`

    def corners(self) -> NDArray:
        flat = self.points[:, :2]
        return np.array([flat.min(axis=0), flat.max(axis=0)]) if self.box is None else self.box

    def extent(self) -> NDArray:
        """The width and height in the picture's proportions."""
        return np.ptp(self.corners(), axis=0) * self.scales()

    def scales(self) -> NDArray:
        """The lengths in the picture of a step in x and of one in y."""
        return self.zoom * np.array([1, self.aspect])


def exaggerations(sides: NDArray) -> NDArray:
    """For each side of a box, a round factor that makes it wide enough to read, or else 1."""
    shares = np.where(sides > 0, sides / (sides.max() or 1.0), 1)
    wanted = _EXAGGERATED / shares
    decades = 10 ** np.floor(np.log10(wanted))
    steps = np.array([1, 2, 5])
    rounded = decades * steps[np.searchsorted(steps, wanted / decades + 1e-9, side="right") - 1]
    return np.where(shares < _THINNEST, rounded, 1)


def stretched(name: str, factor: float) -> str:
    """The label of an axis, which states its exaggeration."""
    return name if factor == 1 else f"{name} (stretched ×{factor:g})"


def scenes_in_space(
    points: NDArray, cells: NDArray, sites: NDArray, box: NDArray | None
) -> list[Scene]:
    """Three slices of a volume, two views of a surface, or one view of lines.

    `box` holds the corners of the part of a volume to show, and is None for all of it.
    """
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
        turned, marks = (_normalised(x, points) @ view.frame.T for x in (points, sites))
        marks = unhidden(turned, cells, marks) if has_faces and len(marks) else marks
        scenes.append(
            Scene(turned, cells, caption=view.label, label=Axes.set_axis_off, sites=marks[:, :2])
        )
    return scenes


def _slice(points: NDArray, cells: NDArray, axis: int, sites: NDArray, box: NDArray) -> Scene:
    level, triangles, weights = central_slice(points, cells, axis, box[:, axis])
    flat, (across, up) = np.delete(points, axis, axis=1), [x for x in "xyz" if x != "xyz"[axis]]
    is_near = np.abs(sites[:, axis] - level) <= _SLAB * np.ptp(box[:, axis])
    shown = round(level, 4 - int(np.floor(np.log10(np.ptp(box[:, axis]))))) + 0.0
    wide, high = np.delete(exaggerations(np.ptp(box, axis=0)), axis)
    comma = ", " if wide == 1 else ",\n"
    xlabel = f"{stretched(across, wide)}{comma}at {'xyz'[axis]} = {shown:.12g}"
    return Scene(
        weights @ flat,
        triangles,
        weights,
        box=np.delete(box, axis, axis=1),
        sites=np.delete(sites[is_near], axis, axis=1),
        aspect=high / wide,
        zoom=wide,
        label=lambda axes: axes.set(xlabel=xlabel, ylabel=stretched(up, high)),
    )


class View(NamedTuple):
    label: str
    frame: NDArray  # rows: right, up, towards the viewer


def opposite_views(points: NDArray) -> tuple[View, View]:
    """Two opposite views, roughly along the axis of least extent."""
    extent = np.ptp(points, axis=0)
    # Near ties go to the first axis, so that a sphere has z up however it is meshed.
    axis = int(np.argmax(extent <= 1.05 * extent.min()))
    along, upright = np.eye(3)[[axis, 1 if axis == 2 else 2]]
    level = np.cos(_TURN) * along + np.sin(_TURN) * np.cross(upright, along)
    towards = np.cos(_TILT) * level + np.sin(_TILT) * upright
    right = np.cross(upright, level)
    up = np.cross(towards, right)
    return (
        View(f"from +{'xyz'[axis]}", np.array([right, up, towards])),
        View(f"from −{'xyz'[axis]}", np.array([-right, up, -towards])),
    )


def _normalised(points: NDArray, shape: NDArray) -> NDArray:
    """The points, moved and scaled so that those of `shape` are centred and of unit size."""
    low, high = shape.min(axis=0), shape.max(axis=0)
    return (points - (low + high) / 2) / ((high - low).max() or 1.0)


def central_slice(
    points: NDArray, cells: NDArray, axis: int, span: NDArray | None = None
) -> tuple[float, NDArray, sparse.csr_array]:
    """Cut the mesh across `axis`, by default anywhere, or else between the ends of `span`.

    The results are the cut's coordinate on that axis, its triangles, and the matrix that
    interpolates nodal values to their corners.
    """
    heights = points[:, axis]
    span = np.array([heights.min(), heights.max()]) if span is None else span
    level = _level(points, cells, axis, span)
    below = (heights[cells] <= level).sum(axis=1)
    pieces = []
    for count, edges in _CUTS.items():
        cut = cells[below == count]
        cut = np.take_along_axis(cut, heights[cut].argsort(axis=1), axis=1)
        pieces.append(cut[:, np.array(edges)].reshape(-1, 2))
    ends = np.vstack(pieces)
    low, high = heights[ends].T
    shares = (level - low) / (high - low)
    entries = np.column_stack([1 - shares, shares]).ravel()
    starts = 2 * np.arange(len(ends) + 1)
    weights = sparse.csr_array((entries, ends.ravel(), starts), shape=(len(ends), len(points)))
    weights.eliminate_zeros()
    return level, np.arange(len(ends)).reshape(-1, 3), weights


def _level(points: NDArray, cells: NDArray, axis: int, span: NDArray) -> float:
    """Where to cut: in the middle, unless little of the volume is there, as between two bodies."""
    heights = points[cells, axis]
    low, high = heights.min(axis=1), heights.max(axis=1)
    areas = np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])) / (high - low)
    others = np.quantile((low + high) / 2, np.linspace(0.1, 0.9, 9), method="lower")
    levels = np.r_[span.mean(), others.clip(*span)]
    cut = np.array([areas[(low <= level) & (level < high)].sum() for level in levels])
    return float(levels[0 if cut[0] >= 0.3 * cut.max() else cut.argmax()])
