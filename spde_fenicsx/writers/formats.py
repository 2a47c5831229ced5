"""Picks the writer by the file's suffix."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from mpi4py import MPI
from numpy.typing import ArrayLike

from ..domains.domain import Domain, checked_domain, numbering_of, origin_of
from ..errors import Argument, InputError
from ..parallel import on_root, require_agreement
from ..support import checks
from ..support.arrays import Floats
from ..support.limits import require_memory
from ..support.model_types import Metadata
from ..support.outputs import checked_output
from ..support.types import FilePath
from .gifti import require_gifti, write_gifti
from .maps.features import require_features
from .maps.geojson import write_geojson
from .maps.geopackage import require_geopackage, write_geopackage
from .maps.geotiff import require_geotiff, write_geotiff
from .maps.pixels import pixel_grid
from .netcdf import LARGEST_ARRAY, write_netcdf
from .nifti import require_grid, write_nifti
from .npy import write_npy, write_npz
from .record import metadata_json
from .series import Request, Series
from .table import write_csv
from .vtu import write_vtu
from .xdmf import require_data_file, write_xdmf


class _Format(NamedTuple):
    write: Callable[[Request], None]
    require: Callable[[Path, Domain], None] | None = None  # a check that runs before, on rank 0
    # The bytes that rank 0 holds for each value and for each row, as measured.
    per_value: float = 0
    per_row: float = 0


_FORMATS = {
    ".npy": _Format(write_npy),
    ".npz": _Format(write_npz),
    ".csv": _Format(write_csv, None, 8, 34000),
    ".vtu": _Format(write_vtu, None, 32, 1500),
    ".xdmf": _Format(write_xdmf, None, 0, 300),
    ".gii": _Format(write_gifti, require_gifti, 28, 3800),
    ".nii": _Format(write_nifti, require_grid, 0, 200),
    ".nii.gz": _Format(write_nifti, require_grid, 0, 200),
    ".nc": _Format(write_netcdf, None, 24),
    ".gpkg": _Format(write_geopackage, require_geopackage, 32, 800),
    ".geojson": _Format(write_geojson, require_features, 8, 500),
    ".tif": _Format(write_geotiff, require_geotiff, 0, 500),
    ".tiff": _Format(write_geotiff, require_geotiff, 0, 500),
}


def write(
    path: FilePath,
    domain: Domain,
    *,
    metadata: Metadata | None = None,
    resolution: float | None = None,
    **arrays: ArrayLike,
) -> None:
    """Write nodal arrays to a file for other programs, such as ParaView or QGIS.

    The nodes are in the order of the input from which the domain was made. An existing file is
    replaced only once the new one is complete. Under MPI, all ranks call this together. Rank 0
    writes the file, and only its `path`, `metadata` and `resolution` are used.

    Args:
        path: The path of the file. Its suffix chooses the format, and is one of .npy, .npz, .csv,
            .vtu, .xdmf, .gii, .nc, .nii, .nii.gz, .gpkg, .geojson, .tif and .tiff. NIfTI (.nii)
            needs a domain that is a grid. The last four are maps, which need a domain with two
            coordinates and the package's extra `[geo]`.
        domain: The domain that the values belong to.
        metadata: Entries such as `{"field": field, "seed": 1}`, which are stored as JSON. The
            formats .npy and .csv have no room for them.
        resolution: The side of a GeoTIFF's pixels, in the unit of the domain's coordinates. That is
            degrees for longitude and latitude. By default it is chosen from the size of the cells.
        **arrays: The values by name, each of shape (nodes,) or (n, nodes). A .npy file takes
            exactly one array. Except in .npy, .npz and .nc, the rows of an array `u` are stored
            under the names `u_0`, `u_1` and so on.

    Raises:
        InputError: If an array has the wrong shape, the format does not suit the domain or the
            arrays, or the file cannot be written.
        SolverError: If the format needs a package that is not installed.

    Example:
        >>> domain = spde.domains.rectangle([0, 0], [1, 1], h=0.1)
        >>> u = spde.matern(domain, range=0.5, nu=1).sample(3, rng=1)
        >>> spde.write("samples.npy", domain, u=u)
        >>> np.load("samples.npy").shape
        (3, 121)
    """
    comm = checked_domain(domain).comm
    require_agreement(comm, **{"The list of arrays": list(arrays)})
    series = [Series.of(name, numbering_of(domain).nodal(name, x)) for name, x in arrays.items()]
    write_series(path, domain, series, metadata=metadata, resolution=resolution)


def writable_path(comm: MPI.Intracomm, path: Any) -> Path:
    """Check a path as far as that needs no domain, so that it can be done before meshing."""

    def check() -> Path:
        is_packed = isinstance(path, str | os.PathLike) and _suffix(path) == ".nii.gz"
        target = checked_output(path, [".gz"] if is_packed else _FORMATS)
        if target.suffix.lower() == ".xdmf":
            require_data_file(target)
        return target

    return comm.bcast(on_root(comm, check))


def require_writable(
    path: Any, domain: Domain, resolution: float | None = None, rows: int = 1
) -> None:
    """Before any long work, refuse a file that does not suit the domain or so many `rows`."""
    target, resolution = _checked(path, domain, resolution, rows)
    if _FORMATS[_suffix(target)].write is write_geotiff:
        pixel_grid(domain, resolution)


def write_series(
    path: str | os.PathLike[str],
    domain: Domain,
    series: list[Series],
    *,
    metadata: Mapping[str, Any] | None = None,
    resolution: float | None = None,
    times: Floats | None = None,
) -> None:
    """Like `write`, for rows that are computed only as the file takes them."""
    comm = domain.comm
    rows = sum(1 if one.count is None else one.count for one in series)
    target, resolution = _checked(path, domain, resolution, rows)
    record = comm.bcast(on_root(comm, lambda: metadata_json(domain, metadata, times)))
    _FORMATS[_suffix(target)].write(Request(target, domain, series, record, resolution, times))


def _suffix(path: Any) -> str:
    name = Path(path).name.lower()
    return ".nii.gz" if name.endswith(".nii.gz") else Path(name).suffix


def _require_room(path: Path, domain: Domain, rows: int) -> None:
    """Refuse more rows than the memory of rank 0 or the format can hold."""
    chosen, origin = _FORMATS[_suffix(path)], origin_of(domain)
    # These files also have a value for each input node that the domain lacks.
    is_padded = chosen.write is write_gifti or (chosen.write is write_netcdf and origin.grid)
    values = rows * (origin.num_input_nodes if is_padded else domain.num_nodes)
    cure = "Write fewer at a time, or use .npy or .npz, which are written row by row"
    needed = chosen.per_value * values + chosen.per_row * rows
    require_memory(needed, f"Writing {rows} {'field' + 's' * (rows != 1)} to {path.name}", cure)
    if chosen.write is write_netcdf and 8 * values > LARGEST_ARRAY:
        raise InputError(
            f"{path.name} would hold {8e-9 * values:.3g} GB of values, and classic NetCDF has room "
            f"for 2 GiB. {cure}."
        )


def _checked(path: Any, domain: Domain, resolution: Any, rows: int) -> tuple[Path, float | None]:
    target = writable_path(domain.comm, path)
    writer, require, *_ = _FORMATS[_suffix(target)]

    def check() -> float | None:
        _require_room(target, domain, rows)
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
