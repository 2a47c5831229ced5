import dolfinx
import numpy as np
import pytest
import ufl
from scipy.special import kv

import spde_fenicsx as spde
from spde_fenicsx.domains.domain import numbering_of
from tests import reference
from tests.distributed import covariance_of, dense, domain_of

pytestmark = pytest.mark.mpi


def operator(domain, lumping="full", kappa=2, **coefficients):
    field = spde.Field(domain, beta=1, kappa=kappa, lumping=lumping, **coefficients)
    return dense(field.matrices().operator)


def linear(x):
    return 2 + x[0] + 3 * x[1]


def spellings(domain):
    """One linear function, in every way that it can be given."""
    own = linear(domain.points.T)
    x = ufl.SpatialCoordinate(domain.mesh)
    slope = dolfinx.fem.Constant(domain.mesh, 3.0)
    quadratic = dolfinx.fem.Function(dolfinx.fem.functionspace(domain.mesh, ("Lagrange", 2)))
    quadratic.interpolate(linear)
    whole = domain.gather(own).tolist()
    return [linear, own, whole, domain.to_function(own), quadratic, 2 + x[0] + slope * x[1]]


@pytest.mark.parametrize("lumping", ["full", "none"])
def test_all_spellings_give_one_model(lumping):
    domain, mesh = domain_of("square"), reference.mesh("square")
    expected = reference.assemble(*mesh, linear, linear, lumping)[2]
    for given in spellings(domain):
        np.testing.assert_allclose(operator(domain, lumping, given, H=given), expected, atol=1e-11)
        field = spde.Field(domain, beta=1, kappa=given, tau=given)
        np.testing.assert_allclose([field.kappa, field.tau], [linear(domain.points.T)] * 2)


def test_all_spellings_of_a_tensor():
    domain, H = domain_of("square"), np.array([[2.0, 0.5], [0.5, 1]])
    space = dolfinx.fem.functionspace(domain.mesh, ("DG", 0, (2, 2)))
    function = dolfinx.fem.Function(space)
    function.x.array.reshape(-1, 2, 2)[:] = H
    expected = reference.assemble(*reference.mesh("square"), 2, H)[2]
    for given in [
        H.tolist(),
        np.tile(H, (len(domain.points), 1, 1)),
        lambda x: H,
        lambda x: np.tile(H, (x.shape[1], 1, 1)),
        lambda x: H[:, :, None] + 0 * x[0],
        lambda x: H.reshape(4, 1) + 0 * x[0],
        function,
        dolfinx.fem.Constant(domain.mesh, H),
        ufl.as_matrix(H.tolist()),
    ]:
        np.testing.assert_allclose(operator(domain, H=given), expected, atol=1e-11)


def test_a_jump_stays_a_jump():
    domain = spde.domains.interval(0, 1, h=0.5)
    x = ufl.SpatialCoordinate(domain.mesh)[0]
    step = dolfinx.fem.Function(dolfinx.fem.functionspace(domain.mesh, ("DG", 0)))
    step.interpolate(lambda x: np.where(x[0] < 0.5, 1, 3))
    expected = np.array([[2.25, -2, 0], [-2, 8 + 2.5, -6], [0, -6, 6 + 2.25]])
    np.testing.assert_allclose(operator(domain, kappa=step, H=step), expected, atol=1e-12)
    tau = spde.Field(domain, beta=1, kappa=1, tau=step + 0 * x).tau
    np.testing.assert_allclose(domain.gather(tau), [1, 2, 3])


def test_later_changes_to_a_coefficient_do_not_reach_the_field():
    domain = domain_of("square")
    values = linear(domain.points.T)
    function = domain.to_function(values)
    fields = [spde.Field(domain, beta=1, kappa=given) for given in (values, function)]
    values[:] = function.x.array[:] = 7
    expected = reference.assemble(*reference.mesh("square"), linear, lumping="none")[2]
    for field in fields:
        actual = dense(field.replace(lumping="none").matrices().operator)
        np.testing.assert_allclose(actual, expected, atol=1e-11)


def test_a_tensor_acts_on_the_tangent_space():
    """A tilted plane, where H is not even definite along the normal, is the flat model."""
    points, cells = reference.mesh("square")
    frame = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3))).Q
    tilted = spde.domains.from_arrays(points @ frame[:2], cells)
    H = np.array([[2, 0.5, 1], [0.5, 1, 1], [1, 1, -4]])
    fields = [
        spde.matern(domain, range=0.3, nu=1, H=given, tol=1e-9)
        for domain, given in [(domain_of("square"), H[:2, :2]), (tilted, frame.T @ H @ frame)]
    ]
    np.testing.assert_allclose(*map(covariance_of, fields), atol=1e-8)


def test_anisotropy_stretches_the_range_and_keeps_sigma():
    domain = spde.domains.rectangle([-2, -2], [2, 2], h=0.04)
    field = spde.matern(domain, range=0.6, nu=1, sigma=2, H=spde.anisotropy(2, 1, angle=np.pi / 4))
    covariances = field.covariance([[0, 0]], [[0, 0], [0.4, 0.4], [0.2, -0.2]])[0]
    distance = np.sqrt(8) / 0.6 * np.hypot(0.2, 0.2)
    np.testing.assert_allclose(
        covariances, 4 * np.r_[1, [distance * kv(1, distance)] * 2], rtol=0.03
    )


def test_anisotropy_in_each_spelling():
    x = np.array([[1.0, 0, 0, 2], [0, 3, 0, 0], [0, 0, 0, 0]])
    expected = [np.diag(d) for d in ([1, 4], [4, 1], [2, 2], [1, 4])]
    swirl = spde.anisotropy(2, 1, direction=lambda x: (-x[1], x[0]))
    np.testing.assert_allclose(swirl(x), expected)
    np.testing.assert_allclose(spde.anisotropy(2, [1] * 4, direction=np.c_[-x[1], x[0]]), expected)
    turning = spde.anisotropy(lambda x: 1 + x[0], 1, angle=lambda x: x[0] * np.pi / 2)
    np.testing.assert_allclose(turning(x)[[0, 3]], [np.diag([1, 4]), np.diag([9, 1])], atol=1e-14)
    np.testing.assert_allclose(spde.anisotropy(3, 2, direction=[0, 0, 5]), np.diag([4, 4, 9]))
    for arguments in ({}, {"angle": 0, "direction": [1, 0]}, {"direction": [1]}):
        with pytest.raises(spde.InputError):
            spde.anisotropy(2, 1, **arguments)


def test_a_slowly_varying_matern_is_locally_matern():
    domain = spde.domains.interval(0, 10, h=0.005)
    field = spde.matern(domain, range=lambda x: 0.2 + 0.02 * x[0], sigma=lambda x: 1 + x[0], nu=0.5)
    for x in (2, 8):
        range = 0.2 + 0.02 * x
        covariance = field.covariance([x, x + range])
        assert covariance[0, 0] == pytest.approx((1 + x) ** 2, rel=0.01)
        correlation = covariance[0, 1] / np.sqrt(np.diag(covariance).prod())
        assert correlation == pytest.approx(np.exp(-2), rel=0.03)


def at_node(node, value):
    values = np.ones(9)
    values[node] = value
    return values


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kappa": at_node(7, -2)}, r"kappa must be .* but it is -2.0 at node 7, x = \(0.5, 1\)"),
        ({"tau": at_node(8, np.nan)}, r"tau must be .* nan at node 8, x = \(1, 1\)"),
        ({"tau": lambda x: 2 - x[0] - x[1]}, r"it is 0.0 at node 8"),
        ({"kappa": lambda x: np.cos(4 * np.pi * x[0]), "lumping": "none"}, r"it is -0.* at x = "),
        ({"kappa": lambda x: x[:2]}, r"returned the shape \(2, 10\)"),
        ({"kappa": lambda x: 1j}, "real numbers"),
        ({"kappa": np.ones(10)}, "last axis"),
        ({"kappa": np.ones((9, 2))}, r"must be \(nodes,\)"),
        ({"kappa": None}, "finite number"),
        ({"H": -1}, "H must be greater than zero"),
        ({"H": np.eye(3)}, r"needs scalars or \(2, 2\) matrices"),
        ({"H": [[1, 2], [2, 1]]}, r"positive definite everywhere, but it is \[\[1.0, 2.0\]"),
        ({"H": [[1, 1], [1, 1]]}, "positive definite"),
        ({"H": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"H": at_node(2, -1)[:, None, None] * np.eye(2)}, r"definite .* at x = \(1, 0\)"),
        ({"H": spde.anisotropy(lambda x: x[0], 1, angle=0)}, r"finite .* at x = \(0, "),
    ],
)
def test_bad_coefficients_are_refused_with_their_place(arguments, message):
    domain = spde.domains.rectangle([0, 0], [1, 1], h=0.5)
    with pytest.raises(spde.InputError, match=message):
        spde.Field(domain, **{"beta": 1, "kappa": 1, **arguments})


def test_bad_expressions_are_refused():
    domain, other = domain_of("square"), domain_of("star")
    x = ufl.SpatialCoordinate(domain.mesh)
    for given, message in [
        (x[0] - 0.5, "greater than zero"),
        (x, "needs scalars"),
        (ufl.SpatialCoordinate(other.mesh)[0] + 1, "another mesh"),
        (ufl.TestFunction(numbering_of(domain).space), "no test function"),
    ]:
        with pytest.raises(spde.InputError, match=message):
            spde.Field(domain, beta=1, kappa=given)


def test_a_function_that_fails_on_one_rank_fails_on_all(comm):
    def kappa(x):
        if comm.rank == comm.size - 1:
            raise ZeroDivisionError("mine")
        return 1 + x[0]

    with pytest.raises(ZeroDivisionError, match="mine"):
        spde.Field(domain_of("square"), beta=1, kappa=kappa)
