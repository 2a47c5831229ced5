"""Regions and networks from files: small ones of our own, and public ones."""

import json
import warnings

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely

import spde_fenicsx as spde
from spde_fenicsx.domains import files, read
from spde_fenicsx.domains.domain import cell_width, origin_of

pytestmark = pytest.mark.mpi

GEOD = pyproj.Geod(ellps="WGS84")
FIELD = shapely.box(8, 47, 8.1, 47.1)
ROAD = shapely.LineString([(8, 47), (8.1, 47.1)])


@pytest.fixture
def saved(comm, folder):
    def save(shape, crs=None):
        path = folder / "shape.geojson"
        content = {"type": "Feature", "properties": {}, "geometry": shape.__geo_interface__}
        if crs:
            content = {"type": "FeatureCollection", "features": [content]}
            content["crs"] = {"type": "name", "properties": {"name": crs}}
        comm.barrier()
        if comm.rank == 0:
            path.write_text(json.dumps(content))
        return path

    return save


@pytest.mark.quick(on_ranks=[])
def test_geojson_is_in_lon_and_lat_unless_told_otherwise(saved):
    path = saved(FIELD)
    domain = read(path, unit="km")
    assert domain.measure == pytest.approx(GEOD.geometry_area_perimeter(FIELD)[0] / 1e6, rel=1e-3)
    assert 1000 < domain.num_nodes < 10_000
    assert read(path, h=0.02, crs="planar").measure == pytest.approx(0.01)
    assert read(path, h=0.02, crs=2056).crs == pyproj.CRS(2056)
    assert read(saved(ROAD)).measure == pytest.approx(GEOD.geometry_length(ROAD))


def test_numbers_that_cannot_be_degrees_are_planar(saved):
    with pytest.warns(spde.ModelWarning, match="cannot be degrees") as caught:
        domain = read(saved(shapely.box(0, 0, 300, 200)), h=50)
    assert len(caught) == 1 and domain.crs is None and domain.measure == pytest.approx(6e4)


def test_a_stated_system_cannot_be_contradicted(saved):
    path = saved(shapely.box(2.6e6, 1.2e6, 2.601e6, 1.201e6), "EPSG:2056")
    assert read(path, h=0.3, unit="km", crs="EPSG:2056").measure == pytest.approx(1)
    with pytest.raises(spde.InputError, match="states that it is in CH1903"):
        read(path, crs=4326)


@pytest.mark.parametrize(
    ("shape", "option"),
    [
        (FIELD, {"largest": True}),
        (FIELD, {"join": 1}),
        (FIELD, {"weld": True}),
        (ROAD, {"buffer": 1}),
        (None, {"buffer": 1}),
        (None, {"crs": 4326}),
        (None, {"unit": "km"}),
    ],
)
def test_options_for_other_kinds_are_refused(comm, folder, saved, shape, option):
    path = saved(shape) if shape else folder / "triangle.obj"
    if comm.rank == 0 and not shape:
        path.write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    with pytest.raises(spde.InputError, match=f"{next(iter(option))} applies to"):
        read(path, **option)


def test_suggestions_fill_only_what_is_missing(saved):
    def suggest(kind, default_h):
        asked.append(kind)
        return 2000, 3000

    asked, path = [], saved(FIELD)
    for options, wanted in [({}, (2000, 3000)), ({"h": 1500, "buffer": 0}, (1500, 0))]:
        domain = files.read_suggested(path, suggest, **options)
        assert (cell_width(domain), origin_of(domain).buffer) == wanted
    assert cell_width(files.read_suggested(saved(ROAD), suggest)) == 2000
    assert asked == ["region", "region", "network"]


def assert_sound_samples(domain):
    """Boundaries and small pieces raise the variance, and junctions lower it."""
    u = domain.gather(spde.matern(domain, range=6 * cell_width(domain), nu=1).sample(4, rng=1))
    assert np.isfinite(u).all()
    assert 0.6 < np.median(np.abs(u)) / 0.6745 < 1.8


@pytest.mark.quick("*/switzerland_*", "*/pems_*", "*.graphml", "*.osm*", on_ranks=["*.osm"])
@pytest.mark.parametrize(
    "name",
    [
        "polygons/switzerland_ne10m.geojson",
        "polygons/south_africa_ne10m.geojson",
        "polygons/greece_ne10m.geojson",
        "polygons/fiji_ne50m.geojson",
        "polygons/ny8/NY8_utm18.shp",
        "points/meuse_area.geojson",
        "points/sic97_border_km.geojson",
        "networks/seine_rivers.geojson",
        "networks/overpass_roads_quebec.geojson",
        "networks/west_oakland.osm.bz2",
        "networks/small_extract.osm",
        "networks/nyc_osmnx.graphml",
        "networks/pems_edges.geojson",
        "networks/metricgraph_logo.geojson",
    ],
)
def test_public_files_have_their_true_size(data, name):
    facts = json.loads((data / "facts.json").read_text())
    facts = facts.get("files", facts).get(name, {"total_length": 99.481442})
    options = {"crs": "planar"} if "logo" in name or "sic97" in name else {}
    options |= {"h": 8000} if "greece" in name else {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The graph has .* components")
        domain = read(data / name, **options)
    size = facts.get("area") or facts["total_length"]
    size *= 1e6 if facts.get("area_unit") == "km²" and "crs" not in options else 1
    assert domain.measure == pytest.approx(size, rel=0.01)
    assert_sound_samples(domain)


@pytest.mark.quick("Fiji", on_ranks=[])
@pytest.mark.parametrize("country", ["Switzerland", "Russian Federation", "Fiji", "Antarctica"])
def test_countries_of_the_world(data, country):
    path, where = data / "polygons/world.gpkg", f"name_long = '{country}'"
    shape = shapely.from_wkb(pyogrio.raw.read(path, where=where)[2][0])
    area = sum(abs(GEOD.geometry_area_perimeter(part)[0]) for part in shape.geoms) / 1e6
    domain = read(path, where=where, unit="km")
    assert domain.measure == pytest.approx(area, rel=0.01)
    assert_sound_samples(domain)
    h = 3 * cell_width(domain)
    read(path, where=where, unit="km", h=h, buffer=h).basis(shapely.get_coordinates(shape))
