"""Sinc, Bura and Spectral against their formulas on a dense spectrum."""

import math

import numpy as np
import pytest

import spde_fenicsx as spde
from spde_fenicsx.approximation.bura import best_uniform
from spde_fenicsx.methods import Bura, Rational, Sinc, Spectral
from tests import reference
from tests.distributed import covariance_of, covariance_of_blocks, domain_of, root_of

KAPPA = 3


def sinc_sum(x, theta, k):
    below, above = (math.ceil(math.pi**2 / (4 * t * k**2)) for t in (theta, 1 - theta))
    y = k * np.arange(-below, above + 1)[:, None]
    terms = np.exp(2 * theta * y - np.logaddexp(0, 2 * y + np.log(x)))
    return 2 * k * math.sin(math.pi * theta) / math.pi * terms.sum(axis=0)


def check_model(method, beta, fractional_part, lumping="full", boundary="neumann"):
    """Samples, covariance and precision all have the covariance of the method's formula."""
    field = spde.Field(
        domain_of("line"), beta=beta, kappa=KAPPA, method=method, lumping=lumping, boundary=boundary
    )
    model = reference.DenseModel(
        *reference.mesh("line"), KAPPA, 1, lumping, boundary == "dirichlet"
    )
    whole, theta = divmod(2 * beta, 1)
    expected = model.covariance(
        lambda x: x**-whole * x[0] ** -theta * fractional_part(x / x[0], theta)
    )
    root = root_of(field)
    for actual in (root.T @ root, covariance_of(field)):
        np.testing.assert_allclose(actual, expected, atol=1e-9 * expected.max())
    if lumping != "none":
        free = expected[model.free][:, model.free]
        np.testing.assert_allclose(covariance_of_blocks(field), free, atol=1e-9 * free.max())
    error = model.worst_variance_error(root, beta)
    assert 0.6 * field.plan.error_bound - 1e-8 <= error <= field.plan.error_bound
    return field.plan


@pytest.mark.quick("2.4-0.3", "2.4-0.501", "0.7-1.2")
@pytest.mark.parametrize("beta", [0.3, 0.49, 0.501, 0.7, 1.2])
@pytest.mark.parametrize("step", [2.4, 0.7, 0.2])
def test_sinc(beta, step):
    plan = check_model(Sinc(step=step), beta, lambda x, theta: sinc_sum(x, theta, step))
    assert (plan.method, plan.step) == ("sinc", step)


@pytest.mark.quick("1-0.502", "4-0.3", "1-1.2")
@pytest.mark.parametrize("beta", [0.3, 0.502, 0.55, 0.95, 1.2])
@pytest.mark.parametrize("order", [1, 4])
def test_bura(beta, order):
    plan = check_model(Bura(order=order), beta, lambda x, theta: best_uniform(theta, order)(x))
    assert (plan.method, plan.poles) == ("bura", order)


@pytest.mark.mpi
def test_with_an_exact_mass_and_on_any_rank_count():
    check_model(Sinc(step=0.5), 0.7, lambda x, theta: sinc_sum(x, theta, 0.5), "none")
    check_model(Bura(order=2), 0.7, lambda x, t: best_uniform(t, 2)(x), "partial", "dirichlet")


@pytest.mark.parametrize("method", [Bura(order=1), Sinc(step=2)])
@pytest.mark.parametrize("beta", [0.5, 1, 1.5])
def test_whole_powers_of_the_covariance_are_exact(method, beta):
    assert check_model(method, beta, lambda x, theta: 1).error_bound < 1e-8


def test_the_calibrated_step():
    assert Sinc.calibrated(beta=0.5, h=math.exp(-4)) == Sinc(step=0.5)
    with pytest.raises(spde.InputError, match="below 1"):
        Sinc.calibrated(beta=0.5, h=2)


def test_a_fixed_rational_order_gives_the_covariance_of_its_samples():
    field = spde.Field(
        domain_of("line"), beta=0.7, kappa=3, method=Rational(order=2), lumping="form"
    )
    root = root_of(field)
    assert field.plan.error_bound > 0.01
    np.testing.assert_allclose(covariance_of(field), root.T @ root, atol=1e-6)


@pytest.mark.quick("square-*")
@pytest.mark.mpi
@pytest.mark.parametrize(
    ("name", "lumping", "accuracy"), [("square", "none", 1e-9), ("fine square", "full", 0.03)]
)
def test_spectral_is_the_truncated_expansion_and_reports_the_rest(name, lumping, accuracy):
    field = spde.Field(
        domain_of(name), beta=0.9, kappa=5, method=Spectral(modes=12), lumping=lumping
    )
    model = reference.DenseModel(*reference.mesh(name), 5, lumping=lumping)
    variances = model.eigenvalues**-1.8
    expected = model.covariance(lambda x: np.where(np.arange(len(x)) < 12, x**-1.8, 0))
    root = root_of(field)
    np.testing.assert_allclose(root.T @ root, expected, atol=1e-11)
    np.testing.assert_allclose(covariance_of(field), expected, atol=1e-11)
    omitted = variances[12:].sum() / variances.sum()
    assert field.plan.omitted_variance == pytest.approx(omitted, rel=accuracy)
    assert (field.plan.modes, field.plan.error_bound) == (12, 1)
    assert "of the variance left out" in str(field.plan)


@pytest.mark.mpi
def test_spectral_says_when_it_cannot():
    field = spde.matern(spde.domains.interval(0, 1, h=1e-4), range=0.1, nu=1, method="spectral")
    with pytest.raises(spde.InputError, match="cannot meet tol"):
        field.sample()
    with pytest.raises(spde.InputError, match="only 10001"):
        field.replace(method=Spectral(modes=10_002)).sample()
