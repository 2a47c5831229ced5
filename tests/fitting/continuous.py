"""Kriging with the continuous Matérn covariance, by SciPy alone, and designs of sites."""

import numpy as np
from scipy import linalg, special
from scipy.spatial.distance import cdist


def matern(x, y, range, nu, sigma=1.0):
    r = np.maximum(np.sqrt(8 * nu) / range * cdist(x, y), 1e-100)
    return sigma**2 * np.where(
        r > 1e-99, 2 ** (1 - nu) / special.gamma(nu) * r**nu * special.kv(nu, r), 1
    )


def simulated(x, rng, range, nu, noise_sd, sigma=1.0):
    covariance = matern(x, x, range, nu, sigma) + (noise_sd**2 + 1e-13) * np.eye(len(x))
    return np.linalg.cholesky(covariance) @ rng.standard_normal(len(x))


def log_likelihood(x, values, range, nu, noise_sd, sigma):
    """At the best constant mean."""
    factor = np.linalg.cholesky(matern(x, x, range, nu, sigma) + noise_sd**2 * np.eye(len(x)))
    ones, white = linalg.solve_triangular(factor, np.c_[np.ones(len(x)), values], lower=True).T
    white = white - ones * (ones @ white) / (ones @ ones)
    return -(len(x) * np.log(2 * np.pi) + white @ white) / 2 - np.log(factor.diagonal()).sum()


def ordinary_kriging(x, values, targets, range, nu, noise_sd, sigma=1.0):
    """The mean and the standard deviation at the targets."""
    covariance = matern(x, x, range, nu, sigma) + (noise_sd**2 + 1e-13) * np.eye(len(x))
    columns = np.c_[np.ones(len(x)), values, matern(x, targets, range, nu, sigma)]
    white = linalg.solve_triangular(np.linalg.cholesky(covariance), columns, lower=True)
    ones, values, cross = white[:, 0], white[:, 1], white[:, 2:]
    level, unexplained = ones @ values / (ones @ ones), 1 - ones @ cross
    variance = sigma**2 - (cross**2).sum(axis=0) + unexplained**2 / (ones @ ones)
    return values @ cross + level * unexplained, np.sqrt(variance)


def design(kind, count, dim, rng):
    """Sites in the unit cube."""
    if kind == "uniform":
        return rng.random((count, dim))
    if kind == "clustered":
        centres = rng.uniform(0.1, 0.9, (8, dim))
        return centres[rng.integers(8, size=count)] + 0.04 * rng.standard_normal((count, dim))
    if kind == "tracks":
        starts, ends = rng.random((2, 6, 1, dim))
        shares = np.linspace(0, 1, count // 6)[:, None]
        return (starts + shares * (ends - starts)).reshape(-1, dim)
    if kind == "gridded":
        axis = np.linspace(0, 1, round(count ** (1 / dim)))
        return np.stack(np.meshgrid(*[axis] * dim), axis=-1).reshape(-1, dim)
    assert kind == "pairs"
    firsts, steps = rng.random((count // 4, dim)), rng.standard_normal((count // 4, dim))
    return np.r_[firsts, firsts + 0.002 * steps / np.linalg.norm(steps, axis=1, keepdims=True)]


def among(sites, count, rng):
    """Points in the sites' convex hull. On a line and in the plane, half are near a site."""
    if sites.shape[1] == 3:
        corners = sites[rng.integers(len(sites), size=(count, 4))]
        return np.einsum("nk,nkd->nd", rng.dirichlet(np.ones(4), count), corners)
    first, second = sites[rng.integers(len(sites), size=(2, count))]
    shares = rng.random((count, 1)) * np.resize([1, 0.1], count)[:, None]
    return first + shares * (second - first)


def geocentric(lonlat):
    """On the ellipsoid of WGS 84, in km."""
    lon, lat = np.radians(lonlat).T
    squared_eccentricity = 0.00669438
    normal = 6378.137 / np.sqrt(1 - squared_eccentricity * np.sin(lat) ** 2)
    height = (1 - squared_eccentricity) * np.sin(lat)
    return normal[:, None] * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), height]
