import gc
import math
import tracemalloc
import weakref

import numpy as np
import pytest

import spde_fenicsx as spde
from spde_fenicsx import noise
from spde_fenicsx.models.field import prior_of
from spde_fenicsx.support import progress
from tests import reference

pytestmark = pytest.mark.mpi


@pytest.fixture(scope="module")
def domain():
    return spde.domains.from_arrays(*reference.mesh("square"))


@pytest.fixture(scope="module")
def field(domain):
    return spde.matern(domain, range=0.4, nu=0.8)


def test_matern_parameters_in_closed_form():
    line = spde.matern(spde.domains.interval(0, 1, h=0.5), range=0.5, nu=0.5, sigma=3)
    assert (line.beta, line.kappa) == (0.5, 4)
    assert 1 / (2 * line.kappa * line.tau**2) == pytest.approx(9)
    surface = spde.matern(spde.domains.sphere(h=1), range=2, nu=1, sigma=3)
    assert (surface.beta, surface.kappa) == (1, math.sqrt(2))
    assert 1 / (4 * math.pi * surface.kappa**2 * surface.tau**2) == pytest.approx(9)


def test_shapes(field):
    nodes = len(field.domain.points)
    assert field.sample().shape == (nodes,)
    for n in (0, 1, np.int64(3)):
        assert field.sample(n).shape == (n, nodes)
        assert field.transform(np.zeros((n, nodes))).shape == (n, nodes)
    assert list(field.iter_samples(0)) == []


@pytest.mark.quick("1-*", "19-*")
@pytest.mark.parametrize("method", ["chebyshev", "rational"])
@pytest.mark.parametrize("n", [1, 2, 3, 5, 8, 19])
def test_samples_are_the_dense_transform_of_the_noise(domain, comm, method, n):
    field = spde.Field(domain, beta=0.7, kappa=6, tau=0.5, method=method, tol=1e-10)
    z = noise.standard_normal(noise.noise_key(comm, 4), range(n), (0, domain.num_nodes))
    expected = reference.DenseModel(*reference.mesh("square"), 6).transform(z, 0.7, 0.5)
    np.testing.assert_allclose(domain.gather(field.sample(n, rng=4)), expected, atol=1e-9)


@pytest.mark.quick(on_ranks=[])
def test_sample_k_does_not_depend_on_n_even_if_the_method_does():
    field = spde.matern(spde.domains.rectangle([0, 0], [1, 1], h=0.01), range=0.7, nu=0.8)
    counts = [1, 100]
    assert {field.plan.for_samples(n).method for n in counts} == {"chebyshev", "rational"}
    few, many = (field.domain.gather(field.sample(n, rng=2)[0]) for n in counts)
    assert 0 < np.linalg.norm(few - many) <= field.tol * np.linalg.norm(few)


def test_first_needs_a_seed(field):
    with pytest.raises(spde.InputError, match="Give that seed"):
        field.sample(2, first=3)


def test_iter_samples_yields_the_same_rows(field):
    np.testing.assert_array_equal(list(field.iter_samples(19, rng=1)), field.sample(19, rng=1))


@pytest.mark.quick(on_ranks=[])
def test_iter_samples_holds_only_a_few():
    field = spde.matern(spde.domains.interval(0, 1, h=1e-4), range=1e-3, nu=1, method="chebyshev")
    field.sample(8)
    tracemalloc.start()
    count = sum(1 for _ in field.iter_samples(1000, rng=1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 1000
    assert peak < 100 * 8 * field.domain.num_nodes


def test_randomness_comes_from_rng_alone(field):
    def sample(rng):
        return field.domain.gather(field.sample(rng=rng))

    generator = np.random.default_rng(3)
    first, second = sample(generator), sample(generator)
    np.testing.assert_array_equal(first, sample(np.random.default_rng(3)))
    np.testing.assert_array_equal(sample(0), sample(np.int32(0)))
    for a, b in [(first, second), (sample(None), sample(None)), (sample(0), sample(2**80))]:
        assert np.abs(a - b).max() > 0.1


def test_transform_takes_the_slice_or_the_whole_and_changes_neither(field):
    z = np.random.default_rng(0).standard_normal((2, field.domain.num_nodes))
    z.flags.writeable = False
    own = z[:, slice(*field.domain.local_range)]
    np.testing.assert_array_equal(field.transform(z), field.transform(own))


def test_fields_are_immutable(field):
    for name in ("beta", "kappa", "tau", "tol", "domain", "plan", "range"):
        with pytest.raises(AttributeError):
            setattr(field, name, 2)


@pytest.mark.parametrize("method", ["chebyshev", "rational"])
def test_a_dropped_field_is_freed_at_once(method):
    """Left to the cycle collector, communicators would be freed at different times on each rank."""
    gc.disable()
    try:
        field = spde.matern(spde.domains.interval(0, 1, h=0.1), range=1, nu=0.8, method=method)
        field.sample()
        references = [
            weakref.ref(x) for x in (field, field.domain, prior_of(field).powers.root.solver(1))
        ]
        del field
        assert [reference() for reference in references] == [None] * 3
    finally:
        gc.enable()


@pytest.mark.parametrize("method", ["chebyshev", "rational"])
def test_progress_adds_up_to_the_whole(domain, method):
    shares = {}
    with progress.reported_to(lambda name, share: shares.setdefault(name, []).append(share)):
        spde.matern(domain, range=0.4, nu=2.4, method=method).sample(19)
    assert len(shares["sampling"]) > 2
    assert [sum(parts) for parts in shares.values()] == pytest.approx([1] * len(shares))


def test_too_rough_a_field_is_drawn_with_a_warning(domain):
    with pytest.warns(spde.ModelWarning, match="without bound") as caught:
        field = spde.Field(domain, beta=0.5, kappa=2)
    assert [warning.filename for warning in caught] == [__file__]
    assert np.isfinite(field.sample()).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"range": -1}, "range must be greater than zero, but it is -1"),
        ({"range": math.nan}, "range must be a finite number, but it is nan"),
        ({"range": "2"}, "range must be a finite number"),
        ({"nu": 0}, "nu must be greater than zero"),
        ({"nu": True}, "nu must be a finite number"),
        ({"sigma": math.inf}, "sigma must be a finite number"),
        ({"kappa": 2}, "kappa together with nu, range"),
        ({"tol": 0}, "tol must be greater than zero"),
        ({"tol": 1}, "must be below 1"),
        ({"method": "cholesky"}, "Use one of 'auto'"),
        ({"boundary": "open"}, "boundary is 'open'"),
        ({"lumping": "half"}, "lumping is 'half'"),
        ({"range": 1e-100, "nu": 9}, "beyond double precision"),
        ({"range": 1e9}, "too large for double precision"),
    ],
)
def test_bad_models_are_refused(domain, changes, message):
    with pytest.raises(spde.InputError, match=message):
        spde.matern(domain, **{"range": 1, "nu": 1, **changes}).sample()


def test_unknown_options_and_wrong_domains_are_refused(domain):
    with pytest.raises(TypeError, match="tolerance"):
        spde.matern(domain, range=1, nu=1, tolerance=0.1)
    with pytest.raises(spde.InputError, match="from_dolfinx"):
        spde.Field(domain.mesh, beta=1, kappa=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.sample(-1), "n must be an integer"),
        (lambda f: f.sample(2.0), "n must be an integer"),
        (lambda f: f.sample(10**15), "iter_samples"),
        (lambda f: f.iter_samples(None), "n must be an integer"),
        (lambda f: f.iter_samples(1, rng=-1), "rng is -1"),
        (lambda f: f.sample(rng=0.5), "numpy.random.Generator"),
        (lambda f: f.transform(np.zeros((64, 3))), "Transpose"),
        (lambda f: f.transform(np.zeros((1, 1, 64))), r"must be \(nodes,\) or"),
        (lambda f: f.transform(np.zeros(64, complex)), "real numbers"),
        (lambda f: f.transform(np.ma.masked_equal(np.arange(64), 40)), "nan at node 40"),
        (lambda f: f.transform(1.0), "last axis"),
    ],
)
def test_bad_calls_are_refused(field, call, message):
    with pytest.raises(spde.InputError, match=message):
        call(field)


@pytest.mark.mpi
def test_a_field_tells_its_parameters_in_both_sets():
    square = spde.domains.rectangle((0, 0), (1, 1), h=0.25)
    given = spde.matern(square, range=0.7, nu=0.8, sigma=2, boundary="robin")
    assert (given.range, given.nu, given.sigma) == (0.7, 0.8, 2)
    assert (given.H, given.boundary) == (None, "robin")
    # For ν = 1 in the plane, σ² = 1 / (4π κ² τ² √det H).
    field = spde.Field(square, beta=1, kappa=lambda x: 2 + x[0], tau=3, H=np.diag([1, 4.0]))
    kappa = 2 + square.points[:, 0]
    assert field.nu == 1
    np.testing.assert_allclose(field.range, np.sqrt(8) / kappa)
    np.testing.assert_allclose(field.sigma**-2, 4 * np.pi * kappa**2 * 9 * 2)
    np.testing.assert_array_equal(field.H, np.diag([1, 4]))
    assert given.rescaled(5).sigma == 5
    with pytest.warns(spde.ModelWarning, match="without bound"):
        rough = spde.Field(square, beta=0.25, kappa=2)
    assert (rough.nu, rough.range, rough.sigma) == (-0.5, None, None)


@pytest.mark.mpi
def test_iter_samples_works_where_sample_is_refused(monkeypatch):
    domain = spde.domains.interval(0, 1, h=0.01)
    field = spde.matern(domain, range=0.3, nu=1)
    expected = field.sample(40, rng=1)
    monkeypatch.setenv("SPDE_FENICSX_MAX_MEMORY_GB", "1e-6")
    with pytest.raises(spde.InputError, match="as iter_samples does"):
        field.sample(40, rng=1)
    np.testing.assert_allclose(list(field.iter_samples(40, rng=1)), expected, atol=1e-12)
