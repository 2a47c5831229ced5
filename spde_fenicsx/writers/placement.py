"""The coordinates at which a 3D viewer such as ParaView shows the nodes."""

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ..coordinates.flat_maps import degrees_per_unit, from_west, western_edge
from ..domains import Domain
from ..support.arrays import Floats
from ..support.points import padded_to_3d


def placed(domain: Domain) -> tuple[Floats, dict[str, Floats]]:
    """This rank's nodes in three coordinates, and extra nodal arrays: `inside`, `lon` and `lat`."""
    comm, points = domain.comm, domain.points
    extras = {}
    if not comm.allreduce(bool(domain.inside.all()), op=MPI.LAND):
        extras["inside"] = domain.inside.astype(float)
    if scale := degrees_per_unit(domain.crs):
        lon, lat = scale * points.T
        west = western_edge(lon, domain.cells, comm)
        if west is None:
            # Every meridian crosses a cell, so a flat map would need copies of nodes. Show a globe.
            extras |= {"lon": points[:, 0], "lat": points[:, 1]}
            return _geocentric(domain, np.radians(lon), np.radians(lat)), extras
        points = points + np.outer((from_west(lon, west) - lon) / scale, [1, 0])
    return padded_to_3d(points), extras


def _geocentric(domain: Domain, lon: NDArray, lat: NDArray) -> Floats:
    ellipsoid = domain.crs.ellipsoid
    major, minor = ellipsoid.semi_major_metre, ellipsoid.semi_minor_metre
    length = np.hypot(major * np.cos(lat), minor * np.sin(lat))
    radius, z = major**2 * np.cos(lat) / length, minor**2 * np.sin(lat) / length
    metres = np.column_stack([radius * np.cos(lon), radius * np.sin(lon), z])
    return metres / (1000 if domain.unit == "km" else 1)
