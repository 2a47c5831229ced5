"""Regions and networks on the command line."""

import json
import re

import geopandas
import numpy as np
import pytest

pytestmark = pytest.mark.mpi

ISLAND = [[[179.5, -17], [179.9, -17], [179.9, -16.7], [179.5, -16.7], [179.5, -17]]]


@pytest.fixture
def maps(folder, comm):
    def feature(kind, coordinates, **properties):
        geometry = {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "properties": properties, "geometry": geometry}

    files = {
        "isles.geojson": [
            feature("Polygon", ISLAND, name="Île"),
            feature("Polygon", (np.array(ISLAND) - 3).tolist(), name="other"),
        ],
        "roads.geojson": [
            feature("LineString", [[0, 0], [3, 0]]),
            feature("LineString", [[3.01, 0], [3.01, 4]]),
            feature("LineString", [[9, 9], [9, 10]]),
        ],
    }
    if comm.rank == 0:
        for name, features in files.items():
            (folder / name).write_text(
                json.dumps({"type": "FeatureCollection", "features": features})
            )
    comm.barrier()


@pytest.mark.quick(on_ranks=[])
def test_a_region_gets_its_mesh_and_buffer_from_the_range(run, maps):
    line = "sample isles.geojson --where \"name = 'Île'\" --unit km --range 12 --nu 1"
    line += " --seed 3 -o u.npz"
    assert run(line)[::2] == (0, "")
    with np.load("u.npz") as file:
        record = json.loads(str(file["metadata"]))
        assert (record["seed"], record["field"]["range"], record["unit"]) == (3, 12, "km")
        points, inside = file["points"], file["inside"]
    assert points[inside].min(axis=0) == pytest.approx([179.5, -17], abs=0.01)
    assert inside.sum() > 42.6 * 33.2 / (12 / 15) ** 2  # the island's area in km², over h²
    assert points[:, 1].min() == pytest.approx(-17 - 18 / 110.7, abs=0.02)


def test_a_thin_buffer_gets_one_warning(run, maps, comm):
    status, _, err = run(
        "sample isles.geojson --unit km --range 30 --nu 1 --mesh-size 5 --buffer 6"
    )
    assert status == 0
    assert len(re.findall("warning: .*use a buffer of 30 ", err)) == (comm.rank == 0)


@pytest.mark.parametrize(("flags", "length"), [("--largest", 4), ("--largest --join 0.02", 7.01)])
def test_network_options(run, maps, comm, flags, length):
    status, out, err = run(f"info roads.geojson --crs planar {flags}")
    assert (status, err) == (0, "")
    assert float(re.search(r"length +(\S+)", comm.bcast(out))[1]) == pytest.approx(
        length, abs=0.011
    )


def test_the_globe(run, comm):
    out = comm.bcast(run("info globe --unit km --mesh-size 500")[1])
    assert float(re.search(r"area +(\S+) km", out)[1]) == pytest.approx(5.1e8, rel=0.01)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("info isles.geojson --range 12 --nu 1", "unless you add --unit km"),
        ("info roads.geojson --range 1 --nu 1", "unless you add --crs planar"),
        ("info sphere --buffer 1", "--buffer cannot apply to the shape sphere"),
        ("info roads.geojson --crs planar --buffer 1", "buffer"),
        ("info isles.geojson --radius 1", "--radius cannot apply"),
        ("sample sphere --range 1 --nu 1 --resolution 1", "Add -o FILE.tif"),
        ("sample sphere --range 1 --nu 1 -o u.tif", "u.tif"),
    ],
)
def test_options_that_cannot_apply_are_refused(run, maps, comm, line, message):
    status, _, err = run(line)
    assert status == 2
    assert message in comm.bcast(err)


def test_no_output_replaces_the_input_or_a_packages_other_layers(run, maps, folder, comm):
    if comm.rank == 0:
        geopandas.read_file(folder / "isles.geojson").to_file(folder / "my.gpkg", layer="border")
    comm.barrier()
    before = {file: file.read_bytes() for file in folder.iterdir()}
    line = "sample isles.geojson --unit km --range 60 --nu 1 --mesh-size 10 -o"
    for output, message in [("./isles.geojson", "replace the input"), ("my.gpkg", "['border']")]:
        status, _, err = run(f"{line} {output}")
        assert status == 2
        assert message in comm.bcast(err)
    assert {file: file.read_bytes() for file in folder.iterdir()} == before
    comm.barrier()
    assert [run(f"{line} u.gpkg")[0] for _ in range(2)] == [0, 0]


@pytest.mark.quick(on_ranks=[])
def test_a_spectrum_is_that_of_the_region_without_a_buffer(run, maps, comm):
    status, out, err = run(
        "spectrum isles.geojson --where \"name = 'Île'\" --unit km --kappa 0.1 -k 2"
    )
    assert (status, err) == (0, "")
    assert float(comm.bcast(out).split()[1]) - 0.01 == pytest.approx((np.pi / 42.6) ** 2, rel=0.01)
