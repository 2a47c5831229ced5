"""KML, KMZ and TopoJSON: their spellings, their guards, and cut or altered files."""

import copy
import io
import json
import zipfile

import numpy as np
import pyogrio
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import spde_fenicsx as spde
from spde_fenicsx import InputError
from spde_fenicsx.readers import read_file
from spde_fenicsx.readers.formats import read_points
from tests.properties import examples
from tests.readers.test_containment import listener  # noqa: F401
from tests.readers.test_damage import altered, unless_refused

WEST = shapely.box(8, 47, 9, 48) - shapely.box(8.25, 47.25, 8.5, 47.5)
EAST = shapely.box(9, 47, 11, 48)


def ring(side, text):
    inner = f"<LinearRing><coordinates>{text}</coordinates></LinearRing>"
    return f"<{side}BoundaryIs>{inner}</{side}BoundaryIs>"


KML = f"""<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>both</name>
<Folder><name>west</name><Placemark><name>Zürich</name>
<ExtendedData><Data name="pop"><value>9</value></Data></ExtendedData>
<Polygon>{ring("outer", "8,47,0 9,47,0 9,48,0 8,48,0 8,47,0")}
{ring("inner", "8.25,47.25 8.5,47.25 8.5,47.5 8.25,47.5 8.25,47.25")}</Polygon></Placemark></Folder>
<Folder><name>east</name><Placemark><name>Chur</name>
<ExtendedData><SchemaData><SimpleData name="pop">10</SimpleData></SchemaData></ExtendedData>
<MultiGeometry><Point><coordinates>10,47.5</coordinates></Point><MultiGeometry>
<Polygon>{ring("outer", "9,47 11,47 11,48 9,48 9,47")}</Polygon></MultiGeometry></MultiGeometry>
</Placemark></Folder></Document></kml>"""

ARCS = [
    [[9, 47], [9, 48]],
    [[9, 48], [8, 48], [8, 47], [9, 47]],
    [[9, 47], [11, 47], [11, 48], [9, 48]],
    [[8.25, 47.25], [8.25, 47.5], [8.5, 47.5], [8.5, 47.25], [8.25, 47.25]],
]
MEMBERS = [
    {"type": "Polygon", "arcs": [[0, 1], [3]], "properties": {"name": "Zürich", "pop": 9}},
    {"type": "MultiPolygon", "arcs": [[[2, -1]]], "properties": {"name": "Chur", "pop": 10}},
    {"type": None},
]
TOPOLOGY = {
    "type": "Topology",
    "arcs": ARCS,
    "objects": {"towns": {"type": "GeometryCollection", "geometries": MEMBERS}},
}
QUANTISED = TOPOLOGY | {
    "transform": {"scale": [0.25, 0.125], "translate": [8, 47]},
    "arcs": [
        np.diff((np.array(arc) - [8, 47]) * [4, 8], axis=0, prepend=0).astype(int).tolist()
        for arc in ARCS
    ],
}


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def link(target):
    return f"<NetworkLink><Link><href>{target}</href></Link></NetworkLink>"


FILES = {
    "a.kml": KML.encode(),
    "a.kmz": zipped({"doc.kml": KML, "images/a.png": "", "__MACOSX/._doc.kml": "\0"}),
    "a.topojson": json.dumps(TOPOLOGY).encode(),
    "a.json": json.dumps(QUANTISED).encode(),
}
SPELLINGS = {
    "wide.kml": KML.replace("\n", "\r\n").encode("utf-16"),
    "latin.kml": KML.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "spaced.kml": ("\n" + KML.replace(",", " , ").replace(" 9 ", "\n\t9 ")).encode(),
    "open.kml": KML.replace(" 9,47<", "<").encode(),
    "prefix.kml": KML.replace("<name>both", "<gx:Tour/><name>both").encode(),
    "old.kml": KML.replace("www.opengis.net/kml/2.2", "earth.google.com/kml/2.0").encode(),
    "linked.kmz": zipped({"doc.kml": f"<kml>{link('in/a.kml')}</kml>", "in/a.kml": KML}),
}


def read(folder, name, content, **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_file(folder / name, **options)


@pytest.mark.parametrize("name", FILES | SPELLINGS)
def test_every_spelling_gives_the_same_region(tmp_path, capfd, name):
    content = (FILES | SPELLINGS)[name]
    found = read(tmp_path, name, content)
    assert found[1:3] == ("region", "EPSG:4326")
    assert shapely.equals(found.geometries, [WEST, EAST]).all()
    for where, expected in [("name = 'Zürich'", WEST), ("pop > 9", EAST)]:
        [shape] = read(tmp_path, name, content, where=where).geometries
        assert shape.equals(expected)
    assert capfd.readouterr() == ("", "")


def test_a_file_that_gdal_wrote(tmp_path):
    lines = [shapely.LineString([(8, 47), (9, 47.5)]), shapely.MultiLineString([ARCS[0], ARCS[1]])]
    options = {"crs": "EPSG:4326", "geometry_type": "Unknown", "driver": "KML"}
    pyogrio.raw.write(tmp_path / "a.kml", shapely.to_wkb(lines), [], [], **options)
    assert read_file(tmp_path / "a.kml").geometries.tolist() == lines


def test_layers(tmp_path):
    assert read(tmp_path, "a.kml", KML, layer="east").geometries[0].equals(EAST)
    with pytest.raises(InputError, match="one of 'both', 'west', 'east'"):
        read(tmp_path, "a.kml", KML, layer="north")
    border = {"type": "LineString", "arcs": [-2, -1]}
    text = json.dumps(QUANTISED | {"objects": {**TOPOLOGY["objects"], "border": border}})
    with pytest.raises(InputError, match="one of 'towns', 'border'"):
        read(tmp_path, "a.json", text)
    [line] = read(tmp_path, "a.json", text, layer="border").geometries
    assert line == shapely.LineString([*ARCS[1][::-1], ARCS[0][0]])


def test_points_keep_their_heights_and_attributes(tmp_path):
    data = '<ExtendedData><Data name="v"><value>1.50</value></Data></ExtendedData>'
    text = (
        f"<kml><Placemark>{data}<Point><coordinates>8,47,5</coordinates></Point></Placemark></kml>"
    )
    found = read_points(tmp_path, text.encode(), ".kml", None)
    assert (*found.geometries, *found.fields["v"]) == (shapely.Point(8, 47, 5), "1.50")
    site = {"type": "Point", "coordinates": [4, 8], "properties": {"v": 1.5}}
    text = json.dumps(QUANTISED | {"objects": {"site": site}})
    found = read_points(tmp_path, text.encode(), ".topojson", None)
    assert (*found.geometries, *found.fields["v"]) == (shapely.Point(9, 48), 1.5)


@pytest.mark.parametrize("wrong", ["11,5,47,5", "11;47", "11", "nan,47", "1e999,47", "11°E,47°N"])
def test_a_malformed_position_in_kml_is_named(tmp_path, wrong):
    with pytest.raises(InputError, match=r"feature 1 has .* position"):
        read(tmp_path, "a.kml", KML.replace("11,47", wrong))


@pytest.mark.parametrize(
    ("arcs", "cause"),
    [([[[2, 4]]], "below 4"), ([[2, -1]], "by their numbers"), ([[[2, 0]]], "do not join")],
)
def test_wrong_arcs_are_named(tmp_path, arcs, cause):
    topology = copy.deepcopy(QUANTISED)
    topology["objects"]["towns"]["geometries"][1]["arcs"] = arcs
    with pytest.raises(InputError, match=f"feature 1 .*{cause}"):
        read(tmp_path, "a.topojson", json.dumps(topology))


def test_no_link_is_followed(tmp_path, listener):  # noqa: F811
    url = f"{listener.url}/a.kml"
    styled = KML.replace("<name>Chur", f"<styleUrl>{url}#s</styleUrl><name>Chur")
    styled = styled.replace("<SchemaData>", f'<SchemaData schemaUrl="{url}#s">')
    assert len(read(tmp_path, "b.kml", styled).geometries) == 2
    for target in (url, "b.kml"):
        with pytest.raises(InputError, match="never followed"):
            read(tmp_path, "a.kml", KML.replace("</Document>", f"{link(target)}</Document>"))
    with pytest.raises(InputError, match="never followed"):
        read(tmp_path, "a.json", json.dumps(TOPOLOGY | {"crs": {"properties": {"href": url}}}))
    assert listener.requests == []


@pytest.mark.parametrize("name", FILES)
@examples(12)
@given(data=st.data())
def test_a_cut_or_altered_file_is_refused_or_sound(tmp_path_factory, name, data):
    path, content = tmp_path_factory.getbasetemp() / name, FILES[name]
    path.write_bytes(content[: data.draw(st.integers(0, len(content) - 1))])
    assert unless_refused(read_file, path) is None
    path.write_bytes(data.draw(altered(content)))
    if (found := unless_refused(read_file, path)) is not None:
        assert np.isfinite(shapely.get_coordinates(found.geometries)).all()
        assert name != "a.kmz" or shapely.equals(found.geometries, [WEST, EAST]).all()


@pytest.mark.mpi
def test_the_area_of_a_public_island(data):
    domain = spde.domains.read(data / "formats/boundary.kml", h=0.3, unit="km")
    assert domain.measure == pytest.approx(121.456, rel=0.005)
