"""Lays cells and regions out on a map in degrees, so that none jumps across it."""

from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from scipy import sparse

from ..parallel import allgather, fetched
from ..support.extras import geo_library, shapely
from .polygons import merged

AT_POLE = 90 - 1e-9


def degrees_per_unit(crs: Any) -> float | None:
    """The size of the CRS's angular unit, or None if its coordinates are not angles."""
    if crs is None or not crs.is_geographic:
        return None
    return round(float(np.degrees(crs.axis_info[0].unit_conversion_factor)), 12)


def from_west(lon: NDArray, west: float) -> NDArray:
    """The same meridians, from `west` up to a full turn east of it."""
    return lon - 360 * np.floor((lon - west) / 360)


def shortest(step: NDArray) -> NDArray:
    """A difference of longitudes, the short way round."""
    return step - 360 * np.round(step / 360)


def western_edge(lon: NDArray, cells: NDArray, comm: MPI.Intracomm = MPI.COMM_SELF) -> float | None:
    """A meridian west of all cells that cuts none, or None if they go all round the Earth.

    Each rank of `comm` gives its slice of the nodes and of the cells.
    """

    def greatest(values: NDArray) -> float:
        return comm.allreduce(float(values.max(initial=-np.inf)), op=MPI.MAX)

    least = -greatest(-lon)
    if greatest(lon) - least < 180:
        return least - 90
    corners = fetched(comm, lon, cells)
    corners = corners[:, :1] + shortest(corners - corners[:, :1])
    if greatest(np.ptp(corners, axis=1)) >= 180:  # a cell around a pole
        return None
    return _in_widest_gap(*allgather(comm, _covered(corners.min(axis=1), corners.max(axis=1))).T)


def _covered(starts: NDArray, stops: NDArray) -> NDArray:
    """The union of these arcs, as a few rows of start and stop."""
    order = np.argsort(from_west(starts, -180))
    starts, widths = from_west(starts, -180)[order], (stops - starts)[order]
    reached = np.maximum.accumulate(starts + widths)
    begins = starts > np.r_[-np.inf, reached][:-1]
    return np.column_stack([starts[begins], reached[np.roll(begins, -1)]])


def _in_widest_gap(starts: NDArray, stops: NDArray) -> float | None:
    """The meridian in the middle of the widest gap between these arcs, or None without a gap."""
    starts, reached = _covered(starts, stops).T
    gaps = starts - np.maximum(np.r_[-np.inf, reached[:-1]], reached[-1] - 360)
    widest = gaps.argmax()
    return float(starts[widest] - gaps[widest] / 2) if gaps[widest] > 1e-6 else None


def laid_flat(
    points: NDArray, cells: NDArray, west: float
) -> tuple[NDArray, NDArray, sparse.csr_array]:
    """Lay a mesh out on the map whose western edge is `west`.

    Returns the new points, the new cells, and the matrix that maps nodal values to the new points.
    A cell on the map's edge appears on both sides, and one at a pole is stretched along the top or
    the bottom of the map.
    """
    weights = sparse.eye_array(len(points), format="csr")
    if cells.shape[1] == 3:
        points, cells, weights = _opened_at_poles(points, cells, weights)
    lon = from_west(points[:, 0], west)
    corners = lon[cells]
    is_cut = np.ptp(corners, axis=1) > 180
    eastern = np.where(corners[is_cut] < west + 180, corners[is_cut] + 360, corners[is_cut])
    copied = np.tile(cells[is_cut].ravel(), 2)
    rows = np.r_[np.arange(len(points)), copied]
    flat = np.column_stack([np.r_[lon, eastern.ravel(), eastern.ravel() - 360], points[rows, 1]])
    copies = len(points) + np.arange(len(copied)).reshape(-1, cells.shape[1])
    return flat, np.vstack([cells[~is_cut], copies]), weights[rows]


def _opened_at_poles(
    points: NDArray, cells: NDArray, weights: sparse.csr_array
) -> tuple[NDArray, NDArray, sparse.csr_array]:
    """Replace each triangle at a pole by the strips between its edges and that pole."""
    at_pole = np.abs(points[:, 1]) > AT_POLE
    lon = points[cells, 0]
    winds = np.abs(shortest(np.roll(lon, -1, axis=1) - lon).sum(axis=1)) > 180
    is_polar = winds | at_pole[cells].any(axis=1)
    new_points, new_cells, new_weights = [points], [cells[~is_polar]], [weights]
    count = len(points)
    for cell in cells[is_polar]:
        lon, lat = points[cell].T
        pole = np.copysign(90, lat.sum())
        offsets = np.abs(pole - lat) * np.exp(1j * np.radians(lon))
        areas = np.abs((np.roll(offsets, 1).conj() * np.roll(offsets, -1)).imag)
        at_centre = sparse.csr_array([areas / areas.sum()] * 2) @ weights[cell]
        for edge in (cell[[0, 1]], cell[[1, 2]], cell[[2, 0]]):
            if not at_pole[edge].any():
                new_points.append(np.column_stack([points[edge, 0], [pole, pole]]))
                new_cells.append(np.array([[*edge, count], [edge[1], count + 1, count]]))
                new_weights.append(at_centre)
                count += 2
    return np.vstack(new_points), np.vstack(new_cells), sparse.vstack(new_weights, format="csr")


def flat_region(region: Any) -> tuple[Any, float]:
    """A region with its parts side by side across 180°, and the western edge of its map."""
    parts = shapely.get_parts(region)
    bounds = shapely.bounds(parts)
    west = _in_widest_gap(bounds[:, 0], bounds[:, 2])
    if west is None:
        return region, float(bounds[:, 0].min())
    shifts = from_west(bounds[:, 0], west) - bounds[:, 0]
    if not shifts.any():
        return region, west
    translate = geo_library("shapely.affinity").translate
    moved = [translate(part, shift) for part, shift in zip(parts, shifts, strict=True)]
    return merged(shapely.transform(moved, _snapped)), west


def _snapped(points: NDArray) -> NDArray:
    """Move points that are nearly on the 180° meridian onto it, so that the two sides join."""
    seam = 180 * np.round(points[:, 0] / 180)
    lon = np.where(np.abs(points[:, 0] - seam) < 2e-5, seam, points[:, 0])
    return np.column_stack([lon, points[:, 1]])
