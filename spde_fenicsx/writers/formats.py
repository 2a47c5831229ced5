"""Picks the writer by the file's suffix."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from ..domains.domain import Domain, checked_domain, numbering_of
from ..errors import Argument, InputError
from ..parallel import on_root, require_agreement
from ..support import checks
from ..support.outputs import checked_output
from .features import require_features
from .geojson import write_geojson
from .geopackage import require_geopackage, write_geopackage
from .geotiff import require_geotiff, write_geotiff
from .gifti import require_gifti, write_gifti
from .npy import write_npy, write_npz
from .pixels import pixel_grid
from .record import record_of
from .series import Request, Series
from .table import write_csv
from .vtu import write_vtu
from .xdmf import require_data_file, write_xdmf

# Each suffix's writer, and the check that runs before it on rank 0.
_FORMATS: dict[str, tuple[Callable[[Request], None], Callable[[Path, Domain], None] | None]] = {
    ".npy": (write_npy, None),
    ".npz": (write_npz, None),
    ".csv": (write_csv, None),
    ".vtu": (write_vtu, None),
    ".xdmf": (write_xdmf, None),
    ".gii": (write_gifti, require_gifti),
    ".gpkg": (write_geopackage, require_geopackage),
    ".geojson": (write_geojson, require_features),
    ".tif": (write_geotiff, require_geotiff),
    ".tiff": (write_geotiff, require_geotiff),
}


def write(
    path: str | os.PathLike[str],
    domain: Domain,
    *,
    metadata: Mapping[str, Any] | None = None,
    resolution: float | None = None,
    **arrays: ArrayLike,
) -> None:
    """Save nodal arrays to a file, with the nodes in the order of the domain's input.

    An earlier file of that name is replaced only once the new one is complete. Under MPI every
    rank must call this. Rank 0 writes, and only its `path`, `metadata` and `resolution` are used.

    Args:
        path: The file. Its suffix picks the format: .npy, .npz, .csv, .vtu, .xdmf, .gii, .gpkg,
            .geojson, .tif or .tiff. The last four are maps, which need a domain with two
            coordinates and the extra [geo].
        domain: The domain that the values belong to.
        metadata: Entries such as {"field": field, "seed": 1}, which are stored as JSON. The
            formats .npy and .csv have no room for them.
        resolution: For a GeoTIFF, the side of a pixel in the domain's coordinates, which are
            degrees for longitude and latitude. By default it is chosen from the size of the cells.
        **arrays: The values by name, each of shape (nodes,) or (n, nodes). A .npy file takes
            exactly one array. Except in .npy and .npz, the rows of an array u are stored as the
            fields u_0, u_1 and so on.

    Raises:
        InputError: The format does not suit the domain or the arrays, or the file cannot be
            written.
        SolverError: The format needs a package that is not installed.
    """
    comm = checked_domain(domain).comm
    require_agreement(comm, **{"The list of arrays": list(arrays)})
    series = []
    for name, given in arrays.items():
        values = numbering_of(domain).nodal(name, given)
        count = len(values) if values.ndim == 2 else None
        series.append(Series(name, count, np.atleast_2d(values)))
    write_series(path, domain, series, metadata=metadata, resolution=resolution)


def writable_path(comm: MPI.Intracomm, path: Any) -> Path:
    """Check a path as far as that needs no domain, so that it can be done before meshing."""

    def check() -> Path:
        target = checked_output(path, _FORMATS)
        if target.suffix.lower() == ".xdmf":
            require_data_file(target)
        return target

    return comm.bcast(on_root(comm, check))


def require_writable(path: Any, domain: Domain, resolution: float | None = None) -> None:
    """Refuse a path, format or resolution that does not suit the domain, before any long work."""
    target, resolution = _checked(path, domain, resolution)
    if _FORMATS[target.suffix.lower()][0] is write_geotiff:
        pixel_grid(domain, resolution)


def write_series(
    path: str | os.PathLike[str],
    domain: Domain,
    series: list[Series],
    *,
    metadata: Mapping[str, Any] | None = None,
    resolution: float | None = None,
) -> None:
    """Like `write`, for rows that are computed only as the file takes them."""
    comm = domain.comm
    target, resolution = _checked(path, domain, resolution)
    record = comm.bcast(on_root(comm, lambda: record_of(domain, metadata)))
    _FORMATS[target.suffix.lower()][0](Request(target, domain, series, record, resolution))


def _checked(path: Any, domain: Domain, resolution: Any) -> tuple[Path, float | None]:
    target = writable_path(domain.comm, path)
    writer, require = _FORMATS[target.suffix.lower()]

    def check() -> float | None:
        if require:
            require(target, domain)
        if resolution is not None and writer is not write_geotiff:
            raise InputError(
                Argument("resolution"),
                f" is the size of a GeoTIFF's pixels, but {target.name} holds values at the nodes. "
                "Leave it out, or write a .tif file.",
            )
        return None if resolution is None else checks.positive("resolution", resolution)

    return target, domain.comm.bcast(on_root(domain.comm, check))
