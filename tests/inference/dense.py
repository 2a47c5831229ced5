"""Gaussian algebra on dense matrices, with none of the package's code."""

from functools import cache

import numpy as np
from scipy import linalg, stats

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
