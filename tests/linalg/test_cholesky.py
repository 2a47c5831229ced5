"""The package's own factorisation against SuperLU."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

import spde_fenicsx as spde
from spde_fenicsx.linalg.cholesky import analysis, chains, factors
from spde_fenicsx.models.field import prior_of
from spde_fenicsx.parallel import allgather
from spde_fenicsx.runtime import native
from tests.distributed import domain_of


def wheel():
    """A hub with far more neighbours than any other node, and a segment apart from it."""
    angles, rim = np.linspace(0, 6, 900), np.arange(1, 901)
    points = np.vstack([[0, 0], np.c_[np.cos(angles), np.sin(angles)], [[5, 5], [6, 5]]])
    cells = np.vstack([np.c_[0 * rim, rim], np.c_[rim[:-1], rim[1:]], [[901, 902]]])
    return spde.domains.from_arrays(points, cells)


def roads():
    """Long and short chains, two between the same ends, a loop, a dead end, and a ring apart."""
    ring = 0.3 * np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)])
    lines = [[(0, 0), (9, 0)], [(0, 0), (4, -1), (9, 0)], [(9, 0), (9.02, 0.01)], -ring, 5 + ring]
    with pytest.warns(spde.ModelWarning, match="2 components"):
        return spde.domains.graph([*lines, [(9, 0), (9, 0.005)]], h=0.01)


DOMAINS = {
    "grid with zeros": lambda: spde.domains.rectangle([0, 0], [2, 1], h=0.02),
    "sphere": lambda: spde.domains.icosphere(14),
    "wheel": wheel,
    "roads": roads,
    **{name: lambda name=name: domain_of(name) for name in ("fine cube", "book", "one interval")},
}


def factorised(pencil, shifts):
    operator, mass = pencil.operator, pencil.mass and pencil.mass.csr.data
    if mass is None and pencil.pair.dim == 1:
        return chains.ChainFactors(operator, shifts)
    return factors.Factors(operator, [factors.Shifted(operator.csr.data, mass, x) for x in shifts])


def check_solves(domain, lumping, shifts, columns):
    pencil = prior_of(spde.Field(domain, beta=1, kappa=3, lumping=lumping)).algebra.pencil
    comm, size = pencil.comm, pencil.operator.size
    right = np.random.default_rng(comm.rank).standard_normal((size, columns))
    weights, total = np.arange(1.0, len(shifts) + 1), np.ones(right.shape)
    solver = factorised(pencil, shifts)
    is_nested = isinstance(solver, factors.Factors)
    solver.solve(total, right, 3, (list if is_nested else dict)(enumerate(weights)))

    expected = 0
    for weight, shift in zip(weights, shifts, strict=True):
        matrix = sparse.vstack(comm.allgather(pencil.shifted(shift).with_global_columns()))
        solve, given = splu(matrix.tocsc()).solve, weight * allgather(comm, right)
        expected = solve(expected + given) if is_nested else expected + solve(given)
    np.testing.assert_allclose(allgather(comm, total), 3 + expected, atol=1e-10)


@pytest.mark.quick(on_ranks=["book", "one interval", "roads"])
@pytest.mark.mpi
@pytest.mark.parametrize("name", DOMAINS)
def test_any_mesh_shifts_and_columns(name):
    domain = DOMAINS[name]()
    check_solves(domain, "full", np.zeros(1), 8)
    check_solves(domain, "full", np.geomspace(0.1, 1e4, 11), 1)
    check_solves(domain, "full", np.geomspace(0.1, 1e4, 3), 3)
    check_solves(domain, "none", np.array([0.5, 7, 90]), 13)


@pytest.mark.quick("*", on_ranks=["sphere", "wheel"])
@pytest.mark.mpi
@pytest.mark.parametrize("name", DOMAINS)
def test_a_dissection_serves_any_mesh(name, monkeypatch):
    monkeypatch.setattr(analysis, "_LEAST_DISSECTED", 1)
    monkeypatch.setattr(analysis, "_REGULAR_SHARE", -1)
    check_solves(DOMAINS[name](), "none", np.array([0.5, 7]), 13)


def test_a_regular_mesh_is_dissected_and_fills_less_for_it(monkeypatch):
    pencil = prior_of(spde.Field(spde.domains.icosphere(60), beta=1, kappa=3)).algebra.pencil
    dissected = analysis.Analysis(pencil.operator).entries
    monkeypatch.setattr(analysis, "_REGULAR_SHARE", 1)
    assert dissected < 0.9 * analysis.Analysis(pencil.operator).entries


@pytest.mark.skipif("avx2" not in native._processor(), reason="needs an x86 processor with AVX2")
@pytest.mark.quick("x86-64-v3")
@pytest.mark.parametrize("architecture", ["x86-64-v3", "x86-64"])
def test_a_narrower_vector_unit(architecture, monkeypatch):
    monkeypatch.setenv("SPDE_FENICSX_MARCH", architecture)
    check_solves(domain_of("fine square"), "full", np.array([0.5, 7, 90]), 16)
    check_solves(roads(), "full", np.array([0.5, 7, 90]), 8)


def test_the_order_fills_little_more_than_superlus_minimum_degree():
    pencil = prior_of(spde.Field(spde.domains.icosphere(30), beta=1, kappa=3)).algebra.pencil
    theirs = splu(pencil.operator.csr.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).L.nnz
    assert analysis.Analysis(pencil.operator).entries < 1.3 * theirs


def test_pools_grow_when_they_run_out(monkeypatch):
    with_room, domain = analysis._with_room, domain_of("fine cube")
    least = prior_of(spde.Field(domain, beta=1, kappa=3)).algebra.pencil.entries
    monkeypatch.setattr(analysis, "_with_room", lambda _, attempt: with_room(least, attempt))
    check_solves(domain, "full", np.ones(1), 1)


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["sphere", "roads"])
def test_an_indefinite_matrix_is_refused_on_every_rank(name):
    pencil = prior_of(spde.Field(DOMAINS[name](), beta=1, kappa=3)).algebra.pencil
    with pytest.raises(spde.SolverError, match="singular to rounding"):
        factorised(pencil, np.array([1, -500.0]))
