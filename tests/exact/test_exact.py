import math
import subprocess
import sys

import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy import integrate, special

from spde_fenicsx import InputError, exact
from spde_fenicsx.parameters import tau_or_sigma

ANGLES = np.r_[0, np.geomspace(1e-13, 0.1, 40), np.linspace(0.11, math.pi, 60)]


def assert_close(values, expected, tol=1e-12):
    np.testing.assert_allclose(values, expected, rtol=0, atol=tol * np.abs(expected).max())


def bessel(z, nu):
    safe = np.where(z > 0, z, 1)
    return np.where(z > 0, 2 * (safe / 2) ** nu * special.kv(nu, safe) / special.gamma(nu), 1)


def from_pole(kernel, angles, radius=1):
    points = radius * np.c_[np.sin(angles), 0 * angles, np.cos(angles)]
    return kernel(points, [[0, 0, radius]])[:, 0]


def sphere_terms(beta, kappa, degree, radius=1):
    n = np.arange(degree + 1)
    return (
        (2 * n + 1) / (4 * np.pi * radius**2) / (kappa**2 + n * (n + 1) / radius**2) ** (2 * beta)
    )


@pytest.mark.parametrize("nu", [1e-6, 0.05, 0.5, 1, 2.7, 9])
def test_matern_is_the_bessel_form(nu):
    r = np.r_[0, np.geomspace(1e-25, 1e4, 3000)]
    values = exact.matern(dim=1, range=0.7, nu=nu, sigma=2)(r, [0])[:, 0]
    assert_close(values, 4 * bessel(math.sqrt(8 * nu) / 0.7 * r, nu), 1e-13)


@pytest.mark.parametrize("nu", [300, 1e5, 1e12])
def test_matern_of_large_nu_is_its_power_series(nu):
    r = np.linspace(0, 1.3, 50)
    terms = np.cumprod([-2 * nu * r**2 / (k * (nu - k)) for k in range(1, 60)], axis=0)
    assert_close(exact.matern(dim=1, range=1, nu=nu)(r, [0])[:, 0], 1 + terms.sum(axis=0), 1e-13)


def test_matern_at_extreme_distances():
    kernel = exact.matern(dim=1, range=1, nu=40)
    assert_close(kernel([1e-300, 1e-100, 1e3, 1e300], [0])[:, 0], [1, 1, 0, 0], 1e-14)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_both_parameter_sets_agree(dim):
    x = np.random.default_rng(0).random((9, dim))
    beta, kappa = 0.4 + dim / 4, np.sqrt(8 * 0.8) / 0.4
    tau = tau_or_sigma(dim, 0.8, kappa, 3)
    expected = 9 * bessel(kappa * np.linalg.norm(x[:, None] - x, axis=2), 0.8)
    assert_close(exact.matern(dim=dim, beta=beta, kappa=kappa, tau=tau)(x), expected)


@pytest.mark.quick("*-1e-06", "*-8")
@pytest.mark.parametrize("kappa", [1e-6, 0.3, 8, 200])
@pytest.mark.parametrize(("boundary", "wave"), [("neumann", np.cosh), ("dirichlet", np.sinh)])
def test_interval_is_the_greens_function(kappa, boundary, wave):
    x = np.r_[-1, 2, 2 - 1e-12, np.random.default_rng(0).uniform(-1, 2, 150)]
    left, right = np.minimum.outer(x, x) + 1, 2 - np.maximum.outer(x, x)
    expected = wave(kappa * left) * wave(kappa * right) / (kappa * np.sinh(3 * kappa))
    kernel = exact.folded_matern(-1, 2, boundary=boundary, beta=0.5, kappa=kappa)
    assert_close(kernel(x), expected)


@pytest.mark.quick("sides1-*")
@pytest.mark.parametrize(("boundary", "sign"), [("neumann", 1), ("dirichlet", -1)])
@pytest.mark.parametrize(
    ("sides", "nu", "kappa", "periods"),
    [((1, 1), 0.2, 4, 6), ((2, 0.1), 1.3, 9, 22), ((1, 2), 1, 300, 1), ((1, 0.8, 1.5), 0.5, 9, 3)],
)
def test_box_is_the_sum_of_images(boundary, sign, sides, nu, kappa, periods):
    sides, dim = np.array(sides), len(sides)
    x = np.r_[np.random.default_rng(1).random((3, dim)), np.full((1, dim), 0.999)] * sides
    shifts = 2 * sides * (np.indices([2 * periods + 1] * dim).reshape(dim, -1).T - periods)
    expected = 0
    for flips in np.ndindex(*[2] * dim):
        offsets = (x[:, None] - x * (-1) ** np.array(flips))[:, :, None] + shifts
        expected += sign ** sum(flips) * bessel(kappa * np.linalg.norm(offsets, axis=3), nu).sum(2)
    options = {"boundary": boundary, "range": math.sqrt(8 * nu) / kappa, "nu": nu}
    assert_close(exact.folded_matern(0 * sides, sides, **options)(x), expected)


@pytest.mark.parametrize(("boundary", "wave"), [("neumann", np.cos), ("dirichlet", np.sin)])
def test_box_at_a_long_range_is_the_sum_of_eigenfunctions(boundary, wave):
    lower, sides = np.array([3, -1]), np.array([1, 2])
    x = np.random.default_rng(2).random((5, 2))
    modes = np.indices((100, 200)).reshape(2, -1).T
    functions = (np.sqrt((1 + (modes > 0)) / sides) * wave(np.pi * modes * x[:, None])).prod(2)
    variances = (0.01**2 + ((np.pi * modes / sides) ** 2).sum(1)) ** -5
    kernel = exact.folded_matern(lower, lower + sides, boundary=boundary, beta=2.5, kappa=0.01)
    assert_close(kernel(lower + x * sides), functions * variances @ functions.T)


@pytest.mark.parametrize("kappa", [1e-4, 1, 100])
def test_circle_is_the_cosh_form(kappa):
    s = np.random.default_rng(3).uniform(-9, 9, 40)
    arcs = np.abs(s[:, None] - s) % 5
    expected = np.cosh(kappa * (arcs - 2.5)) / (8 * kappa * np.sinh(kappa * 2.5))
    assert_close(exact.circle(length=5, beta=0.5, kappa=kappa, tau=2)(s), expected)


def test_circle_is_its_fourier_series_in_both_kinds_of_points():
    k = np.arange(-3000, 3001)
    expected = np.cos(np.outer(ANGLES, k)) @ (9 + k**2 / 4) ** -3.3 / (4 * np.pi)
    kernel = exact.circle(radius=2, beta=1.65, kappa=3)
    assert_close(kernel(2 * np.c_[np.cos(ANGLES), np.sin(ANGLES)], [0])[:, 0], expected)


@pytest.mark.parametrize(("beta", "degree"), [(0.6, 0), (0.2, 1), (0.6, 60), (0.3, 61), (0.7, 500)])
def test_cut_sphere_is_the_legendre_sum(beta, degree):
    expected = legendre.legval(np.cos(ANGLES), sphere_terms(beta, 1.5, degree, radius=2))
    kernel = exact.sphere(radius=2, degree=degree, beta=beta, kappa=1.5)
    assert_close(from_pole(kernel, ANGLES, radius=2), expected)


@pytest.mark.quick("2.2-5")
@pytest.mark.parametrize(("beta", "kappa"), [(2, 0.1), (2.2, 5), (8, 40)])
def test_smooth_sphere_is_the_legendre_sum(beta, kappa):
    expected = legendre.legval(np.cos(ANGLES), sphere_terms(beta, kappa, 3000, radius=2))
    assert_close(from_pole(exact.sphere(radius=2, beta=beta, kappa=kappa), ANGLES, 2), expected)


@pytest.mark.quick("0.501-1", "0.6-300")
@pytest.mark.parametrize(("beta", "kappa"), [(0.501, 1), (0.6, 1), (0.6, 300), (1, 0.2)])
def test_sphere_variance_is_the_euler_maclaurin_sum(beta, kappa):
    n = 100_000
    terms = sphere_terms(beta, kappa, n + 1)
    integral = (kappa**2 + n * (n + 1)) ** (1 - 2 * beta) / (4 * np.pi * (2 * beta - 1))
    expected = terms[:n].sum() + integral + terms[n] / 2 - (terms[n + 1] - terms[n - 1]) / 24
    assert_close(exact.sphere(beta=beta, kappa=kappa)([[0.6, 0, 0.8]]), [[expected]])


def test_sphere_tends_to_the_legendre_function_at_beta_one_half():
    # The Green's function is -P_m(-cos γ) / (4 sin πm), with m(m + 1) = -κ².
    m, angles = -0.2, ANGLES[ANGLES > 1e-3]
    expected = -special.hyp2f1(-m, m + 1, 1, np.cos(angles / 2) ** 2) / (4 * np.sin(np.pi * m))
    assert_close(from_pole(exact.sphere(beta=0.5 + 1e-11, kappa=0.4), angles), expected, 1e-9)


@pytest.mark.quick("1e-05", "0.5")
@pytest.mark.parametrize("angle", [1e-5, 3e-3, 0.02, 0.5, 3])
def test_rough_sphere_is_the_mehler_dirichlet_integral(angle):
    # Poisson's formula turns Σ (2l + 1) ((l + 1/2)² + μ²)^(-2β) sin((l + 1/2)φ) into images.
    beta, kappa = 0.6, 3
    order, mu, k = 2 * beta - 0.5, math.sqrt(kappa**2 - 0.25), np.arange(-4, 5)

    def integrand(u):
        phi = angle + u**2 + 2 * np.pi * k
        images = (
            (-1.0) ** k * np.sign(phi) * abs(phi) ** order * special.kv(order - 1, mu * abs(phi))
        )
        return u * images.sum() / math.sqrt(math.sin(angle + u**2 / 2) * math.sin(u**2 / 2))

    integral = integrate.quad(integrand, 0, math.sqrt(np.pi - angle), epsabs=1e-13, epsrel=1e-13)[0]
    expected = integral * mu / (np.pi**1.5 * special.gamma(2 * beta) * (2 * mu) ** order)
    variance, value = from_pole(exact.sphere(beta=beta, kappa=kappa), np.array([0, angle]))
    assert abs(value - expected) <= 1e-13 * variance


@pytest.mark.parametrize("tol", [1e-6, 1e-10, 1e-13])
def test_rough_sphere_has_the_planes_cusp(tol):
    angles = np.r_[0, np.geomspace(1e-30, 1e-7, 500)]
    values = from_pole(exact.sphere(range=1, nu=0.2, tol=tol), angles)
    assert_close(values, values[0] - 1 + bessel(math.sqrt(1.6) * angles, 0.2), tol)


def test_blocks_and_empty_sets():
    kernel = exact.folded_matern([0, 0], [1, 1], range=0.5, nu=1)
    x = np.random.default_rng(4).random((13_000, 2))
    assert_close(kernel(x[:2], x), kernel(x, x[:2]).T)
    assert kernel(x[:0], x[:3]).shape == (0, 3)
    assert kernel(x[:3], []).shape == (3, 0)


UNIT = {"range": 1, "nu": 1}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: exact.matern(dim=2), "none of them"),
        (lambda: exact.matern(dim=2, range=1), "has range"),
        (lambda: exact.matern(dim=2, tau=1, **UNIT), "has range, nu, tau"),
        (lambda: exact.matern(dim=2, range=-1, nu=1), "greater than zero"),
        (lambda: exact.matern(dim=2, beta=0.5, kappa=1), "infinite variance"),
        (lambda: exact.matern(dim=2, beta=200, kappa=100), "beyond double"),
        (lambda: exact.matern(dim=2, **UNIT)([0, 1]), r"\(points, 2\)"),
        (lambda: exact.matern(dim=1, **UNIT)([0, np.nan]), "Row 1 of x"),
        (lambda: exact.folded_matern([0, 0], [1, 0], **UNIT), "lower below upper"),
        (lambda: exact.folded_matern(0, 1, boundary="robin", **UNIT), "not available"),
        (lambda: exact.folded_matern([0, 0, 0], [1, 1, 1e-7], **UNIT), "images"),
        (lambda: exact.folded_matern(0, 1, **UNIT)([0], [1, -0.25]), "Row 1 of y .* 0.25"),
        (lambda: exact.circle(radius=1, length=1, **UNIT), "only one"),
        (lambda: exact.circle(**UNIT)([[0, 0.5]]), "Row 0 of x .* 0.5"),
        (lambda: exact.sphere(tol=1e-6, degree=5, **UNIT), "only one"),
        (lambda: exact.sphere(tol=1e-16, **UNIT), "at least"),
        (lambda: exact.sphere(degree=10**6, **UNIT), "limit"),
        (lambda: exact.sphere(radius=1e80, **UNIT), "same unit"),
        (lambda: exact.sphere(degree=3, **UNIT)([[0, 0, 1], [0, 3, 0]]), "Row 1 of x .* 2 from"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_import_starts_no_mpi():
    code = "import sys, spde_fenicsx.exact; sys.exit(bool({'mpi4py', 'dolfinx'} & {*sys.modules}))"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("length", [0.3, 2.5])
def test_a_periodic_box_is_the_sum_over_shifted_images(length):
    lower, upper = np.array([-1, 2]), np.array([0.5, 3])
    x = lower + np.random.default_rng(0).random((7, 2)) * (upper - lower)
    free, shifts = exact.matern(dim=2, range=length, nu=0.8), np.mgrid[-30:31, -40:41].T
    images = x + (shifts.reshape(-1, 1, 2) * (upper - lower))
    wanted = free(x, images.reshape(-1, 2)).reshape(7, -1, 7).sum(axis=1)
    kernel = exact.folded_matern(lower, upper, boundary="periodic", range=length, nu=0.8)
    np.testing.assert_allclose(kernel(x), wanted, atol=1e-10)
