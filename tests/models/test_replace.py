import numpy as np
import pytest

import spde_fenicsx as spde
from spde_fenicsx.models.field import prior_of
from tests.distributed import domain_of

pytestmark = pytest.mark.mpi


def ramp(x):
    return 0.3 + 0.2 * x[0]


def assert_same(field, expected):
    np.testing.assert_allclose(field.sample(rng=1), expected.sample(rng=1), rtol=1e-9, atol=1e-12)


MATERN = {"range": ramp, "nu": 0.8, "sigma": 2, "boundary": "robin"}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"nu": 1.4},
        {"range": 0.5},
        {"sigma": ramp},
        {"H": [[2, 0], [0, 1]]},
        {"lumping": "partial", "tol": 1e-5},
        {"boundary": "dirichlet", "method": "rational"},
    ],
)
def test_a_replaced_field_is_the_one_built_anew(changes):
    field = spde.matern(domain_of("square"), **MATERN)
    before = field.sample(rng=1)
    assert_same(field.replace(**changes), spde.matern(field.domain, **{**MATERN, **changes}))
    np.testing.assert_array_equal(field.sample(rng=1), before)


def test_across_the_two_sets_of_parameters():
    domain = domain_of("square")
    field = spde.matern(domain, **MATERN)
    equation = spde.Field(domain, beta=0.9, kappa=field.kappa, tau=field.tau, boundary="robin")
    assert_same(field.replace(beta=1.2), equation.replace(beta=1.2))
    assert_same(equation.replace(nu=1.5), field.replace(nu=1.5))
    with pytest.raises(spde.InputError, match="kappa together with range"):
        field.replace(kappa=1, range=1)
    with pytest.raises(TypeError, match="smoothness"):
        field.replace(smoothness=1)


def test_a_new_domain_reads_functions_again_and_refuses_arrays():
    field, other = spde.matern(domain_of("square"), **MATERN), domain_of("star")
    assert_same(field.replace(domain=other), spde.matern(other, **MATERN))
    with pytest.raises(spde.InputError, match="sigma is tied to its own mesh"):
        field.replace(sigma=np.ones(64)).replace(domain=domain_of("cube"))  # 64 nodes too
    moved = field.replace(beta=1.2).replace(domain=domain_of("fine square"))
    assert_same(moved, spde.matern(moved.domain, **MATERN).replace(beta=1.2))


def test_a_function_that_has_changed_is_not_read_again():
    level = [1.0]
    field = spde.Field(domain_of("square"), beta=1, kappa=lambda x: level[0] + x[0])
    level[0] = 50
    for changes in ({"lumping": "none"}, {"domain": domain_of("star")}):
        with pytest.raises(spde.InputError, match="no longer returns"):
            field.replace(**changes)


@pytest.mark.parametrize("range", [0.4, ramp])
def test_set_up_that_still_holds_is_shared(range):
    field = spde.matern(domain_of("square"), range=range, nu=0.8)
    field.sample()
    assert prior_of(field.replace(sigma=ramp)).powers is prior_of(field).powers
    for changes in ({"beta": 1.3}, {"tol": 1e-5}, {"method": "rational"}):
        other = field.replace(**changes)
        assert prior_of(other).algebra is prior_of(field).algebra
        assert prior_of(other).powers is not prior_of(field).powers
    assert prior_of(field.replace(nu=1)).algebra is not prior_of(field).algebra


@pytest.mark.parametrize("changes", [{}, {"nu": 0.6}])
def test_a_rescaled_field_is_rescaled_on_another_domain(changes):
    domain = spde.domains.interval(0, 1, h=0.05)
    field = spde.matern(domain, range=0.4, nu=1).rescaled(lambda x: 1 + x[0])
    moved = field.replace(domain=domain.refine(), **changes)
    np.testing.assert_allclose(moved.variance(), (1 + moved.domain.points[:, 0]) ** 2, rtol=3e-3)
