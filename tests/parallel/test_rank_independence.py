"""All ranks together give what one rank gives alone."""

import numpy as np
import pytest
from mpi4py import MPI

import spde_fenicsx as spde
from tests import reference

pytestmark = pytest.mark.mpi_only


def street_grid(comm):
    """A network with hundreds of junctions of degree 3 and 4, some streets missing."""
    index = np.arange(400).reshape(20, 20)
    streets = np.vstack([np.c_[a[:-1].ravel(), a[1:].ravel()] for a in (index, index.T)])
    kept = np.r_[np.ones(380, bool), np.random.default_rng(0).random(380) < 0.7]
    points = np.c_[index.ravel() % 20, index.ravel() // 20] / 20
    return spde.domains.from_arrays(points, streets[kept], comm=comm)


def from_reference(name):
    return lambda comm: spde.domains.from_arrays(*reference.mesh(name), comm=comm)


DOMAINS = {
    "interval": lambda comm: spde.domains.interval(0, 1, h=0.01, comm=comm),
    "rectangle": lambda comm: spde.domains.rectangle([0, 0], [2, 1], h=0.02, comm=comm),
    "box": lambda comm: spde.domains.box([0, 0, 0], [1, 1, 1], h=0.1, comm=comm),
    "sphere": lambda comm: spde.domains.sphere(h=0.1, comm=comm),
    "streets": street_grid,
    **{name: from_reference(name) for name in ("fine square", "book", "one interval")},
}


@pytest.mark.quick("interval", "streets", "book", "one interval")
@pytest.mark.parametrize("name", DOMAINS)
def test_one_seed_gives_the_same_samples(name, comm):
    together, alone = DOMAINS[name](comm), DOMAINS[name](MPI.COMM_SELF)
    np.testing.assert_array_equal(together.gather(together.points.T), alone.points.T)
    rational = spde.methods.Rational
    for method in ["auto", "chebyshev", rational(solver="direct"), rational(solver="cg")]:
        fields = [spde.matern(d, range=0.6, nu=0.8, method=method) for d in (together, alone)]
        for n in (1, 11):
            plans = [field.plan.for_samples(n) for field in fields]
            assert plans[0] == plans[1]
            samples = [field.domain.gather(field.sample(n, rng=7)) for field in fields]
            np.testing.assert_allclose(
                *samples, rtol=0, atol=1e-3 if plans[0].solver == "cg" else 1e-8
            )


def test_a_rank_may_own_no_node(comm):
    domain = DOMAINS["one interval"](comm)
    owned = comm.allgather(domain.mesh.topology.index_map(0).size_local)
    assert min(owned) == 0
    assert sum(comm.allgather(len(spde.matern(domain, range=1, nu=1).sample()))) == 2


@pytest.mark.quick("rear_case*")
@pytest.mark.parametrize(
    ("name", "range"), [("rear_case_binary.stl", 30), ("fsaverage5_pial_left.gii.gz", 20)]
)
def test_real_surfaces_give_the_same_samples(data, name, range, comm):
    domains = [spde.domains.read(data / "surfaces" / name, comm=c) for c in (comm, MPI.COMM_SELF)]
    samples = [d.gather(spde.matern(d, range=range, nu=0.8).sample(2, rng=3)) for d in domains]
    np.testing.assert_allclose(*samples, rtol=0, atol=1e-8)


def test_unseeded_noise_is_rank_zeros(comm):
    together, alone = DOMAINS["interval"](comm), DOMAINS["interval"](MPI.COMM_SELF)
    u = spde.matern(together, range=0.3, nu=1).sample(rng=np.random.default_rng(comm.rank))
    expected = spde.matern(alone, range=0.3, nu=1).sample(rng=np.random.default_rng(0))
    np.testing.assert_allclose(together.gather(u), expected, atol=1e-8)


def test_arguments_that_differ_between_ranks_are_refused(comm):
    domain = DOMAINS["interval"](comm)
    field = spde.matern(domain, range=0.3, nu=1)
    for call in [
        lambda: spde.domains.interval(0, 1 + comm.rank, h=0.1),
        lambda: spde.domains.sphere(h=1 + comm.rank),
        lambda: spde.matern(domain, range=1 + comm.rank, nu=1),
        lambda: spde.Field(domain, beta=1, kappa=1, method="auto" if comm.rank else "rational"),
        lambda: field.sample(1 + comm.rank),
        lambda: field.sample(rng=comm.rank),
        lambda: field.transform(np.zeros((1 + comm.rank, len(domain.points)))),
    ]:
        with pytest.raises(spde.InputError, match=r"on rank 0 but .* on rank 1"):
            call()


def test_bad_input_on_one_rank_is_raised_on_all(comm):
    domain = DOMAINS["interval"](comm)
    is_last = comm.rank == comm.size - 1
    with pytest.raises(spde.InputError, match="range must be greater than zero"):
        spde.matern(domain, range=-1 if is_last else 1, nu=1)
    field = spde.matern(domain, range=1, nu=1)
    z = np.zeros(len(domain.points))
    with pytest.raises(spde.InputError, match="last axis"):
        field.transform(z[1:] if is_last else z)
    z[-1] = np.nan if is_last else 0
    with pytest.raises(spde.InputError, match="nan at node 100"):
        field.transform(z)
