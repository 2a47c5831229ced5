import errno

import meshio
import numpy as np
import pytest

import spde_fenicsx as spde
from spde_fenicsx.writers.formats import write_series
from spde_fenicsx.writers.series import Series
from tests import reference

pytestmark = pytest.mark.mpi

SUFFIXES = [".npy", ".npz", ".csv", ".vtu", ".xdmf", ".gii", ".gpkg", ".geojson", ".tif"]


@pytest.fixture(scope="module")
def domain():
    return spde.domains.interval(0, 1, h=0.1)


@pytest.mark.parametrize("shape", [(11,), (1, 11), (3, 11), (0, 11)])
def test_npy_holds_the_whole_array(folder, domain, shape):
    values = np.random.default_rng(0).standard_normal(shape)
    spde.write(folder / "Ü u.NPY", domain, u=values[..., slice(*domain.local_range)])
    np.testing.assert_array_equal(np.load(folder / "Ü u.NPY"), values, strict=True)


@pytest.mark.quick(on_ranks=["*"])
@pytest.mark.parametrize("suffix", [".vtu", ".xdmf"])
@pytest.mark.parametrize("name", ["line", "star", "square", "cube", "book", "one interval"])
def test_mesh_files_hold_the_input_and_its_values(folder, name, suffix):
    points, cells = reference.mesh(name)
    domain = spde.domains.from_arrays(points, cells)
    u = np.random.default_rng(0).standard_normal((2, len(points)))
    odd_name = 'höhe <m> & "x"/y'
    spde.write(folder / f"a b{suffix}", domain, u=u, **{odd_name: domain.points[:, 0]})
    mesh = meshio.read(folder / f"a b{suffix}")
    np.testing.assert_array_equal(mesh.points, np.pad(points, ((0, 0), (0, 3 - points.shape[1]))))
    np.testing.assert_array_equal(mesh.cells[0].data, cells)
    assert list(mesh.point_data) == ["u_0", "u_1", odd_name]
    np.testing.assert_array_equal(list(mesh.point_data.values()), [*u, points[:, 0]])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failed_run_leaves_the_earlier_file_intact(folder, suffix, comm):
    domain = spde.domains.from_arrays(*reference.mesh("square"))
    path = folder / f"u{suffix}"
    spde.write(path, domain, u=domain.points[:, 0])
    before = {file: file.read_bytes() for file in folder.iterdir()}
    comm.barrier()

    def failing_rows():
        yield np.ones(len(domain.points))
        raise spde.SolverError("stopped")

    with pytest.raises(spde.SolverError, match="stopped"):
        write_series(path, domain, [Series("u", 2, failing_rows())])
    comm.barrier()
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_a_full_disk_is_named_on_every_rank(folder, domain, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "full")

    if domain.comm.rank == domain.comm.size - 1:
        monkeypatch.setattr("os.pwrite", refuse)
    with pytest.raises(spde.InputError, match=r"u\.npy: No space left"):
        spde.write(folder / "u.npy", domain, u=np.zeros(11))
    assert list(folder.iterdir()) == []


@pytest.mark.parametrize(
    ("name", "arrays", "message"),
    [
        ("u.txt", {"u": np.zeros(11)}, "Use one of .npy"),
        ("missing/u.npy", {"u": np.zeros(11)}, "there is no folder"),
        ("u.npy", {"u": np.zeros(11), "v": np.zeros(11)}, "holds one array"),
        ("u.vtu", {"u": np.zeros(12)}, "last axis"),
        ("u.vtu", {"u": np.zeros((2, 11)), "u_1": np.zeros(11)}, "both be named 'u_1'"),
        ("12:30.xdmf", {"u": np.zeros(11)}, "colon"),
    ],
)
def test_bad_requests_write_nothing(folder, domain, name, arrays, message):
    with pytest.raises(spde.InputError, match=message):
        spde.write(folder / name, domain, **arrays)
    assert list(folder.iterdir()) == []


def test_xdmf_replaces_its_own_data_file_and_no_other(folder, domain, comm):
    for value in (1, 2):
        spde.write(folder / "u.xdmf", domain, u=np.full(11, value))
    assert meshio.read(folder / "u.xdmf").point_data["u"].tolist() == [2] * 11
    comm.barrier()
    if comm.rank == 0:
        (folder / "u.xdmf").unlink()
    with pytest.raises(spde.InputError, match=r"would replace .*u\.h5"):
        spde.write(folder / "u.xdmf", domain, u=np.zeros(11))
