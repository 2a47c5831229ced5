import json

import numpy as np
import pytest

from spde_fenicsx.readers import read_file

pyproj, shapely = pytest.importorskip("pyproj"), pytest.importorskip("shapely")


@pytest.mark.parametrize("suffix", [".geojson", ".shp", ".gpkg", ".osm", ".osm.bz2", ".graphml"])
def test_public_files_agree_with_their_facts(data, suffix):
    catalogue = json.loads((data / "facts.json").read_text())
    names = [name for name in catalogue if name.endswith(suffix)]
    assert names
    for name in names:
        facts, found = catalogue[name], read_file(data / name)
        is_planar = found.is_crs_assumed and facts["crs"] != "EPSG:4326"
        assert is_planar or pyproj.CRS(found.crs) == pyproj.CRS(facts["crs"]), name
        parts = shapely.get_parts(found.geometries)
        np.testing.assert_allclose(
            shapely.total_bounds(parts), np.ravel(facts["bbox"]), err_msg=name
        )
        if facts["kind"] == "network":
            assert (found.kind, len(parts)) == ("network", facts["lines"]), name
            lines, length = parts, facts["total_length"]
        else:
            assert (found.kind, len(parts)) == ("region", facts["parts"]), name
            lines, length = shapely.get_rings(parts), facts["perimeter"]
            assert len(lines) - len(parts) == facts["holes"], name
        if facts["crs"] == "EPSG:4326":
            sphere = pyproj.Geod(a=6371008.8, f=0)
            assert sum(map(sphere.geometry_length, lines)) == pytest.approx(length, rel=1e-5), name
        else:
            assert shapely.length(lines).sum() == pytest.approx(length), name
            assert shapely.area(parts).sum() == pytest.approx(facts.get("area", 0)), name


def test_one_country(data):
    found = read_file(data / "polygons/world.gpkg", where="name_long = 'Switzerland'")
    assert shapely.contains_xy(found.geometries, 7.45, 46.95).tolist() == [True]
