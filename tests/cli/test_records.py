"""Files say which samples, and which model, they hold."""

import json
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest

import spde_fenicsx as spde

LINE = "interval --mesh-size 0.05"


def metadata(path):
    with np.load(path) as file:
        assert file["format_version"] == 1
        return json.loads(file["metadata"].item())


@pytest.mark.mpi
def test_a_job_can_be_split(run, comm):
    command = f"sample {LINE} --range 0.5 --nu 0.8 --method chebyshev --seed 7"
    assert run(f"{command} -n 12 -o all.npz")[0] == 0
    _, out, _ = run(f"{command} --first 9 -n 3 -o u.npz")
    assert ("seed 7 from sample 9," in out) == (comm.rank == 0)
    assert run(f"{command} --first 9 -n 3 -o u.xdmf")[0] == 0
    assert run(f"{command} --first 10 -o u.csv")[0] == 0

    u, fields = np.load("all.npz")["u"], meshio.read("u.xdmf").point_data
    assert list(fields) == ["u_9", "u_10", "u_11"]
    np.testing.assert_allclose([np.load("u.npz")["u"], [*fields.values()]], [u[9:]] * 2, atol=1e-12)
    table = np.genfromtxt("u.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["u_10"], u[10], atol=1e-12)
    with h5py.File("u.h5", locking=False) as file:
        assert json.loads(file.attrs["metadata"]) == metadata("u.npz")
    assert metadata("u.npz").items() >= {"seed": 7, "first": 9, "samples": 3}.items()
    assert metadata("all.npz").items() >= {"first": 0, "samples": 12}.items()


def test_spectrum_records_the_operator_and_its_eigenvalues(run):
    _, out, _ = run(f"spectrum {LINE} --kappa 2 --boundary dirichlet -k 3 -o e.npz")
    record = metadata("e.npz")
    assert record["field"] == {"kappa": 2, "H": None, "boundary": "dirichlet", "lumping": "full"}
    np.testing.assert_allclose(record["eigenvalues"], np.array(out.split(), float))


def test_matrices_record_the_model(run):
    for suffix in ("npz", "mtx"):
        run(f"matrices {LINE} --range 0.5 --nu 0.8 --sigma 2 --precision -o m.{suffix}")
    record = metadata("m.npz")
    assert record["version"] == spde.__version__
    assert record["field"].items() >= {"range": 0.5, "nu": 0.8, "sigma": 2}.items()
    assert json.loads(Path("m_mass.mtx").read_text().splitlines()[1].lstrip("%")) == record

    status, _, err = run(f"matrices {LINE} --kappa 3 -o m.mtx")
    assert status == 0
    assert "m_precision.mtx is from an earlier run" in err


@pytest.mark.parametrize(
    ("command", "obstacle"),
    [
        ("sample -o u.xdmf", "u.h5"),
        ("spectrum -o u.xdmf", "u.h5"),
        ("matrices -o u.mtx", "u_nodes.csv"),
        ("matrices --precision -o u.mtx", "u_precision.mtx"),
    ],
)
def test_each_file_of_a_set_is_checked_before_the_mesh_is_read(run, command, obstacle):
    Path(obstacle).mkdir()
    status, _, err = run(f"{command} missing.obj --kappa 2 --beta 1")
    assert status == 2
    assert f"Cannot write {obstacle}" in err
