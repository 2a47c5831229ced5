"""Conditioning a field over time on stations, by a Kalman filter whose state is at the stations.

Let G be the stations' covariance at one time, and let Z pick those that are observed at time t.
With the state's covariance P before that time, the innovations have the covariance
F = Z P Zᵀ + N = L Lᵀ, and the whitened ones move the state by V = P Zᵀ L⁻ᵀ. A pass back in time
(Bryson and Frazier) then gives C⁻¹. G is never inverted, so stations may be as close as they like.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...linalg.functionals import Functionals
from ...parallel import raise_together
from ...support import limits
from ...support.arrays import Floats, Indices
from ..layers import correlated, in_space
from ..prior import Layers, Products
from .gram import GramSolver, cholesky
from .pooling import places_of
from .site_noise import SiteNoise


class Stations(NamedTuple):
    functionals: Functionals
    of_site: Indices
    layer_of_site: Indices

    @classmethod
    def of(cls, sites: Functionals, layers: Layers) -> "Stations":
        spatial, layer_of_site = in_space(sites, len(layers.times))
        places = places_of(spatial.whole(), np.ones(len(sites), dtype=bool))
        firsts, of_site = np.unique(sites.comm.bcast(places), return_inverse=True)
        return cls(spatial[firsts], of_site, layer_of_site)


class KalmanSolver:
    def __init__(self, layers: Layers, covariance: Products, sites: Functionals) -> None:
        self.layers, self.covariance, self.sites = layers, covariance, sites
        self.stations = Stations.of(sites, layers)
        count, unknowns = len(self.stations.functionals), self.stations.functionals.local.shape[1]
        with raise_together(sites.comm):
            size = 8.0 * count * (len(sites) + (len(layers.times) + 4) * count + unknowns)
            limits.require_memory(size, f"Filtering {count} stations", "Use fewer, or fewer times")
        self.gram = GramSolver(layers.space.products, self.stations.functionals, keeps=True)

    def factorise(self, rows: Indices, noise: SiteNoise) -> "KalmanSystem":
        return KalmanSystem(self, rows, noise)


class _Update(NamedTuple):
    """The step of the filter at one time."""

    sites: Indices
    stations: Indices
    whitener: Floats  # L⁻¹
    gain: Floats  # V
    decay: float  # from the time before


class KalmanSystem:
    """The filtered system of some `rows` of the sites. `System` explains the methods."""

    def __init__(self, solver: KalmanSolver, rows: Indices, noise: SiteNoise) -> None:
        self._solver, self._sites, self._decays = solver, solver.sites[rows], solver.layers.decays
        self._stations, self._layers = (x[rows] for x in solver.stations[1:])
        order = np.argsort(self._layers, kind="stable")
        ends = np.searchsorted(self._layers[order], np.arange(len(self._decays) + 2))
        ordered, gram = noise.matrix[order][:, order], solver.gram.matrix
        self._updates: list[_Update] = []
        state = gram.copy()
        with raise_together(solver.sites.comm):
            for start, stop, decay in zip(ends, ends[1:], [0, *self._decays], strict=False):
                state = gram + decay**2 * (state - gram)
                stations = self._stations[order[start:stop]]
                own = state[np.ix_(stations, stations)] + ordered[start:stop, start:stop].toarray()
                whitener = linalg.lapack.dtrtri(cholesky(own), lower=True)[0] if len(own) else own
                gain = state[:, stations] @ whitener.T
                state -= gain @ gain.T
                self._updates.append(_Update(order[start:stop], stations, whitener, gain, decay))

    def log_determinant(self) -> float:
        return -2 * sum(float(np.log(x.whitener.diagonal()).sum()) for x in self._updates)

    def weights(self, residuals: Floats) -> Floats:
        state = np.zeros((len(self._solver.gram.matrix), residuals.shape[1]))
        weights = np.empty_like(residuals)
        for sites, stations, whitener, gain, decay in self._updates:
            state *= decay
            weights[sites] = whitener @ (residuals[sites] - state[stations])
            state += gain @ weights[sites]
        state[:] = 0
        for sites, stations, whitener, gain, decay in reversed(self._updates):
            weights[sites] = whitener.T @ (weights[sites] - gain.T @ state)
            np.add.at(state, stations, weights[sites])
            state *= decay
        return weights

    def smoothed(self, residuals: Floats) -> Floats:
        gram, count = self._solver.gram, residuals.shape[1]
        loads = np.zeros((len(self._updates), len(gram.matrix), count))
        np.add.at(loads, (self._layers, self._stations), self.weights(residuals))
        by_station = correlated(loads, self._decays).swapaxes(0, 1)
        fields = gram.spread(by_station.reshape(len(gram.matrix), -1), count)
        return fields.reshape(len(fields) * len(self._updates), count)

    def precisions(self) -> Floats:
        precisions = np.empty(len(self._stations))
        for (sites, _, whitener, gain, _), later in self._backwards():
            inner = gain.T @ later @ gain + np.eye(len(sites))
            precisions[sites] = (whitener * (inner @ whitener)).sum(axis=0)
        return precisions

    def variances(self, at: Functionals | None) -> Floats:
        gram, count = self._solver.gram, len(self._updates)
        variances = self._solver.covariance.variances(at).copy()
        crosses = gram.spread(np.eye(len(gram.matrix)), 1)
        spatial, layers = (None, None) if at is None else in_space(at, count)
        for t, explained in zip(reversed(range(count)), self._explained(), strict=True):
            rows = slice(t, None, count) if layers is None else layers == t
            cross = crosses if spatial is None else spatial[rows] @ crosses
            variances[rows] -= (cross @ explained * cross).sum(axis=1)
        return variances

    def times(self, block: Floats, count: int) -> Floats:
        products = self._solver.covariance.times(block, count)
        return products - self.smoothed(self._sites @ products)

    def _backwards(self) -> Iterator[tuple[_Update, Floats]]:
        """Each update from the last on, with what later innovations tell of the state after it."""
        later = np.zeros_like(self._solver.gram.matrix)
        for update in reversed(self._updates):
            yield update, later
            picks = np.zeros((len(later), len(update.sites)))  # Zᵀ L⁻ᵀ
            np.add.at(picks, update.stations, update.whitener.T)
            moved = later @ update.gain
            inner = update.gain.T @ moved + np.eye(len(update.sites))
            change = (picks @ inner / 2 - moved) @ picks.T
            later = update.decay**2 * (later + change + change.T)

    def _explained(self) -> Iterator[Floats]:
        """Yield a matrix M for each time, beginning with the last.

        If a place has the covariance k with the stations, the data explain kᵀ M k of its variance.
        The filter alone would give the matrix B for which P = G − G B G.
        """
        gram, filtered = self._solver.gram.matrix, [np.zeros_like(self._solver.gram.matrix)]
        for _, stations, whitener, _, decay in self._updates:
            before = decay**2 * filtered[-1]
            rest = -before @ gram[:, stations]
            rest[stations, np.arange(len(stations))] += 1
            rest = rest @ whitener.T
            filtered.append(before + rest @ rest.T)
        for _, later in self._backwards():
            earlier = filtered.pop()
            rest = np.eye(len(gram)) - earlier @ gram
            yield earlier + rest @ later @ rest.T
