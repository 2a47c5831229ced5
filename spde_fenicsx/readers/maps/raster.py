"""GeoTIFF files and ESRI ASCII grids, through rasterio.

GDAL picks a driver by content, and some drivers open other files or servers. So it sees only a
copy in memory, with the one driver that the first bytes admit.
"""

import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...support import limits
from ...support.arrays import Floats
from ...support.extras import geo_library
from .. import markup
from ..faults import broken, shortened
from ..features import named_crs
from ..files import load

_NOWHERE = [[1, 0, 0], [0, 1, 0]]  # the transform that GDAL gives to a file without one
_DRIVERS = {"GTiff": rb"II[*+]\x00|MM\x00[*+]", "AAIGrid": rb"(?i)\s*n(cols|rows)\s"}


class Raster(NamedTuple):
    bands: Any  # a masked array of shape (bands, rows, columns)
    names: list[str]  # the bands' descriptions, which may be empty
    scales: Floats
    offsets: Floats
    transform: Floats  # (2, 3), from (column, row, 1) to coordinates
    crs: str | None


def read_raster(path: Path) -> Raster:
    try:
        return _read(path)
    except InputError as error:
        raise InputError(f"Cannot read {path}: ", error) from None


def _read(path: Path) -> Raster:
    content = load(path)
    driver = next((name for name, start in _DRIVERS.items() if re.match(start, content)), None)
    if driver is None:
        raise InputError(
            "it is neither a GeoTIFF nor an ESRI ASCII grid. Convert it with gdal_translate, or "
            "pass a table as a data frame."
        )
    rasterio = geo_library("rasterio")
    try:
        with (
            warnings.catch_warnings(
                action="ignore", category=rasterio.errors.NotGeoreferencedWarning
            ),
            rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_PAM_ENABLED="NO"),
            rasterio.MemoryFile(content) as copy,
            copy.open(driver=driver) as dataset,
        ):
            raster = _raster(dataset)
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
        raise broken(f"GDAL fails on it ({shortened(error)})") from None
    if raster.crs is None and (beside := path.with_suffix(".prj")).is_file():
        raster = raster._replace(crs=named_crs(load(beside).decode(errors="replace")))
    if (beside := Path(f"{path}.aux.xml")).is_file():
        try:
            raster = _overridden(raster, markup.parse(load(beside), "PAMDataset"))
        except ValueError as error:
            raise InputError(f"its side file {beside.name} fails: ", error) from None
    if raster.transform.tolist() == _NOWHERE or not abs(np.linalg.det(raster.transform[:, :2])) > 0:
        raise InputError("it does not say where its pixels lie. Export it as a GeoTIFF that does.")
    return raster


def _overridden(raster: Raster, side: Any) -> Raster:
    """The raster with what GDAL's side file states in place of the file's own values."""
    if text := side.findtext("SRS", "").strip():
        raster = raster._replace(crs=named_crs(text))
    if text := side.findtext("GeoTransform"):
        transform = np.array(text.split(","), dtype=float).reshape(2, 3)[:, [1, 2, 0]]
        raster = raster._replace(transform=transform)
    for band in side.findall("PAMRasterBand"):
        if 0 <= (k := int(band.get("band", 0)) - 1) < len(raster.names):
            raster.scales[k] = float(band.findtext("Scale", raster.scales[k]))
            raster.offsets[k] = float(band.findtext("Offset", raster.offsets[k]))
            if text := band.findtext("NoDataValue"):
                with np.errstate(over="ignore"):
                    raster.bands[k, raster.bands.data[k] == float(text)] = np.ma.masked
    return raster


def _raster(dataset: Any) -> Raster:
    if dataset.tags(ns="OVERVIEWS"):  # GDAL would open that file in its search for a mask
        raise InputError("it refers to another file for its overviews. Export it without them.")
    if "complex" in dataset.dtypes[0]:
        raise InputError("it holds complex numbers. Export a real part of them.")
    size = (np.dtype(dataset.dtypes[0]).itemsize + 2.0) * dataset.count
    limits.require_memory(
        size * dataset.width * dataset.height, "reading it", "Crop it to the region"
    )
    return Raster(
        dataset.read(masked=True),
        [name or "" for name in dataset.descriptions],
        np.array(dataset.scales),
        np.array(dataset.offsets),
        np.reshape(dataset.transform[:6], (2, 3)),
        dataset.crs.to_wkt() if dataset.crs else None,
    )
