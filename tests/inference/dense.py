"""Gaussian algebra on dense matrices, with none of the package's code."""

from functools import cache

import numpy as np
from scipy import linalg, optimize, stats

from tests import reference


def sites_on(name, count, seed=0):
    """Random points of a reference mesh, and their basis matrix. The first is a vertex."""
    points, cells = reference.mesh(name)
    rng = np.random.default_rng(seed)
    corners = cells[rng.choice(len(cells), count, replace=count > len(cells))]
    weights = rng.dirichlet(np.full(cells.shape[1], 2), count)
    weights[0] = np.eye(cells.shape[1])[0]
    basis = np.zeros((count, len(points)))
    np.put_along_axis(basis, corners, weights, axis=1)
    return basis @ points, basis


@cache
def _model(name, kappa, **options):
    return reference.DenseModel(*reference.mesh(name), kappa, **options)


def covariance(name, beta, kappa, tau=1.0, **options):
    return _model(name, kappa, **options).covariance(lambda x: x ** (-2 * beta), tau)


class Kriging:
    """Universal kriging of all replicates as one long vector, by the bordered system."""

    def __init__(self, covariance, basis, values, noise_sd, design):
        values = np.atleast_2d(values)
        self.is_seen, self.count = ~np.isnan(values.ravel()), len(values)
        self.covariance = linalg.block_diag(*[covariance] * self.count)
        self.basis = linalg.block_diag(*[basis] * self.count)[self.is_seen]
        self.design = np.vstack([design] * self.count)[self.is_seen]
        self.values = values.ravel()[self.is_seen]
        noise = np.broadcast_to(noise_sd, values.shape).ravel()[self.is_seen]
        self.gram = self.basis @ self.covariance @ self.basis.T + np.diag(noise**2)
        corner = np.zeros((design.shape[1],) * 2)
        self.bordered = np.block([[self.gram, self.design], [self.design.T, corner]])
        self.right = np.r_[self.values, np.zeros(len(corner))]
        self.coefficients = np.linalg.solve(self.bordered, self.right)[len(self.values) :]

    @property
    def log_likelihood(self):
        return stats.multivariate_normal(self.design @ self.coefficients, self.gram).logpdf(
            self.values
        )

    def predict(self, basis, design):
        """The mean as (replicates, points), and the covariance of all its entries."""
        basis = linalg.block_diag(*[basis] * self.count)
        cross = np.vstack([self.basis @ self.covariance @ basis.T, np.tile(design.T, self.count)])
        weights = np.linalg.solve(self.bordered, cross)
        mean = (self.right @ weights).reshape(self.count, -1)
        return mean, basis @ self.covariance @ basis.T - cross.T @ weights

    def leave_one_out(self):
        """By leaving each one out."""
        result = np.full((2, len(self.is_seen)), np.nan)
        for row, place in enumerate(np.flatnonzero(self.is_seen)):
            rest = np.delete(np.arange(len(self.right)), row)
            weights = np.linalg.solve(self.bordered[np.ix_(rest, rest)], self.bordered[rest, row])
            variance = self.gram[row, row] - weights @ self.bordered[rest, row]
            result[:, place] = weights @ self.right[rest], variance
        return result


class Laplace:
    """Laplace's approximation, from a log density alone. Its derivatives are differences."""

    def __init__(self, covariance, basis, log_density, known, design):
        self.covariance, self.basis, self.design = covariance, basis, design
        self.log_density, self.known = log_density, known
        self.gram = basis @ covariance @ basis.T
        self.coefficients = np.zeros(design.shape[1])
        if design.shape[1]:
            search = {"method": "BFGS", "jac": "3-point", "options": {"finite_diff_rel_step": 1e-3}}
            found = optimize.minimize(lambda b: -self._at(b - 1), self.coefficients + 1, **search)
            self.coefficients = found.x - 1
        self.log_likelihood = self._at(self.coefficients)

    def _at(self, coefficients):
        trend, identity = self.known + self.design @ coefficients, np.eye(len(self.gram))
        field = np.zeros(len(trend))
        for _ in range(60):
            a, b, c, d, e = (self.log_density(trend + field + 0.02 * k) for k in range(-2, 3))
            slopes = (a - 8 * b + 8 * d - e) / 0.24
            self.weights = (a - 16 * b + 30 * c - 16 * d + e) / 0.0048
            matrix = identity + self.weights[:, None] * self.gram
            self.loads = np.linalg.solve(matrix, self.weights * field + slopes)
            step = self.gram @ self.loads - field
            field += step / max(np.abs(step).max(), 1)
            if np.abs(step).max() < 1e-9:
                break
        return c.sum() - self.loads @ field / 2 - np.linalg.slogdet(matrix)[1] / 2

    def predict(self, basis, design):
        """The mean, and the variance of universal kriging with the noise 1 / weights."""
        mean = design @ self.coefficients + basis @ self.covariance @ self.basis.T @ self.loads
        noise_sd = self.weights.clip(min=1e-12) ** -0.5
        kriging = Kriging(self.covariance, self.basis, 0 * noise_sd, noise_sd, self.design)
        return mean, np.diag(kriging.predict(basis, design)[1])
