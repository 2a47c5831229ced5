"""GeoTIFF through rasterio: one band for each field, in the domain's own coordinates."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..domains import Domain
from ..errors import InputError
from ..parallel import on_root
from ..support.extras import geo_library
from ..support.limits import require_memory
from ..support.outputs import drafted
from .pixels import Grid, pixel_basis, pixel_grid
from .series import Request, entered_on_root

MAX_BANDS = 65535


def require_geotiff(path: Path, domain: Domain) -> None:
    if (domain.dim, domain.points.shape[1]) != (2, 2):
        others = ".gpkg, .geojson" if domain.points.shape[1] == 2 else ".vtu, .npz"
        raise InputError(
            f"{path.name} would be a raster, which needs an area in 2 coordinates, but the domain "
            f"has dimension {domain.dim} in {domain.points.shape[1]}. Use {others} or .csv."
        )
    geo_library("rasterio")


def write_geotiff(request: Request) -> None:
    domain, comm, labels = request.domain, request.domain.comm, request.labels()
    if not 1 <= len(labels) <= MAX_BANDS:
        raise InputError(
            f"A GeoTIFF holds 1 to {MAX_BANDS} fields, but there are {len(labels)}. "
            "Pass them as in write(path, domain, u=u), or use .npz."
        )
    grid, pixels = pixel_grid(domain, request.resolution)
    what, cure = f"A GeoTIFF of {len(labels)} fields", "Use fewer fields or larger pixels"
    on_root(comm, lambda: require_memory((200 + 4 * len(labels)) * len(pixels), what, cure))
    basis = pixel_basis(domain, grid, pixels)

    def store(raster: Any, band: int, values: NDArray) -> None:
        image = np.full(grid.shape, np.nan, dtype=np.float32)
        with np.errstate(over="ignore"):
            image.flat[pixels] = basis @ values
        raster.write(image, band)

    with entered_on_root(comm, lambda: _opened(request, grid, labels)) as raster:
        for band, row in enumerate(request.gathered_rows(), start=1):
            on_root(comm, partial(store, raster, band, row))


@contextmanager
def _opened(request: Request, grid: Grid, labels: list[str]) -> Iterator[Any]:
    rasterio, crs = geo_library("rasterio"), request.domain.crs
    # In memory, because GDAL may only log a full disk when it closes a file.
    with rasterio.MemoryFile() as content:
        with warnings.catch_warnings():
            # Unit pixels from the origin look to rasterio like a forgotten transform.
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            raster = content.open(
                driver="GTiff",
                height=grid.shape[0],
                width=grid.shape[1],
                count=len(labels),
                dtype="float32",
                nodata=np.nan,
                crs=None if crs is None else crs.to_wkt(),
                transform=rasterio.Affine(grid.size, 0, grid.west, 0, -grid.size, grid.north),
                interleave="band",
                compress="deflate",
                bigtiff="if_safer",
            )
        with raster:
            raster.descriptions = labels
            raster.update_tags(metadata=request.record)
            yield raster
        with drafted(request.path) as draft:
            draft.write_bytes(content.getbuffer())
