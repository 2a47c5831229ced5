"""A GeoTIFF keeps any coordinate system, in a side file where its own keys cannot."""

import numpy as np
import pytest
import rasterio
import shapely
from pyproj import CRS, Transformer

import spde_fenicsx as spde
from spde_fenicsx.readers.maps.raster import read_raster

ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=39.25 +o_lon_p=0 +lon_0=18 +datum=WGS84"


def written(path, crs):
    size = 1 if CRS(crs).is_geographic else 1e5
    domain = spde.domains.polygon(shapely.box(0, 0, size, size), h=50, crs=crs, unit="km")
    spde.write(path, domain, resolution=size / 4, u=domain.points[:, 0])


@pytest.mark.mpi
@pytest.mark.quick("rotated")
@pytest.mark.parametrize(
    "crs", [ROTATED, "+proj=healpix +R=6371000", "EPSG:8857"], ids=["rotated", "healpix", "equal"]
)
def test_gdal_and_the_package_read_the_system_back(folder, crs):
    written(path := folder / "u.tif", crs)
    with rasterio.open(path) as raster:
        # By its effect, since rasterio respells a system that has no code.
        there = Transformer.from_crs(crs, raster.crs.to_wkt(), always_xy=True)
        assert there.transform(*raster.xy(1, 1)) == pytest.approx(raster.xy(1, 1), rel=1e-9)
    assert CRS(crs).equals(read_raster(path).crs, ignore_axis_order=True)


def test_an_earlier_side_file_does_not_outlive_its_raster(folder):
    written(folder / "u.tif", ROTATED)
    assert sorted(path.name for path in folder.iterdir()) == ["u.tif", "u.tif.aux.xml"]
    written(folder / "u.tif", "EPSG:4326")
    assert [path.name for path in folder.iterdir()] == ["u.tif"]


def test_a_side_file_overrides_the_raster_as_it_does_in_gdal(tmp_path):
    path = tmp_path / "a.asc"
    path.write_text("ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 5\n7 -99\n")
    (side := tmp_path / "a.asc.aux.xml").write_text(
        '<PAMDataset><SRS>EPSG:2056</SRS><PAMRasterBand band="1"><Scale>2</Scale>'
        "<Offset>1</Offset><NoDataValue>-99</NoDataValue></PAMRasterBand>"
        "<GeoTransform>10, 2, 0, 20, 0, -3</GeoTransform></PAMDataset>"
    )
    raster = read_raster(path)
    assert (raster.crs, *raster.scales, *raster.offsets) == ("EPSG:2056", 2, 1)
    assert raster.bands.tolist() == [[[7, None]]]
    np.testing.assert_array_equal(raster.transform, [[2, 0, 10], [0, -3, 20]])
    side.write_text("<PAMDataset><GeoTransform>10, 2</GeoTransform></PAMDataset>")
    with pytest.raises(spde.InputError, match=r"side file a\.asc\.aux\.xml"):
        read_raster(path)
