"""Samples against the Matérn formula."""

import numpy as np
import pytest
from scipy.special import gamma, kv

import spde_fenicsx as spde


def correlation(distance, range, nu):
    x = np.sqrt(8 * nu) / range * distance
    return 2 ** (1 - nu) / gamma(nu) * x**nu * kv(nu, x)


def lattice_correlation(cells_per_range, nu):
    """What the five-point stencil gives on an endless grid, by lag and in units of sigma²."""
    kappa = np.sqrt(8 * nu) / cells_per_range
    waves = 2 - 2 * np.cos(2 * np.pi * np.fft.fftfreq(512))
    spectrum = (kappa**2 + waves + waves[:, None]) ** -(nu + 1)
    return 4 * np.pi * nu * kappa ** (2 * nu) * np.fft.ifft2(spectrum).real


@pytest.mark.quick("2.2")
@pytest.mark.parametrize("nu", [0.6, 1, 2.2])
def test_a_padded_square_has_the_matern_variance_and_correlation(nu):
    h, range, sigma, padding = 1 / 256, 1 / 16, 1.7, 32
    domain = spde.domains.rectangle([-0.125, -0.125], [1.125, 1.125], h=h)
    field = spde.matern(domain, range=range, nu=nu, sigma=sigma)
    u = field.sample(160, rng=5).reshape(160, 321, 321)[:, padding:-padding, padding:-padding]
    u /= sigma

    def assert_mean(per_sample, expected):
        standard_error = per_sample.std(ddof=1) / np.sqrt(len(per_sample))
        assert standard_error < 0.01
        assert abs(per_sample.mean() - expected) < 3.5 * standard_error

    # Monte Carlo error lies between samples and lattice, and mesh error between that and Matérn.
    lattice, finer = (lattice_correlation(k * range / h, nu) for k in (1, 4))
    assert_mean(u.mean(axis=(1, 2)), 0)
    mesh_errors = []
    for dx, dy in [(0, 0), (2, 0), (0, 4), (6, 6), (16, 0), (0, 32)]:
        products = u[:, dy:, dx:] * u[:, : 257 - dy, : 257 - dx]
        assert_mean(products.mean(axis=(1, 2)), lattice[dy, dx])
        matern = correlation(h * np.hypot(dx, dy), range, nu) if dx or dy else 1
        mesh_errors.append([lattice[dy, dx] - matern, finer[4 * dy, 4 * dx] - matern])
    # The mesh error must be small, and fall like h^min(2ν, 2). At ν = 1 that has the factor
    # ln(1 / κh), which grows by 1.8 here.
    coarse, fine = np.abs(mesh_errors).max(axis=0)
    assert coarse < 0.03
    assert fine < 1.8 * 4 ** -min(2 * nu, 2) * coarse


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("make", "error"),
    [
        (lambda: spde.domains.interval(-2, 2, h=0.01), 0.001),
        (lambda: spde.domains.rectangle([-2, -2], [2, 2], h=0.05), 0.02),
        (lambda: spde.domains.box([-1.2] * 3, [1.2] * 3, h=0.1), 0.1),
    ],
)
def test_sigma_and_range_mean_the_same_in_every_dimension(make, error):
    domain = make()
    points = domain.gather(domain.points.T).T
    field = spde.matern(domain, range=1, nu=1.5, sigma=3)
    # The map from noise to field is symmetric but for the mass, which is even in the interior.
    pair = [np.linalg.norm(points - x * np.eye(domain.dim)[0], axis=1) < 1e-9 for x in (0, 0.5)]
    responses = domain.gather(field.transform(np.array(pair, dtype=float)))
    assert responses[0] @ responses[0] == pytest.approx(9, rel=error)
    assert responses[0] @ responses[1] == pytest.approx(9 * correlation(0.5, 1, 1.5), rel=error)
