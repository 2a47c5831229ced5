import numpy as np
import pytest
from mpi4py import MPI
from scipy import sparse

import spde_fenicsx as spde
from spde_fenicsx.linalg.petsc import slepc as lanczos
from spde_fenicsx.models.field import prior_of
from tests import reference
from tests.distributed import domain_of

pytestmark = pytest.mark.mpi


def check_pairs(field, count, expected, rtol=1e-9):
    values, vectors = field.eigenpairs(count)
    np.testing.assert_allclose(values, expected[:count], rtol=rtol)
    comm, matrices = field.domain.comm, field.matrices()
    mass, operator = (sparse.vstack(comm.allgather(m)) for m in (matrices.mass, matrices.operator))
    free = field.domain.gather(vectors)[:, comm.allreduce(matrices.nodes.tolist())].T
    np.testing.assert_allclose(free.T @ mass @ free, np.eye(count), atol=1e-9)
    scale = np.abs(operator @ free).max()
    np.testing.assert_allclose(operator @ free, mass @ free * values, atol=1e-7 * scale)
    return values


@pytest.mark.quick("fine square-7-*", "star-*", "one interval-*", on_ranks=["star-*"])
@pytest.mark.parametrize(
    ("name", "count", "lumping", "boundary"),
    [
        ("fine square", 20, "full", "neumann"),
        ("fine square", 7, "none", "dirichlet"),
        ("star", 36, "form", "neumann"),
        ("one interval", 2, "full", "neumann"),
    ],
)
def test_against_a_dense_solve(name, count, lumping, boundary):
    field = spde.Field(domain_of(name), beta=1, kappa=2, tau=5, lumping=lumping, boundary=boundary)
    model = reference.DenseModel(*reference.mesh(name), 2, 1, lumping, boundary == "dirichlet")
    check_pairs(field, count, model.eigenvalues)


def equal_intervals(comm=None):
    """Forty separate copies of one interval, so that each eigenvalue occurs forty times."""
    x = (np.linspace(0, 1, 33) + 2 * np.arange(40)[:, None]).ravel()
    starts = np.flatnonzero(np.arange(len(x)) % 33 < 32)
    return spde.domains.from_arrays(x, np.c_[starts, starts + 1], comm=comm)


@pytest.mark.quick("1", on_ranks=[])
@pytest.mark.parametrize("kappa", [1, 300])
def test_no_copy_of_a_repeated_eigenvalue_is_missed(kappa):
    expected = np.repeat(kappa**2 + (64 * np.sin(np.pi * np.arange(3) / 64)) ** 2, 40)
    check_pairs(spde.Field(equal_intervals(), beta=1, kappa=kappa), 45, expected, rtol=1e-11)


def test_a_basis_that_grows_by_just_the_known_vectors_corrupts_nothing():
    """With 14 known vectors, the bases of 42 and 56 columns once shared SLEPc's work arrays."""
    field = spde.Field(spde.domains.interval(0, 1, h=1 / 400), beta=1, kappa=1)
    solver = lanczos.ShiftInvert(prior_of(field).powers.pencil, 1)
    values, vectors = solver.nearest(28, np.empty((len(prior_of(field).powers.pencil.weights), 0)))
    solver.nearest(11, vectors[:, :14])
    more, _ = solver.nearest(18, vectors[:, :28])
    expected = 1 + (800 * np.sin(np.pi * np.arange(46) / 800)) ** 2
    np.testing.assert_allclose(np.r_[values[:28], more[:18]], expected, rtol=1e-9)


def test_a_pair_that_lanczos_skips_is_noticed_and_found(monkeypatch):
    nearest, calls = lanczos.ShiftInvert.nearest, []

    def forgetful(self, count, known):
        values, vectors = nearest(self, count, known)
        calls.append(count)
        return (values, vectors) if len(calls) > 1 else (values[1:], vectors[:, 1:])

    monkeypatch.setattr(lanczos.ShiftInvert, "nearest", forgetful)
    field = spde.Field(spde.domains.interval(0, 1, h=1 / 400), beta=1, kappa=1)
    check_pairs(field, 3, 1 + (800 * np.sin(np.pi * np.arange(3) / 800)) ** 2)
    assert len(calls) == 2


@pytest.mark.quick(on_ranks=[])
def test_the_sphere_approaches_its_harmonics():
    exact = 4.0 + np.array(
        [degree * (degree + 1) for degree in range(6) for _ in range(2 * degree + 1)]
    )
    errors = []
    for frequency in (8, 16):
        field = spde.Field(spde.domains.icosphere(frequency), beta=1, kappa=2)
        errors.append(np.abs(check_pairs(field, 36, exact, rtol=0.06) / exact - 1).max())
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


@pytest.mark.mpi_only
@pytest.mark.parametrize(
    "make", [equal_intervals, lambda comm: spde.domains.icosphere(8, comm=comm)]
)
def test_eigenvectors_do_not_depend_on_the_rank_count(make, comm):
    fields = [spde.Field(make(c), beta=1, kappa=2) for c in (comm, MPI.COMM_SELF)]
    together, alone = (field.domain.gather(field.eigenpairs(6)[1]) for field in fields)
    np.testing.assert_allclose(together, alone, atol=1e-8)


def test_bad_counts_are_refused():
    field = spde.Field(domain_of("line"), beta=1, kappa=1, boundary="dirichlet")
    for count, message in [(0, "1 or more"), (29, "only 28")]:
        with pytest.raises(spde.InputError, match=message):
            field.eigenpairs(count)
