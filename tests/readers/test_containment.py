"""Reading a data file runs no code, opens no connection, and follows no link to other data."""

import os
import pickle
import shutil
import socketserver
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import h5py
import numpy as np
import pytest

from spde_fenicsx import InputError
from spde_fenicsx.readers import read_file
from spde_fenicsx.readers.formats import FORMATS
from tests.attempts import outcomes
from tests.readers import samples

pyproj = pytest.importorskip("pyproj")

DATA_SUFFIXES = [suffix for suffix in FORMATS if suffix != ".geo"]


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    samples.save_all(folder := tmp_path_factory.mktemp("samples"))
    return folder


@pytest.fixture
def files(originals, tmp_path):
    return shutil.copytree(originals, tmp_path / "files")


@pytest.fixture
def listener():
    """A server on the loopback interface, which notes each request and has nothing to give."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            server.requests.append(self.rfile.readline())
            while self.rfile.readline().strip():
                pass
            self.wfile.write(b"HTTP/1.0 404 Not Found\r\n\r\n")

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.url = [], f"http://127.0.0.1:{server.server_address[1]}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


class Marker:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_no_script_or_pickle_runs_under_another_suffix(tmp_path):
    marker = tmp_path / "marker"
    script = f'Printf("ran") > "{marker}";\n'.encode()
    for content in (script, pickle.dumps(Marker(marker))):
        for suffix in [*DATA_SUFFIXES, ".npy", ".npz", ".pkl", ".opt", ".pos", ".geo.txt", ""]:
            (path := tmp_path / f"a{suffix}").write_bytes(content)
            with pytest.raises(InputError):
                read_file(path)
    assert not marker.exists()
    (path := tmp_path / "a.geo").write_bytes(script)
    with pytest.raises(InputError, match="no curve"):
        read_file(path)
    assert marker.exists()


def test_no_side_script_runs(files):
    for name in {*samples.NAMES} - {*samples.MAIN_FILES}:
        for side in (f"{name}.opt", f"{name}.geo", Path(name).with_suffix(".geo")):
            (files / side).write_text(f'Printf("ran") > "{files / "marker"}";\n')
        read_file(files / name)
    assert not (files / "marker").exists()


@pytest.mark.parametrize("kind", ["link", "link behind a soft one", "storage", "virtual"])
def test_hdf5_reaches_into_no_other_file(files, kind):
    other = (files / "store.h5").rename(files / "other.h5")
    np.array(samples.POINTS).tofile(files / "raw")
    with h5py.File(files / "store.h5", "w") as file, h5py.File(other) as source:
        file["data1"] = source["data1"][()]
        if kind == "link":
            file["data0"] = h5py.ExternalLink(other, "data0")
        elif kind == "storage":
            file.create_dataset("data0", (5, 3), "f8", external=[(files / "raw", 0, 120)])
        elif kind == "virtual":
            layout = h5py.VirtualLayout((5, 3), "f8")
            layout[:] = h5py.VirtualSource(source["data0"])
            file.create_virtual_dataset("data0", layout)
        else:
            file["far"], file["data0"] = h5py.ExternalLink(other, "/"), h5py.SoftLink("/far/data0")
    with pytest.raises(InputError, match="never opened"):
        read_file(files / "store.xdmf")


def test_a_geopackage_runs_no_sql_of_its_own(files):
    with closing(sqlite3.connect(files / "a.gpkg")) as database:
        database.executescript(
            """CREATE VIEW twin AS SELECT fid, geom FROM a;
            CREATE TABLE made (fid INTEGER PRIMARY KEY, geom POLYGON, filler AS (zeroblob(9)));
            INSERT INTO gpkg_contents (table_name, data_type, srs_id)
                VALUES ('twin', 'features', 2056), ('made', 'features', 2056);
            INSERT INTO gpkg_geometry_columns
                VALUES ('twin', 'geom', 'POLYGON', 2056, 0, 0),
                ('made', 'geom', 'POLYGON', 2056, 0, 0);
            """
        )
    assert len(read_file(files / "a.gpkg").geometries) == 2
    for layer in ("twin", "made"):
        with pytest.raises(InputError, match="never run"):
            read_file(files / "a.gpkg", layer=layer)


def test_edits_that_are_still_in_the_log_count(files):
    with closing(sqlite3.connect(files / "a.gpkg", isolation_level=None)) as database:
        database.executescript("PRAGMA journal_mode = WAL; DELETE FROM a WHERE name = 'b';")
        assert len(read_file(files / "a.gpkg").geometries) == 1


def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "a.obj")
    with pytest.raises(InputError, match="device or a pipe"):
        read_file(tmp_path / "a.obj")


def naming_a_server(files, url):
    """Names and contents of files that refer to `url` wherever their format has a place for it."""
    source = f"<SrcDataSource>/vsicurl/{url}/a.geojson</SrcDataSource>"
    virtual = f'<OGRVRTDataSource><OGRVRTLayer name="a">{source}</OGRVRTLayer></OGRVRTDataSource>'
    for suffix in DATA_SUFFIXES:
        yield f"virtual{suffix}", virtual
    yield "address.geojson", f"{url}/a.geojson"
    for name in ("text.xdmf", "text.vtu", "a.surf.gii", "a.osm", "a.graphml"):
        text = (files / name).read_text().rpartition("?>")[2]
        body, end = text.rsplit("</", 1)
        yield f"dtd {name}", f'<!DOCTYPE a SYSTEM "{url}/a.dtd">{text}'
        yield f"entity {name}", f'<!DOCTYPE a [<!ENTITY e SYSTEM "{url}/e">]>{body}&e;</{end}'
        include = f'<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" href="{url}/a"/>'
        yield f"include {name}", f"{body}{include}</{end}"
    yield "remote.xdmf", (files / "store.xdmf").read_text().replace("store.h5", f"{url}/a.h5")
    yield "material.obj", f"mtllib {url}/a.mtl\n{samples.TEXT['a.obj'].decode()}"
    yield "texture.ply", samples.TEXT["a.ply"].decode().replace("modèle", f"TextureFile {url}/a")
    yield "link.geojson", samples.geojson({"type": "link", "properties": {"href": f"{url}/a"}})
    mercator = "+proj=merc +ellps=WGS84 +type=crs"
    grids = [f"{mercator} +nadgrids={url}/a.tif", f"{mercator} +nadgrids=absent.tif"]
    pipeline = f"+proj=pipeline +step +proj=hgridshift +grids={url}/a.tif +step +proj=merc"
    wkt = pyproj.CRS(mercator).to_wkt("WKT1_GDAL")[:-1]
    custom = pyproj.CRS(mercator).to_wkt().replace(',ID["EPSG",9804]', "")
    systems = [
        *grids,
        f"{url}/crs/1",
        f"+init={url}/a:1",
        f"+proj=merc +geoidgrids={url}/a.tif",
        f'{wkt},EXTENSION["PROJ4","{grids[0]}"]]',
        custom.replace("Mercator (variant A)", f"PROJ-based operation method: {pipeline}"),
    ]
    for number, crs in enumerate(systems):
        yield f"{number}.geojson", samples.geojson({"type": "name", "properties": {"name": crs}})
        yield f"{number}.graphml", samples.graphml(crs)
        (files / f"{number}.prj").write_text(crs)
        for suffix in (".shx", ".shp", ".gpkg"):
            shutil.copy(files / f"a{suffix}", files / f"{number}{suffix}")
        with closing(sqlite3.connect(files / f"{number}.gpkg", isolation_level=None)) as database:
            change = "UPDATE gpkg_spatial_ref_sys SET organization = 'NONE', definition = ?"
            database.execute(change, [crs])
        yield from [(f"{number}.shp", None), (f"{number}.gpkg", None)]


def test_no_file_opens_a_connection(files, listener):
    url, attempts = listener.url, []
    for name, text in naming_a_server(files, url):
        if text is not None:
            (files / name).write_text(text)
        is_map = name.endswith(("geojson", "graphml", "shp", "gpkg", "osm"))
        attempts.append(f"spde.domains.read(folder / {name!r}, h={1e5 if is_map else None})")
    for path in (f"{url}/a.geojson", f"/vsicurl/{url}/a.shp", f"/vsizip//vsicurl/{url}/a.zip"):
        attempts.append(f"spde.domains.read({path!r})")
    # The last attempt shows that PROJ would connect, and that the user's own choice still holds.
    pipeline = f"+proj=hgridshift +grids={url}/control.tif"
    attempts.append(f"__import__('pyproj').Transformer.from_pipeline({pipeline!r}).transform(0, 0)")
    env = {
        "PROJ_NETWORK": "ON",
        "PROJ_NETWORK_ENDPOINT": url,
        "PROJ_USER_WRITABLE_DIRECTORY": str(files),
        "no_proxy": "127.0.0.1",
    }
    *results, _ = outcomes(attempts, files, env).items()
    assert [pair for pair in results if not pair[1].startswith(("ok", "InputError"))] == []
    assert {request.split()[1] for request in listener.requests} == {b"/control.tif"}
