import numpy as np
import pytest
from scipy import stats

import spde_fenicsx as spde
from spde_fenicsx import methods
from tests import reference
from tests.distributed import domain_of, root_of
from tests.fem.dense import tagged_domain

METHODS = {
    "auto": "auto",
    "chebyshev": "chebyshev",
    "direct": methods.Rational(solver="direct"),
    "cg": methods.Rational(solver="cg"),
    "sinc": "sinc",
    "spectral": "spectral",
    "order": methods.Rational(order=1),
    "order_cg": methods.Rational(order=2, solver="cg"),
    "step": methods.Sinc(step=1.5),
    "bura": methods.Bura(order=2),
}
FIXED = ("order", "order_cg", "step", "bura")


def tau(x):
    return 1 + x[0]


def assert_close(made, wanted, tol):
    assert np.linalg.norm(made - wanted) <= tol * np.linalg.norm(wanted)


@pytest.mark.quick("0.7-auto-full", "1-auto-none")
@pytest.mark.parametrize(
    ("beta", "method", "lumping"),
    [
        pytest.param(0.7, "auto", "full", marks=pytest.mark.mpi),
        *((0.7, name, "full") for name in METHODS if name not in ("auto", *FIXED)),
        *((1.3, name, "form") for name in ("chebyshev", "direct", "cg", "spectral")),
        (1, "auto", "none"),
        (0.5, "auto", "partial"),
    ],
)
def test_against_dense_algebra(beta, method, lumping):
    name = "line" if beta == 0.5 else "square"
    points, cells = reference.mesh(name)
    model = reference.DenseModel(points, cells, 4, lumping=lumping, dirichlet=True)
    options = {"boundary": "dirichlet", "lumping": lumping, "method": METHODS[method]}
    field = spde.Field(domain_of(name), beta=beta, kappa=4, tau=tau, **options)
    gather, free = field.domain.gather, model.free
    prior = model.covariance(lambda x: x ** (-2 * beta), tau(points.T))[free][:, free]
    z, v = np.random.default_rng(0).normal(size=(2, 3, len(points)))
    u = gather(field.transform(z))
    white, products = gather(field.whiten(u)), gather(field.apply_precision(u))

    assert_close(products[:, free], np.linalg.solve(prior, u[:, free].T).T, 1e-6)
    wanted = stats.multivariate_normal(cov=prior).logpdf(u[:, free])
    np.testing.assert_allclose(field.log_density(u), wanted, atol=1e-5)
    assert_close(white, z * np.isin(range(len(points)), free), field.tol / 2)
    assert_close(white @ white.T, products @ u.T, 1e-6)
    assert_close(
        gather(field.transform_adjoint(v)) @ z.T, v @ u.T, 1e-5 if method == "cg" else 1e-11
    )
    assert not np.delete(products, free, axis=1).any()


@pytest.mark.quick("periodic-order-full")
@pytest.mark.parametrize(
    ("boundary", "method", "lumping"),
    [
        pytest.param("periodic", "order", "full", marks=pytest.mark.mpi),
        ("periodic", "auto", "none"),
        ("robin", "bura", "none"),
        ("mixed", "step", "full"),
        ("mixed", "order_cg", "full"),
    ],
)
def test_all_are_derived_from_the_transform(comm, boundary, method, lumping):
    """A fixed order is far from the exact power, and then it is the model."""
    if boundary == "mixed":
        boundary = {("left", "right"): "periodic", "top": "dirichlet"}
    options = {"boundary": boundary, "lumping": lumping, "method": METHODS[method], "tol": 1e-8}
    field = spde.matern(tagged_domain(), range=1, nu=1.4, sigma=tau, barrier="sand", **options)
    gather, identity = field.domain.gather, np.eye(field.domain.num_nodes)
    root = root_of(field)
    inverse = np.linalg.pinv(root, 1e-10)
    assert_close(gather(field.transform_adjoint(identity)), root.T, 1e-8)
    assert_close(gather(field.whiten(identity)), inverse, 1e-7)
    assert_close(gather(field.apply_precision(identity)), inverse @ inverse.T, 1e-7)
    nodes, u = np.concatenate(comm.allgather(field.matrices().nodes)), gather(field.sample(rng=1))
    wanted = stats.multivariate_normal(cov=(root.T @ root)[nodes][:, nodes]).logpdf(u[nodes])
    assert field.log_density(u) == pytest.approx(wanted, abs=1e-5)


@pytest.mark.quick("full")
@pytest.mark.parametrize("lumping", ["full", "none"])
def test_a_truncated_expansion_has_them_on_its_span(lumping):
    options = {"method": methods.Spectral(modes=7), "lumping": lumping}
    field = spde.Field(domain_of("square"), beta=0.8, kappa=4, tau=tau, **options)
    gather, root = field.domain.gather, root_of(field)
    u = gather(field.sample(2, rng=1))
    assert_close(gather(field.whiten(u)), u @ np.linalg.pinv(root, 1e-10), 1e-9)
    assert_close(gather(field.apply_covariance(field.apply_precision(u))), u, 1e-9)
    wanted = stats.multivariate_normal(cov=root.T @ root, allow_singular=True).logpdf(u)
    np.testing.assert_allclose(field.log_density(u), wanted)


@pytest.mark.quick("auto")
@pytest.mark.parametrize("method", ["auto", "chebyshev", "cg"])
def test_a_large_condition_number(method):
    domain = spde.domains.rectangle([0, 0], [1, 1], h=1 / 60)
    field = spde.matern(domain, range=2, nu=1.3, method=METHODS[method])
    z = np.random.default_rng(0).normal(size=domain.num_nodes)
    u = field.transform(z)
    assert_close(domain.gather(field.whiten(u)), z, field.tol / 2)
    gradient = domain.gather(field.transform_adjoint(field.apply_precision(u)))
    assert_close(gradient, z, field.tol)


@pytest.mark.quick("0.999999999-0.001")
@pytest.mark.parametrize(("beta", "tol"), [(1 - 1e-9, 1e-3), (1 + 1e-9, 1e-3), (0.8, 1e-11)])
def test_near_a_whole_power_and_near_rounding(beta, tol):
    field = spde.Field(domain_of("square"), beta=beta, kappa=4, tol=tol)
    z = np.random.default_rng(0).normal(size=64)
    u = reference.dense_model("square", 4).transform(z, beta)
    assert_close(field.domain.gather(field.whiten(u)), z, max(tol / 1e4, 1e-12))


def test_detail_that_drowns_in_rounding_is_told():
    field = spde.matern(domain_of("line"), range=5, nu=7)
    with pytest.warns(spde.ModelWarning, match="whiten, apply_precision and log_density may be"):
        field.log_density(np.ones(30))


@pytest.mark.mpi
def test_bad_arguments():
    field = spde.matern(domain_of("square"), range=1, nu=1)
    for method in (field.whiten, field.transform_adjoint, field.apply_precision, field.log_density):
        with pytest.raises(spde.InputError, match="must be finite, but it is nan at node 0"):
            method(np.full(64, np.nan))
        with pytest.raises(spde.InputError, match="last axis"):
            method(np.ones(5))
        assert len(method(np.ones((0, 64)))) == 0
    with pytest.raises(spde.SolverError, match="overflows"):
        field.log_density(np.full(64, 1e200))


def test_a_tight_tol_gives_the_derivative_in_the_range():
    """The steps lie on both sides of a change of the polynomial's degree."""
    points, cells = reference.mesh("square")
    z = np.random.default_rng(0).normal(size=len(points))

    def field(length):
        return spde.matern(domain_of("square"), range=length, nu=0.6, method="chebyshev", tol=1e-11)

    def exact(length):
        model = reference.DenseModel(points, cells, field(length).kappa)
        return model.transform(z, 0.8, field(length).tau)

    low, high = 0.5, 0.6
    while high - low > 2e-5:
        middle = (low + high) / 2
        is_below = field(middle).plan.degree == field(low).plan.degree
        low, high = (middle, high) if is_below else (low, middle)
    assert field(low).plan.degree != field(high).plan.degree
    made = domain_of("square").gather(field(high).transform(z) - field(low).transform(z))
    assert_close(made / (high - low), (exact(low + 1e-4) - exact(low - 1e-4)) / 2e-4, 1e-4)


@pytest.mark.mpi
def test_seed_sequences_give_independent_fields():
    field = spde.matern(domain_of("fine square"), range=0.05, nu=1)
    left, right = np.random.SeedSequence(7).spawn(2)
    samples = [field.sample(rng=x) for x in (left, left, right, np.random.SeedSequence(7), 7)]
    samples = field.domain.gather(samples)
    np.testing.assert_array_equal(samples[[0, 3]], samples[[1, 4]])
    assert np.abs(np.corrcoef(samples[1:4]) - np.eye(3)).max() < 0.15
