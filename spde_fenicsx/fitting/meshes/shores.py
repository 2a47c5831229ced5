"""Where a barrier needs finer cells than the sites do. Nothing here communicates over MPI.

A cell counts as land if its centroid lies on land. So the cells along a shore must be narrower than
the land and the water beside it. A site must not share a cell with a shore or a fault, or it would
be correlated with both sides.
"""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...coordinates.frame import Frame
from ...domains.regions import graded
from ...domains.regions.barriers import OUTSIDE, Shapes, barrier_outline
from ...support.arrays import Floats
from ...support.extras import shapely
from ...support.points import norms
from .sizes import Sizes

_HALVINGS = 4  # of the width along a shore, at most
_NODES_PER_STEP = 6  # that a row of finer cells adds, with the grading on both sides


def barrier_demands(
    sizes: Sizes, frame: Frame, region: Any, cover: graded.Demand, width: float
) -> list[graded.Demand]:
    """The widths that a barrier asks for. The `region` itself asks for `cover`, of this `width`."""
    corners = np.reshape(region.bounds, (2, 2))
    if isinstance(sizes.barrier, Shapes):
        land, faults = barrier_outline(sizes.barrier, frame, corners)  # type: ignore[misc]
    elif sizes.barrier == OUTSIDE:
        land, faults = region, shapely.MultiLineString()  # which side is land makes no difference
    else:
        return []
    sides = np.ptp(corners, axis=0).max()
    window = shapely.box(*corners[0] - sides / 2, *corners[1] + sides / 2)
    step = width / 4 * sides / np.ptp(cover.extremes, axis=0).max()  # in visible coordinates
    shore, lines = (_pieces(shapely.intersection(x, window), step) for x in (land.boundary, faults))
    shore = shore[cover.distance_to(frame.to_mesh(shore[:, 0])) < sizes.buffer / 3]
    if not len(pieces := np.r_[shore, lines]):
        return []
    starts, ends = frame.to_mesh(pieces[:, 0]), frame.to_mesh(pieces[:, 1])
    middles, lengths = (starts + ends) / 2, norms(ends - starts)

    # The distance to the nearest piece, which is short enough to count as straight.
    near = KDTree(middles).query(sizes.positions)[1]
    along, offsets = (ends - starts)[near], sizes.positions - starts[near]
    shares = ((offsets * along).sum(axis=1) / lengths[near] ** 2).clip(0, 1)
    gaps = norms(offsets - shares[:, None] * along)
    points, widths = sizes.positions, np.maximum(gaps / 2, width / 2**_HALVINGS)
    if len(shore):
        own = width / 2 ** (1 + _halvings_needed(land, shore, 4 * step))
        nodes = _NODES_PER_STEP * (lengths[: len(shore)] / own).sum()
        own *= max(nodes / sizes.budget_between_sites, 1)
        points, widths = np.r_[points, middles[: len(shore)]], np.r_[widths, own]
    size_at = graded.at_points(points, widths, 2).size_at
    return [cover._replace(size_at=size_at)]


def _pieces(lines: Any, step: float) -> Floats:
    """Cut lines into pieces no longer than `step`, whose ends have the shape (pieces, 2, 2)."""
    if lines is None or lines.is_empty:
        return np.empty((0, 2, 2))
    parts = shapely.get_parts(shapely.segmentize(lines.simplify(step / 50), step))
    points, part_of = shapely.get_coordinates(parts, return_index=True)
    is_piece = (np.diff(part_of) == 0) & np.diff(points, axis=0).any(axis=1)
    return np.stack([points[:-1], points[1:]], axis=1)[is_piece]


def _halvings_needed(land: Any, shore: Floats, width: float) -> Floats:
    """How often `width` must be halved to stay in the land on one side, and out on the other."""
    shapely.prepare(land)
    normals = (shore[:, 1] - shore[:, 0]) @ [[0, 1], [-1, 0]]
    normals /= norms(normals)[:, None]
    reaches = width / 2.0 ** np.arange(_HALVINGS)[::-1]
    probes = shore.mean(axis=1) + np.multiply.outer(np.outer([1, -1], reaches), normals)
    is_land = shapely.intersects_xy(land, probes[..., 0], probes[..., 1])
    is_clear = (is_land[0] != is_land[1]) & (is_land[0] == is_land[0, 0])
    return _HALVINGS - np.logical_and.accumulate(is_clear).sum(axis=0).clip(min=1)
