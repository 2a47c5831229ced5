import re
import shlex

import numpy as np
import pytest
from matplotlib.image import imread

import spde_fenicsx as spde
from spde_fenicsx.support import bars
from tests.processes import ROOT, run_python

MODEL = "--range 0.5 --nu 0.8"


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("flags", "make"),
    [
        (f"sphere --radius 2 {MODEL} --sigma 3", lambda h: spde.domains.sphere(h=h, radius=2)),
        (
            f"torus --major 2 --minor 1 {MODEL} --sigma 3",
            lambda h: spde.domains.torus(h=h, major=2, minor=1),
        ),
        (f"interval --lower -1e1 {MODEL} --sigma 3", lambda h: spde.domains.interval(-10, 1, h=h)),
        (
            f"box --upper 1 2 1 {MODEL} --sigma 3",
            lambda h: spde.domains.box([0] * 3, [1, 2, 1], h=h),
        ),
    ],
)
def test_sample_writes_what_the_library_gives(run, flags, make, comm):
    status, out, err = run(f"sample {flags} --mesh-size 0.3 -n 11 --seed 4 -o u.npy")
    domain = make(0.3)
    expected = domain.gather(spde.matern(domain, range=0.5, nu=0.8, sigma=3).sample(11, rng=4))
    assert status == 0
    assert err.count("warning: ") == err.count("use a mesh width of 0.05") == (comm.rank == 0)
    np.testing.assert_allclose(np.load("u.npy"), expected, atol=1e-10)
    summary = f"11 samples on {domain.num_nodes} nodes, seed 4, root mean square "
    assert (f"{summary}{np.sqrt(np.mean(expected**2)):.4g}" in out) == (comm.rank == 0)


def test_the_equations_parameters_and_the_printed_seed(run):
    _, out, _ = run(
        "sample interval --kappa 5 --beta 0.7 --tau 2 --method rational --tol 1e-6 -o u.npy"
    )
    u = np.load("u.npy")
    domain = spde.domains.interval(0, 1, h=1 / (len(u) - 1))
    field = spde.Field(domain, kappa=5, beta=0.7, tau=2, method="rational", tol=1e-6)
    np.testing.assert_array_equal(u, field.sample(rng=int(re.search(r"seed (\d+)", out)[1])))


def test_info(run, folder):
    (folder / "two.obj").write_text(
        "v 0 0 0\nv 3 0 0\nv 0 4 0\nv 0 0 1\nv 3 0 1\nv 0 4 1\nv 9 9 9\nf 1 2 3\nf 4 5 6\n"
    )
    status, out, err = run("info two.obj")
    assert status == 0
    assert err.startswith("spde-fenicsx: warning: Dropped from the mesh: 1 unused vertex.")
    assert out.splitlines()[1:] == [
        "nodes        6",
        "cells        2 triangles in 3D",
        "area         12",
        "extent       [0, 3] x [0, 4] x [0, 1]",
        "edge lengths 3 to 5, mean 4",
        "components   2",
    ]
    _, out, _ = run("info two.obj --kappa 2 --beta 1 -n 7")
    assert "spectrum     4 to" in out
    assert "for 7 samples" in out


def test_the_default_mesh_follows_the_range(run):
    nodes = [
        int(re.search(r"nodes +(\d+)", run(f"info rectangle --nu 1 --range {range}")[1])[1])
        for range in (0.3, 0.15)
    ]
    assert nodes == [51**2, 101**2]


def test_the_bar_shows_only_on_request_or_on_a_terminal(run, monkeypatch):
    monkeypatch.setattr(bars, "_DELAY_SECONDS", 0)
    assert "sampling:" in run(f"sample interval {MODEL} --progress")[2]
    assert run(f"sample interval {MODEL}")[2] == ""
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert "sampling:" in run(f"sample interval {MODEL}")[2]
    assert run(f"sample interval {MODEL} --no-progress")[2] == ""


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"sample missing.obj {MODEL}", "missing.obj"),
        (f"sample broken.ply {MODEL}", "broken.ply"),
        (f"sample shpere {MODEL}", "neither a file nor a built-in shape"),
        ("sample sphere --range -1 --nu 1", "--range must be greater than zero"),
        ("sample sphere --range nan --nu 1", "--range must be a finite number"),
        ("sample sphere --range 0,5 --nu 1", "no comma"),
        (f"sample sphere {MODEL} --kappa 2", "cannot be combined with --kappa"),
        ("sample sphere --range 1", "lacks --nu"),
        ("sample sphere", "No model"),
        ("info sphere --tol 0.1", "No model"),
        (f"sample sphere {MODEL} -n 0", "-n must be an integer of 1 or more"),
        (f"sample sphere {MODEL} --seed -1", "--seed must be an integer of 0 or more"),
        (f"sample sphere {MODEL} --first 3", "Add --seed"),
        (f"sample sphere {MODEL} --first -1 --seed 1", "--first must be an integer of 0 or more"),
        (f"sample sphere {MODEL} --first {2**63} --seed 1", "numbered below 2**63"),
        (f"sample sphere {MODEL} --minor 1", "--minor cannot apply to the shape sphere"),
        (f"sample broken.ply {MODEL} --mesh-size 1", "it is a mesh already"),
        (f"sample box {MODEL} --upper 1 1", "--upper takes 3"),
        ("sample sphere --range 1e-9 --nu 1", "nodes"),
        (f"sample sphere {MODEL} -o u.npy --plot no/u.png", "there is no folder"),
        (f"sample sphere {MODEL} --rang 1", "unrecognized arguments"),
        (f"sample sphere {MODEL} --tol 2", "--tol is relative"),
        (f"sample sphere {MODEL} --order 2", "--order needs --method rational or bura"),
        (f"sample sphere {MODEL} --method bura", "needs --order"),
        (f"sample icosphere {MODEL} --frequency 2 --mesh-size 1", "Give one of them"),
        ("spectrum sphere --kappa 1 --tau 2", "See 'spde-fenicsx spectrum --help'"),
        ("spectrum disk --kappa 1 --boundary robin", "lacks --beta"),
        ("matrices sphere --kappa 1 --tol 0.1 -o m.npz", "Add --precision"),
        ("matrices sphere --kappa 1 -o m.csv", "Use one of .mtx, .npz"),
        (f"convergence torus {MODEL} --reference exact", "Use --reference finer"),
        ("", "COMMAND"),
    ],
)
def test_bad_input_gets_one_message(run, folder, comm, line, message):
    if comm.rank == 0:
        (folder / "broken.ply").write_text("ply\nformat ascii 1.0\nelement vertex 3\n")
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert len(err.splitlines()) == (comm.rank == 0)
    assert message in err or comm.rank > 0
    assert [file.name for file in folder.iterdir()] == ["broken.ply"]


@pytest.mark.exhaustive
def test_the_readmes_command(tmp_path):
    command = re.search(r"\./run spde-fenicsx (sample .*)", (ROOT / "README.md").read_text())[1]
    result = run_python("-m", "spde_fenicsx", *shlex.split(command), cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    red, _, blue, _ = np.moveaxis(imread(tmp_path / "sphere.png"), -1, 0)
    assert min((red > blue + 0.1).mean(), (blue > red + 0.1).mean()) > 0.01


@pytest.mark.exhaustive
def test_under_mpirun_bad_input_gets_one_message(tmp_path):
    line = f"-m spde_fenicsx sample missing.stl {MODEL}"
    result = run_python(*line.split(), ranks=2, cwd=tmp_path)
    assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (2, "", 1)


def test_help_loads_nothing_heavy():
    result = run_python("-X", "importtime", "-m", "spde_fenicsx", "sample", "--help")
    assert "--range" in result.stdout
    assert "argparse" in result.stderr
    assert not re.search(r"numpy|mpi4py|dolfinx", result.stderr)


@pytest.mark.parametrize(
    ("sabotage", "message"),
    [
        ("import sys; sys.modules['dolfinx'] = None", "cannot be loaded"),
        (
            "import importlib.util as u\n"
            "def find(*_): raise OSError('undefined symbol')\nu.find_spec = find",
            "the first import of your program",
        ),
        ("import mpi4py.MPI, dolfinx; dolfinx.__version__ = '0.9.0'", "version 0.9.0"),
        ("import mpi4py.MPI, petsc4py.PETSc as P; P.ScalarType = complex", "complex128"),
    ],
)
def test_an_unfit_dolfinx_gets_one_message_with_the_three_routes(sabotage, message):
    result = run_python(
        "-c", f"{sabotage}; from spde_fenicsx.cli import main; exit(main(['info', 'disk']))"
    )
    assert result.returncode == 1
    assert all(word in result.stderr for word in (message, "pip", "conda", "Docker"))
    assert "Traceback" not in result.stderr
