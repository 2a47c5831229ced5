"""Conditioning on few observations, through their dense covariance matrix."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg

from ...errors import SolverError
from ...linalg.functionals import Functionals
from ...parallel import broadcast, on_root, raise_together
from ...support import limits
from ...support.arrays import Floats, Indices
from ..prior import Products
from .constraints import REDUNDANT
from .site_noise import SiteNoise

_MOST_KEPT_VALUES = 5e7


class GramSolver:
    """Computes A Σ Aᵀ, from one product with Σ for each site.

    The products Σ Aᵀ are kept too, if they are small or if `keeps` asks for it.
    """

    def __init__(self, covariance: Products, sites: Functionals, keeps: bool = False) -> None:
        self.covariance, self.sites, count = covariance, sites, len(sites)
        with raise_together(sites.comm):
            cure = "Use fewer, or a method other than the spectral one"
            limits.require_memory(32.0 * count**2, f"The covariance of {count} sites", cure)
        is_small = count * sites.comm.allreduce(sites.local.shape[1]) <= _MOST_KEPT_VALUES
        self._kept = (
            np.empty((sites.local.shape[1], count), order="F") if is_small or keeps else None
        )
        matrix = np.empty((count, count))
        for rows in covariance.blocks(count, "conditioning"):
            products = covariance.times(sites[rows].columns(), count)
            matrix[:, rows] = sites @ products
            if self._kept is not None:
                self._kept[:, rows] = products
        self.matrix = (matrix + matrix.T) / 2

    def factorise(self, rows: Indices, noise: SiteNoise) -> "GramSystem":
        return GramSystem(self, rows, noise)

    def spread(self, weights: Floats, count: int) -> Floats:
        """Σ Aᵀ times the columns, out of a call for `count` of them."""
        if self._kept is not None:
            return self._kept @ weights
        return self.covariance.times(self.sites.local.T @ weights, count)


class GramSystem:
    """C = A Σ Aᵀ + noise for some `rows` of the sites. `System` explains the methods."""

    def __init__(self, gram: GramSolver, rows: Indices, noise: SiteNoise) -> None:
        self._gram, self._rows, comm = gram, rows, gram.sites.comm
        matrix = gram.matrix[np.ix_(rows, rows)] + noise.matrix.toarray()
        self._factor = broadcast(comm, on_root(comm, lambda: cholesky(matrix)))

    def log_determinant(self) -> float:
        return 2 * float(np.log(self._factor.diagonal()).sum())

    def weights(self, residuals: Floats) -> Floats:
        return linalg.cho_solve((self._factor, True), residuals)

    def smoothed(self, residuals: Floats) -> Floats:
        return self._spread(self.weights(residuals), len(self._gram.sites))

    def precisions(self) -> Floats:
        return (self._whitener**2).sum(axis=0)

    def times(self, block: Floats, count: int) -> Floats:
        products = self._gram.covariance.times(block, count)
        return products - self.smoothed(self._gram.sites[self._rows] @ products)

    def variances(self, at: Functionals | None) -> Floats:
        covariance, sites = self._gram.covariance, self._gram.sites[self._rows]
        if at is not None and covariance.prefers_products(at):
            variances = np.empty(len(at))
            for rows in covariance.blocks(len(at), "variances"):
                products = covariance.times(at[rows].columns(), len(at))
                explained = ((self._whitener @ (sites @ products)) ** 2).sum(axis=0)
                variances[rows] = at[rows].paired(products) - explained
            return variances
        evaluate: Callable[[Floats], Floats] = np.asarray if at is None else at.__matmul__
        variances = covariance.variances(at).copy()
        for rows in covariance.blocks(len(sites), "explained variances"):
            variances -= (evaluate(self._spread(self._whitener[rows].T, len(sites))) ** 2).sum(1)
        return variances

    @cached_property
    def _whitener(self) -> Floats:
        return linalg.solve_triangular(self._factor, np.eye(len(self._rows)), lower=True)

    def _spread(self, weights: Floats, count: int) -> Floats:
        padded = np.zeros((len(self._gram.sites), weights.shape[1]))
        padded[self._rows] = weights
        return self._gram.spread(padded, count)


def cholesky(matrix: Floats) -> Floats:
    factor, failed = linalg.lapack.dpotrf(matrix, lower=True)
    if failed or (factor.diagonal() ** 2 < 1e3 * np.finfo(float).eps * matrix.diagonal()).any():
        raise SolverError(REDUNDANT)
    return factor
