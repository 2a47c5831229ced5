"""GeoJSON, Shapefile and GeoPackage."""

import json
import zipfile

import numpy as np
import pytest

from spde_fenicsx import InputError
from spde_fenicsx.readers import read_file

pyogrio, shapely = pytest.importorskip("pyogrio"), pytest.importorskip("shapely")

BOXES = [shapely.box(0, 0, 1, 1), shapely.box(1, 0, 3, 1)]
LINES = [shapely.LineString([(0, 0), (1, y)]) for y in range(3)]


def feature(shape, **properties):
    return {
        "type": "Feature",
        "geometry": shape and shape.__geo_interface__,
        "properties": properties,
    }


def geojson(folder, *features, **members):
    path = folder / "a.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))
    return path


def saved(path, **options):
    names = np.array(["Zürich", "Bern"], dtype=object)
    options = {"crs": "EPSG:2056", "geometry_type": "Polygon", **options}
    pyogrio.raw.write(path, shapely.to_wkb(BOXES), [names], ["name"], **options)
    return path


def areas(path, **options):
    return shapely.area(read_file(path, **options).geometries).tolist()


@pytest.mark.parametrize("name", ["a.geojson", "a.shp", "a.gpkg"])
def test_filter_crs_and_truncation(tmp_path, capfd, name):
    path = saved(tmp_path / name)
    path = path.parent.rename(tmp_path.with_name(f"{tmp_path.name} é!")) / name
    assert read_file(path, h=1)[1:4] == ("region", "EPSG:2056", False)
    assert areas(path) == [1, 2]
    assert areas(path, where="name = 'Zürich'") == [1]
    for where in ["name = 'Basel'", "town = 'Bern'", "name ="]:
        with pytest.raises(InputError, match=r"name \('Zürich', 'Bern'\)"):
            read_file(path, where=where)
    with pytest.raises(InputError, match="only polygons"):
        read_file(path, kind="network")
    content = path.read_bytes()
    for share in (0.1, 0.5, 0.9):
        path.write_bytes(content[: int(share * len(content))])
        with pytest.raises(InputError, match=name):
            read_file(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("document", [feature(BOXES[1], url="a//b,]"), BOXES[1].__geo_interface__])
def test_bare_and_commented_geojson(tmp_path, document, encoding):
    text = f"// frontière\r\n{json.dumps(document)[:-1]}, /* end */ }}"
    (path := tmp_path / "A.JSON").write_bytes(text.encode(encoding))
    assert areas(path) == [2]
    assert read_file(path)[1:4] == ("region", "EPSG:4326", True)


def test_crs_member(tmp_path):
    def crs(**properties):
        return read_file(geojson(tmp_path, feature(LINES[0]), crs={"properties": properties}))[2:4]

    assert crs(name="urn:ogc:def:crs:OGC:1.3:CRS84") == ("EPSG:4326", False)
    assert crs(code=2263) == ("EPSG:2263", False)
    with pytest.raises(InputError, match="never followed"):
        crs(href="a.prj")
    with pytest.raises(InputError, match="'Swiss' is unknown"):
        crs(name="Swiss")


def test_lines_keep_their_places_and_lose_heights(tmp_path):
    shapes = [LINES[2], None, shapely.MultiLineString(LINES[:2])]
    features = [feature(shapely.force_3d(s, 5), id=9 - n) for n, s in enumerate(shapes)]
    found = read_file(geojson(tmp_path, *features)).geometries
    assert found.tolist() == [shapes[0], shapely.LineString(), shapes[2]]


def test_mixed_geometries(tmp_path):
    others = [feature(shapely.Point(0, 0)), feature(BOXES[1])]
    classes = ["primary", "primary_link", "path"]
    roads = [feature(line, highway=name) for line, name in zip(LINES, classes, strict=True)]
    path = geojson(tmp_path, *others, *roads)
    assert read_file(path).geometries.tolist() == LINES
    assert read_file(path, highway="primary").geometries.tolist() == LINES[:1]
    assert read_file(path, highway=["path", "primary"]).geometries.tolist() == LINES[::2]
    assert areas(path, kind="region") == [2]
    with pytest.raises(InputError, match="among 'path', 'primary'"):
        read_file(path, highway="motorway")
    path = geojson(tmp_path, feature(shapely.GeometryCollection([*LINES, *BOXES])))
    assert areas(path, kind="region") == [3]
    with pytest.raises(InputError, match="Pass kind="):
        read_file(path)
    with pytest.raises(InputError, match="around"):
        read_file(geojson(tmp_path, others[0]))


def test_open_rings_are_closed_and_malformed_ones_refused(tmp_path):
    ring = [[0, 0], [2, 0], [2, 1], [0, 1]]
    assert areas(geojson(tmp_path, {"type": "Polygon", "coordinates": [ring]})) == [2]
    for coordinates in [ring, [ring, [["0", "1"]]]]:
        with pytest.raises(InputError, match="feature 0 do not fit a Polygon"):
            read_file(geojson(tmp_path, {"type": "Polygon", "coordinates": coordinates}))


def test_layers(tmp_path):
    path = saved(tmp_path / "a.gpkg", layer="old")
    with pytest.warns(UserWarning, match="crs"):
        saved(path, layer="new", crs=None)
    assert [read_file(path, layer=name).crs for name in ("old", "new")] == ["EPSG:2056", None]
    for layer in (None, "other"):
        with pytest.raises(InputError, match="one of 'old', 'new'"):
            read_file(path, layer=layer)


def test_side_files(tmp_path):
    saved(tmp_path / "a.b.shp")
    parts = [part.rename(part.with_suffix(part.suffix.upper())) for part in [*tmp_path.iterdir()]]
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for part in parts:
            archive.write(part, f"maps/{part.name}")
            archive.writestr(f"__MACOSX/._{part.name}", "")
    path = tmp_path / "a.b.SHP"
    for name in (path, tmp_path / "all.zip"):
        assert areas(name, where="name = 'Bern'") == [2]
        assert read_file(name).crs == "EPSG:2056"
    for suffix in (".PRJ", ".DBF"):
        path.with_suffix(suffix).unlink()
    assert read_file(path).crs is None
    with pytest.raises(InputError, match=r"lacks a\.b\.dbf"):
        read_file(path, where="name = 'Bern'")
    path.with_suffix(".SHX").unlink()
    with pytest.raises(InputError, match=r"lacks a\.b\.shx, a\.b\.dbf, a\.b\.prj"):
        read_file(path)


@pytest.mark.parametrize("suffix", [".geojson", ".shp", ".gpkg", ".osm", ".pbf"])
def test_no_file_stands_for_another(tmp_path, suffix):
    target = saved(tmp_path / "real.geojson")
    (path := tmp_path / f"a{suffix}").write_text(
        f'<OGRVRTDataSource><OGRVRTLayer name="real"><SrcDataSource>{target}</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    with pytest.raises(InputError):
        read_file(path)
    for name in (f"/vsigzip/{target}", target.as_uri()):
        with pytest.raises(InputError, match="not a local file"):
            read_file(name)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_accents_without_a_code_page(tmp_path, encoding):
    path = saved(tmp_path / "a.shp", encoding=encoding)
    path.with_suffix(".cpg").unlink()
    assert areas(path, where="name = 'Zürich'") == [1]
