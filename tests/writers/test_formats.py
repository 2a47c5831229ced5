import csv
import json
from importlib.metadata import version

import h5py
import meshio
import numpy as np
import pytest
import shapely
from mpi4py import MPI
from PIL import Image

import spde_fenicsx as spde
from spde_fenicsx.domains.domain import Origin, plain_domain
from spde_fenicsx.writers.formats import require_writable
from tests import reference
from tests.writers import decoding

pytestmark = pytest.mark.mpi

POINTS, CELLS = reference.mesh("square")
U = np.random.default_rng(0).standard_normal((2, len(POINTS)))
METADATA = {"seed": np.int64(7), "note": 'ü <&> "]]>'}
RECORD = {"software": "spde-fenicsx", "version": version("spde-fenicsx"), "crs": None, "unit": None}
RECORD |= METADATA


@pytest.fixture(scope="module")
def domain():
    return spde.domains.from_arrays(POINTS, CELLS)


def test_npz_holds_the_arrays_and_the_mesh(folder, domain):
    spde.write(folder / "u.NPZ", domain, metadata=METADATA, file=U, höhe=U[0])
    with np.load(folder / "u.NPZ", allow_pickle=False) as file:
        assert json.loads(file["metadata"].item()) == RECORD
        assert file["format_version"] == 1
        expected = {"file": U, "höhe": U[0], "points": POINTS, "cells": CELLS}
        for name, array in {**expected, "input_indices": np.arange(64), "inside": [1] * 64}.items():
            np.testing.assert_array_equal(file[name], array)


def test_csv_keeps_every_digit_and_holds_no_formula(folder, domain):
    spde.write(folder / "u.csv", domain, u=U, **{"=1+1": U[0], 'ü,"a";@b': U[1]})
    with (folder / "u.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["x", "y", "input_index", "inside", "u_0", "u_1", "'=1+1", 'ü,"a";\'@b']
    expected = np.column_stack([POINTS, np.arange(64), np.ones(64), *U, *U])
    np.testing.assert_array_equal(np.array(rows, dtype=float), expected)


def test_vtu_holds_the_record_as_field_data(folder, domain):
    spde.write(folder / "u.vtu", domain, metadata=METADATA, u=U)
    arrays = decoding.vtu(folder / "u.vtu")
    assert json.loads(bytes(arrays["metadata"])) == RECORD
    np.testing.assert_array_equal([arrays["u_0"], arrays["u_1"]], U)
    np.testing.assert_array_equal(arrays["Points"].reshape(-1, 3)[:, :2], POINTS)
    np.testing.assert_array_equal(arrays["connectivity"], CELLS.ravel())
    assert json.loads(bytes(meshio.read(folder / "u.vtu").field_data["metadata"])) == RECORD


def test_a_field_is_recorded_by_its_parameters(folder, domain):
    field = spde.Field(domain, beta=0.8, kappa=3.0)
    spde.write(folder / "u.xdmf", domain, metadata={"field": field}, u=U)
    with h5py.File(folder / "u.h5", locking=False) as file:
        assert file.attrs["format_version"] == 1
        recorded = json.loads(file.attrs["metadata"])["field"]
    assert (recorded["beta"], recorded["kappa"]) == (0.8, 3.0)


def test_gifti_lines_up_with_dropped_and_welded_vertices(folder, comm):
    points = np.random.default_rng(0).random((7, 3))
    with pytest.warns(spde.ModelWarning):
        mesh = spde.domains.from_arrays(points, [[1, 2, 3], [2, 3, 5]]).mesh
    domain = plain_domain(
        comm, mesh, Origin(num_input_nodes=7, merged=np.array([0, 1, 2, 3, 2, 5, 6]))
    )
    metadata = {**METADATA, "AnatomicalStructurePrimary": "CortexLeft"}
    spde.write(folder / "u.func.gii", domain, metadata=metadata, u=[[1, 2, 3, 4], [5, 6, 7, 8]])
    arrays, meta = decoding.gifti(folder / "u.func.gii")
    np.testing.assert_array_equal(arrays["u_0"], [np.nan, 1, 2, 3, 2, 4, np.nan])
    np.testing.assert_array_equal(arrays["u_1"], [np.nan, 5, 6, 7, 6, 8, np.nan])
    assert json.loads(meta["metadata"]) == RECORD | metadata
    assert meta["AnatomicalStructurePrimary"] == "CortexLeft"


@pytest.mark.parametrize(
    ("name", "read"), [("u.gpkg", decoding.geopackage), ("u.geojson", decoding.geojson)]
)
def test_a_plane_mesh_becomes_points(folder, domain, name, read):
    gaps = np.where(U[0] > 0, U[0], np.nan)
    spde.write(folder / name, domain, metadata=METADATA, u=U, **{'ü "x"': gaps})
    shapes, columns, crs, record = read(folder / name)
    np.testing.assert_array_equal(shapely.get_coordinates(shapes), POINTS)
    np.testing.assert_array_equal([columns["u_0"], columns["u_1"]], U)
    np.testing.assert_array_equal(np.array(columns['ü "x"'], dtype=float), gaps)
    assert crs not in (None, 4326)
    assert record == RECORD


def test_geotiff_interpolates_and_leaves_holes_empty(folder):
    domain = spde.domains.from_arrays([[0, 0], [4, 0], [0, 2.1]], [[0, 1, 2]])
    values = domain.points @ [1, 10]
    spde.write(folder / "u.tif", domain, resolution=0.5, metadata={"seed": 1}, u=values)
    _, centres, _, items = decoding.geotiff(folder / "u.tif")
    assert centres[0, 0].tolist() == [0.25, 2.25]
    expected = np.where(centres @ [1 / 4, 1 / 2.1] < 1, centres @ [1, 10], np.nan)
    with Image.open(folder / "u.tif") as image:
        np.testing.assert_allclose(np.asarray(image), expected, rtol=1e-6)
    assert ("DESCRIPTION", "u") in items


@pytest.mark.quick(on_ranks=["*"])
@pytest.mark.parametrize("suffix", [".npz", ".csv", ".vtu", ".gii", ".geojson", ".tif"])
def test_files_do_not_depend_on_the_rank_count(folder, domain, comm, suffix):
    alone = spde.domains.from_arrays(POINTS, CELLS, comm=MPI.COMM_SELF)
    spde.write(folder / f"all{suffix}", domain, u=U)
    spde.write(folder / f"{comm.rank}{suffix}", alone, u=U)
    assert (folder / f"all{suffix}").read_bytes() == (folder / f"{comm.rank}{suffix}").read_bytes()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("u.vtu", {"resolution": 1}, "GeoTIFF's pixels"),
        ("u.tif", {"resolution": 0}, "greater than zero"),
        ("u.tif", {"resolution": 1e-300}, "more than the limit"),
        ("u.surf.gii", {}, "promises a surface"),
        ("u.npz", {"points": U}, "named 'points'"),
        ("u.csv", {"x": U[0]}, "named 'x'"),
        ("u.gpkg", {"U_0": U[0]}, "named 'u_0'"),
        ("u.gpkg", {"v": np.zeros((2000, 64))}, "at most 1990"),
        ("u.npz", {"metadata": U}, "must be a dict"),
        ("u.npz", {"metadata": {"a": {1}}}, "cannot be stored as JSON"),
        ("u.npz", {"metadata": {"unit": "mm"}}, "every file sets"),
    ],
)
def test_bad_options_write_nothing(folder, domain, name, options, message):
    with pytest.raises(spde.InputError, match=message):
        spde.write(folder / name, domain, u=U, **options)
    assert list(folder.iterdir()) == []


@pytest.mark.parametrize(
    ("mesh", "name", "resolution", "message"),
    [
        ("star", "u.tif", None, "needs an area"),
        ("square", "u.tif", 1e-9, "more than the limit"),
        ("square", "u.tif", 1000, "No pixel"),
        ("cube", "u.gii", None, "values on triangles"),
        ("ellipsoid", "u.gpkg", None, "needs 2 coordinates"),
        ("line", "u.geojson", None, "needs 2 coordinates"),
    ],
)
def test_an_unsuitable_format_is_refused_in_advance(folder, mesh, name, resolution, message):
    domain = spde.domains.from_arrays(*reference.mesh(mesh))
    with pytest.raises(spde.InputError, match=message):
        require_writable(folder / name, domain, resolution)
