"""What the vector formats share: one feature for each node, a point or its part of a network."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...coordinates.flat_maps import shortest
from ...domains.domain import Domain, geometry_of
from ...domains.networks.graph_geometry import GraphGeometry
from ...errors import InputError
from ...parallel import gather_on_root
from ...support.extras import geo_library, shapely


def require_features(path: Path, domain: Domain) -> None:
    if (count := domain.points.shape[1]) != 2:
        raise InputError(
            f"{path.name} would be a map, which needs 2 coordinates, but the domain has {count}. "
            "Use .vtu, .npz or .csv."
        )
    geo_library("shapely")


def half_cells(domain: Domain) -> tuple[NDArray, NDArray, NDArray]:
    """Cut each cell of a network at its middle, so that each half belongs to one node.

    On rank 0, the results are the vertices of all halves, the half that each vertex belongs to, and
    the node that each half belongs to.
    """
    geometry = geometry_of(domain)
    if not isinstance(geometry, GraphGeometry):
        points = gather_on_root(domain.comm, geometry.numbering.points)
        cells = gather_on_root(domain.comm, domain.cells)
        ends = points[cells]
        middles = ends.mean(axis=1)
        vertices = np.stack([ends[:, 0], middles, middles, ends[:, 1]], axis=1)
        vertices = geometry.frame.to_visible(vertices.reshape(-1, points.shape[1]))
        return vertices, np.arange(len(vertices)) // 2, cells.ravel()
    if domain.comm.rank > 0:
        return np.empty((0, 2)), np.empty(0), np.empty(0)

    subdivision, network = geometry.subdivision, geometry.network
    edges, steps = subdivision.places_of_cells(np.arange(subdivision.num_cells))
    nodes, edges = subdivision.nodes(edges, steps).ravel(), edges.repeat(2)
    shares = (steps[:, None, None] + [[0, 0.5], [0.5, 1]]).reshape(-1, 2)
    shares /= subdivision.counts[edges, None]
    starts, stops = network.stations_at(edges[:, None], shares).T
    bends = network.stations[:-1]
    half = np.searchsorted(starts, bends, side="right") - 1
    margin = network.station_rounding
    is_inner = (bends > starts[half] + margin) & (bends < stops[half] - margin)
    first, last = (network.positions(edges, column) for column in shares.T)
    vertices = np.vstack([first, network.vertices[network.segments[is_inner, 0]], last])
    halves = np.r_[np.arange(len(edges)), half[is_inner], np.arange(len(edges))]
    order = np.argsort(halves, kind="stable")
    return geometry.frame.to_visible(vertices[order]), halves[order], nodes


def lines_of_nodes(vertices: NDArray, halves: NDArray, nodes: NDArray, in_degrees: bool) -> NDArray:
    """Join the results of `half_cells` into one Shapely multiline for each node."""
    parts = halves
    if in_degrees:
        vertices, halves, parts = _cut_at_180(vertices, halves)
    owners = nodes[halves[np.unique(parts, return_index=True)[1]]]
    order = np.argsort(owners, kind="stable")
    lines = shapely.linestrings(vertices, indices=parts)
    return shapely.multilinestrings(lines[order], indices=owners[order])


def _cut_at_180(vertices: NDArray, halves: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Add vertices where the halves cross the 180th meridian.

    The results are the vertices, their halves, and their parts. A part ends at each crossing.
    """
    steps = np.diff(vertices, axis=0)
    rows = np.flatnonzero((np.abs(steps[:, 0]) > 180) & (np.diff(halves) == 0))
    (lon, lat), eastward = vertices[rows].T, shortest(steps[rows, 0])
    # Longitudes that run from 0 to 360 jump at 0.
    seam = 180 * np.round(lon / 180)
    lat = lat + steps[rows, 1] * (seam - lon) / np.where(eastward == 0, 1, eastward)
    added = np.column_stack([seam, lat, seam + 360 * np.sign(steps[rows, 0]), lat]).reshape(-1, 2)
    places = rows.repeat(2) + 1
    begins = np.insert(np.diff(halves, prepend=0) > 0, places, np.tile([False, True], len(rows)))
    halves = np.insert(halves, places, halves[places])
    return np.insert(vertices, places, added, axis=0), halves, np.cumsum(begins)
