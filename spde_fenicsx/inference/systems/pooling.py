"""Repeated noisy values at one site act on the field through their weighted mean alone.

Let S be the diagonal covariance of their noise, let P take the weighted means, and let Z copy each
mean back to its sites. The means have the noise D = P S Pᵀ and some covariance C₀, and the
deviations from them are independent noise. So

    C⁻¹ = S⁻¹ (I − Z P) + Pᵀ C₀⁻¹ P,    det C = det C₀ · det S / det D.

Without this, k values at one site would make a block of k² entries in the variance inside its cell.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ...linalg.functionals import Functionals
from ...support.arrays import Floats, Indices, Mask
from .system import System


def places_of(basis: sparse.csr_array, is_pooled: Mask) -> Indices:
    """For each site, the first site at the same place. Only those in `is_pooled` are merged."""
    places, rows = np.arange(len(is_pooled)), np.flatnonzero(is_pooled)
    if len(rows) > 1:
        # Two random nodal fields tell all places apart.
        marks = (basis[rows] @ np.random.default_rng(0).random((basis.shape[1], 2))).view(complex)
        _, firsts, place_of = np.unique(marks[:, 0], return_index=True, return_inverse=True)
        places[rows] = rows[firsts[place_of]]
    return places


class Pools:
    """The sites of one group, pooled by their `places`. Only the ratios of `variances` count."""

    def __init__(self, places: Indices, variances: Floats) -> None:
        _, self.leaders, self.of_site = np.unique(places, return_index=True, return_inverse=True)
        self.is_shared = np.bincount(self.of_site)[self.of_site] > 1
        self.has_repeats = bool(self.is_shared.any())
        weights = 1 / np.where(self.is_shared, variances, 1)
        self.shares = weights / np.bincount(self.of_site, weights)[self.of_site]
        self._means = sparse.csr_array((self.shares, (self.of_site, np.arange(len(places)))))

    def means(self, rows: Any) -> Any:
        """P times an array or a sparse matrix with a row for each site."""
        return self._means @ rows

    def variances(self, of_sites: Floats) -> Floats:
        """The diagonal of D."""
        return self.means(self.shares * of_sites)

    def deviations(self, rows: Floats) -> Floats:
        """(I − Z P) times the rows, which is exactly zero for equal values."""
        steps = rows - rows[self.leaders[self.of_site]]
        return steps - self.means(steps)[self.of_site]

    def precisions(self, of_sites: Floats) -> Floats:
        """The diagonal of S⁻¹, with zeros for sites that are alone."""
        return 1 / np.where(self.is_shared, of_sites, np.inf)

    def log_determinant(self, of_sites: Floats) -> float:
        """The logarithm of det S / det D."""
        pools = self.is_shared[self.leaders]
        return float(
            np.log(of_sites[self.is_shared]).sum() - np.log(self.variances(of_sites)[pools]).sum()
        )

    def noise(self, root: sparse.csr_array, of_sites: Floats, white: Floats) -> Floats:
        """Noise at the sites from white noise there, given a root of the pools' covariance."""
        pooled = root @ self.means(white / np.sqrt(self.shares)[:, None])
        return pooled[self.of_site] + self.deviations(np.sqrt(of_sites)[:, None] * white)


class PooledSystem:
    """The system of all sites, from that of the pools. `System` explains the methods."""

    def __init__(self, system: System, pools: Pools, variances: Floats) -> None:
        self._system, self._pools, self._variances = system, pools, variances
        self._precisions = pools.precisions(variances)

    def log_determinant(self) -> float:
        return self._system.log_determinant() + self._pools.log_determinant(self._variances)

    def weights(self, residuals: Floats) -> Floats:
        pools = self._pools
        shared = self._system.weights(pools.means(residuals))[pools.of_site]
        own = self._precisions[:, None] * pools.deviations(residuals)
        return own + pools.shares[:, None] * shared

    def smoothed(self, residuals: Floats) -> Floats:
        return self._system.smoothed(self._pools.means(residuals))

    def precisions(self) -> Floats:
        shares, pooled = self._pools.shares, self._system.precisions()[self._pools.of_site]
        return self._precisions * (1 - shares) + shares**2 * pooled

    def variances(self, at: Functionals | None) -> Floats:
        return self._system.variances(at)

    def times(self, block: Floats, count: int) -> Floats:
        return self._system.times(block, count)
