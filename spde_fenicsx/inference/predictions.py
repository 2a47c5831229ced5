"""The posterior at chosen places, as a linear function of the unknowns, the trend and the data.

With the variance inside cells, let k be the covariance R between the places and the sites. Given
the mesh's field u and the trend, the sites tell e through the gain G = k N⁻¹. So with the basis Φ
and the design X at the places, and A and X₀ at the sites, the value at the places is

    (Φ − G A) u + (X − G X₀) β + G y + a remainder with the covariance R − G kᵀ.

The remainder is independent of all else. A row of Φ − G A stays within its cell. Without that
variance, and at the nodes, G and the remainder are zero. Repeated values at a site enter by their
mean, as `pooling` explains.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..domains.domain import numbering_of
from ..errors import InputError
from ..linalg.functionals import BLOCK_SIZE, variances_by_products
from ..parallel import raise_together, require_agreement
from ..support.arrays import Floats, Indices
from .arguments import placed_or_nodes
from .covariates.over_time import by_layer
from .prior import Prior
from .regression import Data, Regression
from .subcell import Subcell
from .systems.site_noise import square_root


class Places(NamedTuple):
    """The places of a prediction. They are points, or this rank's nodes if `basis` is None."""

    basis: sparse.csr_array | None
    design: Floats
    fixed: Floats  # the known mean, plus the part of the trend that was taken from the data
    subcell: Subcell | None


def places_at(
    prior: Prior, data: Data, shown: Indices, at: Any, covariates: Any, max_distance: Any
) -> Places:
    """Check the places of a prediction, and evaluate the trend there. Collective.

    With layers, each point has a place in the layers that are `shown`, and each node has one in
    all.
    """
    domain, seen = prior.domain, data.observations
    at = seen.trend.points(at)
    placement = placed_or_nodes(domain, at, max_distance)
    basis = None if placement is None else placement.basis
    with raise_together(domain.comm):
        lengths = (len(domain.points), domain.num_nodes) if placement is None else (len(placement),)
        tables = by_layer(covariates, len(shown), lengths) if prior.layers else [covariates]
    require_agreement(domain.comm, **{"The times of covariates": len(tables)})
    design = np.stack([seen.trend.design(at, basis, table) for table in tables], axis=1)
    with raise_together(domain.comm):
        if np.isinf(design).any():
            raise InputError("A covariate is infinite. Use NaN where one is missing.")

    count = len(prior.layers.times) if prior.layers else 1
    layers = np.arange(count) if placement is None else shown
    whole = np.zeros((len(design), len(layers), design.shape[2]))
    whole[:, np.searchsorted(layers, shown)] = design
    design = whole.reshape(len(whole) * len(layers), whole.shape[2]) @ data.transform
    fixed = np.repeat(seen.trend.known(at, basis), len(layers)) + design @ data.offset
    if placement is None:
        return Places(None, design, fixed, None)
    if prior.layers:
        points, own = np.divmod(np.arange(len(design)), len(layers))
        placement = placement[points].in_layers(layers[own], count)
    subcell = prior.subcell(placement) if seen.has_subcell else None
    return Places(placement.basis, design, fixed, subcell)


class Prediction:
    """The posterior at some places, for the group of replicates with this `number`.

    All methods are collective.
    """

    def __init__(self, prior: Prior, regression: Regression, number: int, places: Places) -> None:
        self._prior, self._regression, self._places = prior, regression, places
        self._number, (self.group, self._system) = number, regression.parts[number]
        self._basis, self._design = places.basis, places.design
        data, noise, sites = regression.data, regression.noises[number], self.group.sites
        self._means = data.pools[number].means
        self._cross = self._gain = sparse.csr_array((len(places.design), len(noise.variances)))
        if places.subcell and noise.subcell:
            with raise_together(data.comm):
                self._cross = places.subcell.covariance(noise.subcell)
            self._gain = self._cross @ noise.inverse
            self._basis = places.basis - self._gain @ self._means(data.observations.basis[sites])
            self._design = places.design - self._gain @ self._means(data.design[sites])

    def values(self, fields: Floats, coefficients: Floats) -> Floats:
        """The values at the places, without the remainder.

        `fields` has the shape (draws, the group's replicates, nodes), and `coefficients` has the
        shape (count, draws).
        """
        values = self._at(fields.reshape(fields.shape[0] * fields.shape[1], fields.shape[2]))
        values = values.reshape(*fields.shape[:2], len(self._design))
        seen = self._regression.data.residuals[np.ix_(self.group.replicates, self.group.sites)]
        values = values + (self._design @ coefficients).T[:, None]
        values += self._places.fixed + (self._gain @ self._means(seen.T)).T
        return values

    def variances(self) -> Floats:
        at = None if self._basis is None else self._prior.functionals(self._basis)
        variances = np.maximum(self._system.variances(at), 0)
        if at is None:
            variances = self._prior.nodal_variances(variances)
        if subcell := self._places.subcell:
            explained = self._gain.multiply(self._cross).sum(axis=1)
            variances += np.maximum(subcell.variances() - explained, 0)
        return variances + (self._trend_errors**2).sum(axis=1)

    def covariances(self, other: "Prediction") -> Floats:
        left, right = (self._prior.functionals(x._basis) for x in (self, other))
        covariances = self._trend_errors @ other._trend_errors.T
        for first in range(0, len(right), BLOCK_SIZE):
            columns = right[first : first + BLOCK_SIZE].columns()
            products = self._system.times(columns, len(right))
            covariances[:, first : first + BLOCK_SIZE] += left @ products
        return covariances + self._remainder(other)

    def variances_of_sums(self, weights: sparse.csr_array) -> Floats:
        """The variances of weighted sums over the points, which may span many cells."""
        sums = self._prior.functionals(weights @ self._basis)
        variances = np.maximum(variances_by_products(self._system.times, sums), 0)
        variances += (weights @ self._remainder(self)).multiply(weights).sum(axis=1)
        return variances + ((weights @ self._trend_errors) ** 2).sum(axis=1)

    def remainders(self, white: Floats) -> Floats:
        """Draws of the remainder, from standard normal noise of shape (draws, points)."""
        return (self._remainder_root @ white.T).T

    @cached_property
    def _remainder_root(self) -> sparse.csr_array:
        return square_root(self._remainder(self))

    def _remainder(self, other: "Prediction") -> sparse.csr_array:
        ours, theirs = self._places.subcell, other._places.subcell
        if not (ours and theirs):
            return sparse.csr_array((len(self._design), len(other._design)))
        with raise_together(self._prior.domain.comm):
            matrix = ours.covariance(theirs)
        if matrix.nnz:
            matrix.data -= (self._gain @ other._cross.T)[matrix.tocoo().coords]
        return matrix

    @cached_property
    def _trend_errors(self) -> Floats:
        """A root of the covariance that estimating the trend adds, as (places, coefficients)."""
        if not self._design.shape[1]:
            return self._design
        smoothed = self._regression.smoothed(self._number)[0]
        unexplained = self._design - self._at(self._prior.to_nodes(smoothed)).T
        return unexplained @ np.linalg.cholesky(self._regression.covariance)

    def _at(self, rows: Floats) -> Floats:
        return numbering_of(self._prior.domain).evaluated(rows, self._basis)
