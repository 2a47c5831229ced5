"""Release 1's files still open, and today's files hold all that they hold, in the same layout."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import spde_fenicsx as spde
from tests.release_1 import formats

# Either type that `mmread` may return will do.
pytestmark = pytest.mark.filterwarnings("ignore:The default value for `spmatrix`")

# These were computed at tol = 1e-8, and test_results.py explains what follows from that.
APPROXIMATE = {"sample.npz", "variance.npz", "krige.npz"}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A copy of the stored files, unpacked, so that no reader can alter them."""
    folder = tmp_path_factory.mktemp("release_1")
    shutil.copytree(Path(__file__).with_name("files"), folder, dirs_exist_ok=True)
    for packed in folder.glob("*.gz"):
        packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
    return folder


def assert_holds(new, old, share, where):
    """Dicts may gain keys. Floats may differ by a share of the largest in their array."""
    if isinstance(old, dict):
        for key in old:
            assert key in new, where
            if key != "version":
                assert_holds(new[key], old[key], share, f"{where}/{key}")
    elif isinstance(old, list):
        assert isinstance(new, list), where
        assert len(new) == len(old), where
        for index, item in enumerate(old):
            assert_holds(new[index], item, share, f"{where}/{index}")
    elif isinstance(old, np.ndarray):
        assert (new.shape, new.dtype) == (old.shape, old.dtype), where
        if old.dtype.kind == "f":
            scale = np.abs(np.nan_to_num(old)).max()
            allowed = max(share, 2 * np.finfo(old.dtype).eps) * scale
            np.testing.assert_allclose(new, old, rtol=0, atol=allowed, err_msg=where)
        else:
            np.testing.assert_array_equal(new, old, err_msg=where)
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=share, abs=0), where
    else:
        assert (new, type(new)) == (old, type(old)), where


@pytest.mark.parametrize("name", formats.WRITERS)
def test_todays_file_holds_what_the_stored_one_does(name, stored, tmp_path):
    if name.startswith(("roads", "globe")):
        for module in ["pyogrio", "pyproj", "rasterio", "shapely"]:
            pytest.importorskip(module)
    old = formats.contents(stored / name)
    formats.WRITERS[name](tmp_path / name)
    share = 1e-6 if name in APPROXIMATE else 1e-11
    assert_holds(formats.contents(tmp_path / name), old, share, name)


@pytest.mark.parametrize("name", ["fields.xdmf", "fields.vtu"])
def test_a_stored_mesh_is_read_as_a_domain(name, stored, tmp_path):
    domain, old = spde.domains.read(stored / name), formats.contents(stored / "fields.npz")
    spde.write(tmp_path / "again.npz", domain, w=old["w"])
    again = formats.contents(tmp_path / "again.npz")
    for key in ["points", "cells", "input_indices"]:
        np.testing.assert_array_equal(again[key], old[key], err_msg=key)


@pytest.mark.parametrize("name", ["roads.geojson", "roads.gpkg"])
def test_stored_roads_are_read_as_a_domain(name, stored):
    for module in ["pyogrio", "pyproj", "shapely"]:
        pytest.importorskip(module)
    domain = spde.domains.read(stored / name, h=0.5, unit="km")
    assert domain.dim == 1
    assert domain.measure == pytest.approx(formats.roads().measure, rel=1e-6)


def test_stored_arrays_make_a_domain(stored):
    old = formats.contents(stored / "fields.npz")
    domain = spde.domains.from_arrays(old["points"], old["cells"])
    assert domain.measure == pytest.approx(1.5)
    np.testing.assert_allclose(domain.evaluate(old["u"], old["points"]), old["u"], atol=1e-14)


@pytest.mark.parametrize("name", ["mass", "stiffness", "operator", "precision"])
def test_stored_matrices_open_as_csr(name, stored):
    old = formats.contents(stored / "matrices.npz")
    matrix = sparse.csr_array(tuple(old[f"{name}_{p}"] for p in ["data", "indices", "indptr"]))
    market = formats.contents(stored / "matrices.mtx")[name]["matrix"]
    np.testing.assert_allclose(matrix.toarray(), market, rtol=1e-14)
