"""Thousands of domains and fields can live at once, though MPICH has 2,048 communicators."""

import gc

import numpy as np
import pytest
import ufl

import spde_fenicsx as spde
from spde_fenicsx.linalg.petsc import ksp
from spde_fenicsx.mesh import held_space
from tests.parallel.test_leaks import free_communicators

pytestmark = pytest.mark.mpi

MUMPS = spde.methods.Rational(solver="direct", order=1, petsc_options={})
SITES = np.array([[0.2, 0.3], [0.7, 0.6]])


@pytest.fixture
def crowded(monkeypatch):
    """There is room for only two meshes and two factorisations."""
    monkeypatch.setattr(held_space._MESHES, "capacity", 2)
    monkeypatch.setattr(ksp._FACTORISATIONS, "capacity", 2)


def square():
    return spde.domains.rectangle((0, 0), (1, 1), h=0.25)


def crowd():
    return [spde.domains.interval(0, 1, h=0.2) for _ in range(3)]


def results(field):
    posterior = field.condition(SITES, [1.0, 2.0], noise_sd=0.1)
    function = field.domain.to_function(field.sample(rng=1))
    again = field.replace(method=MUMPS)
    return [posterior, again], [function.x.array.copy(), posterior.variance(), again.sample(rng=1)]


def test_used_domains_and_fields_hold_a_bounded_number(crowded):
    def used():
        field = spde.matern(square(), range=0.5, nu=0.7, tol=0.1, boundary="dirichlet")
        return field, results(field)

    kept = [used() for _ in range(3)]
    gc.collect()
    before = free_communicators()
    kept += [used() for _ in range(2)]
    gc.collect()
    assert free_communicators() >= before


def test_a_released_domain_gives_the_same_results(crowded, comm):
    domain = square()
    field = spde.matern(domain, range=lambda x: 0.5 + x[0], nu=0.7, tol=0.1, boundary="robin")
    (_, factorised), expected = results(field)
    cells, others = square().cells, [crowd(), results(field.replace(range=2))]
    others.append(crowd())
    if comm.rank == 0:  # attributes need no other rank
        assert (domain.dim, repr(domain)[:11]) == (2, "<Domain: 25")
        assert np.array_equal(domain.cells, cells)
    assert np.allclose(factorised.sample(rng=1), expected[2], rtol=0, atol=1e-12)
    fresh = spde.matern(domain, range=lambda x: 0.5 + x[0], nu=0.7, tol=0.1, boundary="robin")
    for found in (results(field)[1], results(fresh)[1]):
        for ours, theirs in zip(found, expected, strict=True):
            assert np.allclose(ours, theirs, rtol=0, atol=1e-12)


def test_what_a_user_has_defined_on_the_mesh_stays_valid(crowded):
    first, second = square(), square()
    function = first.to_function(first.points[:, 0] + 1)
    expression = ufl.SpatialCoordinate(second.mesh)[0] + 1
    others = crowd()
    assert first.mesh is function.function_space.mesh
    cases = [(first, function), (second, expression), (square(), lambda x: x[0] + 1)]
    samples = [spde.matern(x, range=0.5, nu=1, sigma=sigma).sample(rng=1) for x, sigma in cases]
    assert np.allclose(samples[:2], samples[2]) and len(others) == 3


@pytest.mark.exhaustive
def test_more_domains_and_direct_fields_than_there_are_communicators(comm):
    domains = [spde.domains.interval(0, 1, h=1 / (4 + k % 50)) for k in range(600)]
    fields = [spde.matern(x, range=0.5, nu=0.7, tol=0.1, method=MUMPS) for x in domains[:220]]
    samples = [field.sample(rng=1) for field in fields]
    assert np.allclose(fields[0].sample(rng=1), samples[200], rtol=0, atol=1e-12)
