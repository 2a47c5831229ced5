"""The commands spectrum, matrices and convergence."""

import re

import numpy as np
import pytest
from scipy import io, sparse

import spde_fenicsx as spde
from tests import reference

pytestmark = pytest.mark.mpi

LINE = np.linspace(0, 1, 11)[:, None], np.c_[0:10, 1:11]


def test_spectrum(run, comm):
    status, out, _ = run(
        "spectrum interval --mesh-size 0.1 --kappa 2 --boundary dirichlet -k 3 -o e.npy"
    )
    waves = np.pi * np.arange(1, 4)
    assert status == 0
    expected = 4 + (20 * np.sin(waves / 20)) ** 2
    np.testing.assert_allclose(np.array(out.split(), float), expected[: 3 * (comm.rank == 0)])
    np.testing.assert_allclose(
        np.load("e.npy") ** 2, 2 * np.sin(waves * LINE[0]).T ** 2, atol=1e-10
    )


@pytest.mark.parametrize("suffix", ["mtx", "npz"])
def test_matrices(run, suffix):
    flags = "--kappa 2 --beta 0.7 --tau 3 --boundary dirichlet --lumping partial --tol 1e-7"
    assert run(f"matrices interval --mesh-size 0.1 {flags} --precision -o m.{suffix}")[0] == 0
    names = ("mass", "stiffness", "operator", "precision")
    if suffix == "mtx":
        matrices = {name: io.mmread(f"m_{name}.mtx", spmatrix=False).toarray() for name in names}
        table = np.genfromtxt("m_nodes.csv", delimiter=",", names=True)
        nodes, x = table["node"], table["x"]
    else:
        with np.load("m.npz") as file:
            parts = {
                name: tuple(file[f"{name}_{p}"] for p in ("data", "indices", "indptr"))
                for name in names
            }
            nodes, x = file["nodes"], file["points"][:, 0]
        matrices = {name: sparse.csr_array(arrays).toarray() for name, arrays in parts.items()}

    model = reference.DenseModel(*LINE, 2, 1, "partial", dirichlet=True)
    np.testing.assert_allclose([nodes, x], [model.free, model.free / 10])
    for name in names[:3]:
        np.testing.assert_allclose(matrices[name], getattr(model, name), atol=1e-12)
    adding = np.tile(np.eye(9), len(matrices["precision"]) // 9)
    covariance = adding @ np.linalg.inv(matrices["precision"]) @ adding.T
    assert model.worst_covariance_error(covariance, 0.7, 3) <= 1e-7


@pytest.mark.quick(on_ranks=[])
@pytest.mark.parametrize("flags", ["--reference exact --probes 0", "--probes 16 --levels 2"])
def test_convergence(run, comm, flags, folder):
    status, out, err = run(
        f"convergence interval --kappa 5 --beta 0.5 --mesh-size 0.05 {flags} --plot c.png"
    )
    assert (status, err) == (0, "")
    assert (folder / "c.png").read_bytes().startswith(b"\x89PNG")
    rate = comm.bcast(comm.rank == 0 and float(re.search(r"rate (\S+) observed, 1.50", out)[1]))
    assert rate == pytest.approx(1.5, abs=0.1)


@pytest.mark.parametrize(
    ("flags", "method"),
    [
        ("--method bura --order 2", spde.methods.Bura(order=2)),
        ("--method sinc --step 0.9", spde.methods.Sinc(step=0.9)),
        ("--method spectral --modes 9", spde.methods.Spectral(modes=9)),
    ],
)
def test_sample_with_the_papers_methods(run, flags, method):
    model = "--kappa 2 --beta 0.8 --lumping none"
    assert run(f"sample icosphere --frequency 2 {model} {flags} --seed 1 -o u.npy")[0] == 0
    field = spde.Field(spde.domains.icosphere(2), kappa=2, beta=0.8, lumping="none", method=method)
    np.testing.assert_allclose(
        np.load("u.npy"), field.domain.gather(field.sample(rng=1)), atol=1e-12
    )
