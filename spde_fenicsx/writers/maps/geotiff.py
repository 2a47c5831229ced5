"""GeoTIFF through rasterio: one band for each field, in the domain's own coordinates."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import NDArray

from ...domains import Domain
from ...errors import InputError
from ...parallel import on_root
from ...support.extras import geo_library
from ...support.limits import require_memory
from ...support.outputs import drafted_together
from ..series import Request, entered_on_root
from .pixels import Grid, pixel_basis, pixel_grid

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
        _save(request.path, bytes(content.getbuffer()), crs)


def _save(path: Path, content: bytes, crs: Any) -> None:
    """Write the file, and GDAL's side file if GeoTIFF's own keys cannot express the CRS."""
    side, is_needed = Path(f"{path}.aux.xml"), crs is not None and not _keeps_crs(content, crs)
    # An earlier side file would override the new file's CRS, so it is emptied in the same step.
    has_side = is_needed or side.is_file()
    with drafted_together([path, side] if has_side else [path]) as drafts:
        drafts[0].write_bytes(content)
        if has_side:
            system = f"<SRS>{escape(crs.to_wkt())}</SRS>" if is_needed else ""
            drafts[1].write_text(f"<PAMDataset>{system}</PAMDataset>\n", "utf-8")
    if has_side and not is_needed:
        side.unlink()


def _keeps_crs(content: bytes, crs: Any) -> bool:
    """Whether a GeoTIFF without a side file is read as being in `crs`."""
    rasterio = geo_library("rasterio")
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.MemoryFile(content) as copy,
        copy.open(driver="GTiff") as raster,
    ):
        stated = raster.crs and raster.crs.to_wkt(version="WKT2_2019")
    return bool(stated) and crs.equals(stated, ignore_axis_order=True)
