"""The likelihood of the continuous Matérn field in free space, which needs no mesh.

It is exact for a few hundred sites. For more, the sites are put in a random order, and each is
conditioned only on its nearest predecessors (Vecchia, J. R. Stat. Soc. B 50 (1988), 297-312).
Either way a triangular matrix W whitens the data, so that C⁻¹ = Wᵀ W.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform

from ..errors import SolverError
from ..inference import matern
from ..inference.observations import Group
from ..inference.regression import Data, Likelihood
from ..inference.systems.pooling import Pools
from ..parallel import allgather, raise_together, reduced
from ..parameters import range_or_kappa
from ..support.arrays import Floats, Indices
from . import anisotropy
from .parameter import Parameters
from .specification import Specification

# More neighbours make the estimates a little more precise, which many sites can do without.
_NEIGHBOURS, _NEIGHBOURS_AMONG_MANY, _MANY_SITES = 30, 20, 10_000
_MOST_DENSE_SITES = 600

_SINGULAR = "Some observations determine others to within rounding. Give them some noise."


class FreeSpaceLikelihood:
    """The likelihood as a function of the parameters. The ranks share the sites.

    Each site's neighbours are chosen for the parameters `about`. With `most`, the likelihood has
    the terms of only about that many sites.
    """

    def __init__(
        self,
        data: Data,
        positions: Floats,
        spec: Specification,
        about: Parameters,
        most: float = np.inf,
    ) -> None:
        self._data, self._positions = data, positions - positions.mean(axis=0)
        self._spec = spec
        self._parts: list[tuple[Group, Pools, Indices | None]] = []
        self._count, comm, sizes = 0, data.comm, [len(pools.leaders) for pools in data.pools]
        stride, earlier = int(max(sum(sizes) / most, 1)), np.cumsum(sizes) - sizes
        for number, (group, pools) in enumerate(zip(data.groups, data.pools, strict=True)):
            size, sets = sizes[number], None
            is_cheap = size**2 * len(sizes) <= min(_MOST_DENSE_SITES**2, 50 * most)
            if is_cheap or size <= _MOST_DENSE_SITES / 4:
                if number % stride and not is_cheap:
                    continue
                count, is_mine = len(group.sites), number // stride % comm.size == comm.rank
            else:
                chosen = np.arange(-earlier[number] % stride, size, stride)
                count, is_mine = len(chosen) + len(group.sites) - size, True
                positions = self._points(about)[group.sites[pools.leaders]]
                sets = _conditioning_sets(positions, chosen[comm.rank :: comm.size])
            self._count += count * len(group.replicates)
            if is_mine:
                self._parts.append((group, pools, sets))

    def __call__(self, parameters: Parameters, near: Likelihood | None = None) -> Likelihood:
        """The likelihood for σ = 1.

        Its `weights` are the whitened residuals and the logarithms of W's diagonal, if the search
        needs them for `information`.
        """
        data, count, nu = self._data, self._data.design.shape[1], parameters["nu"]
        ratios = np.broadcast_to(parameters["noise_sd"] / parameters["sigma"], len(data.design))
        points, second, whitened = self._points(parameters), matern.Second(), []
        if self._spec.scales > 1:
            sizes = parameters["long_sigma"] / parameters["sigma"]
            second = matern.Second(sizes**2, (parameters["range"] / parameters["long_range"]) ** 2)
        log_determinant, squares = 0.0, np.zeros((count + 1, count + 1))
        with raise_together(data.comm):
            for group, pools, sets in self._parts:
                values = data.residuals[np.ix_(group.replicates, group.sites)].T
                columns, nuggets = np.c_[data.design[group.sites], values], ratios[group.sites] ** 2
                places = points[group.sites[pools.leaders]]
                whiten = _exactly if sets is None else partial(_by_neighbours, sets=sets)
                white, diagonal = whiten(
                    nu, places, pools.variances(nuggets), pools.means(columns), second
                )
                logarithm = -2 * float(diagonal.sum())
                if pools.has_repeats and (sets is None or data.comm.rank == 0):
                    own = pools.precisions(nuggets)[:, None] ** 0.5 * pools.deviations(columns)
                    white, logarithm = np.r_[white, own], logarithm + pools.log_determinant(nuggets)
                    diagonal = np.r_[diagonal, -np.log(np.where(pools.is_shared, nuggets, 1)) / 2]
                design, values = white[:, :count], white[:, count:]
                whitened.append((design, values, diagonal))
                log_determinant += len(group.replicates) * logarithm
                squares[:count, :count] += len(group.replicates) * design.T @ design
                squares[:count, count] += design.T @ values.sum(axis=1)
                squares[count, count] += (values**2).sum()
        total = reduced(data.comm, squares)
        squares, scores = total[-1, -1], total[:-1, -1]
        log_determinant = data.comm.allreduce(log_determinant)
        if not np.isfinite(log_determinant + squares):
            raise SolverError(_SINGULAR)
        estimate = np.linalg.lstsq(total[:-1, :-1], scores)[0] if count else scores
        terms = None
        if not self._spec.is_plain:
            pairs = [
                np.broadcast_arrays(y - (x @ estimate)[:, None], z[:, None]) for x, y, z in whitened
            ]
            rows = [np.empty((0, 2)), *(np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs)]
            terms = list(allgather(data.comm, np.vstack(rows)).T)
        return Likelihood(self._count, log_determinant, float(squares - scores @ estimate), terms)

    def information(self, known: list[Any], parameters: list[Parameters], steps: Floats) -> Floats:
        """The expected information of each site given its predecessors, added up."""
        sigmas = np.array([each["sigma"] for each in parameters])[:, None]
        errors, logarithms = np.array([each.weights for each in known]).swapaxes(0, 1)
        errors, logarithms = errors / sigmas, logarithms - np.log(sigmas)
        of_spread = (logarithms[1:] - logarithms[0]) / steps[:, None]
        of_mean = (errors[1:] - errors[0]) / steps[:, None] - errors[0] * of_spread
        return of_mean @ of_mean.T + 2 * of_spread @ of_spread.T

    def _points(self, parameters: Parameters) -> Floats:
        """The sites in units of 1 / κ. With layers, the time is a fourth coordinate."""
        points, spec = self._positions, self._spec
        if spec.axes:
            points = points @ anisotropy.power_of_H(parameters, spec.axes, -0.5)
        points = range_or_kappa(parameters["nu"], parameters["range"]) * points
        if spec.times is None:
            return points
        times = spec.times[self._data.observations.placement.layer_of_point] - spec.times[0]
        rate = 2 / parameters["time_range"] if spec.is_timed else 1e3
        return np.c_[points, np.zeros((len(points), 3 - points.shape[1])), rate * times]


def _exactly(
    nu: float, points: Floats, nuggets: Floats, columns: Floats, second: matern.Second
) -> tuple[Floats, Floats]:
    """W times the columns, and the logarithms of its diagonal."""
    squares = pdist(points[:, :3], "sqeuclidean")
    pairs = 1 - matern.variogram(nu, squares)
    if second.share:
        pairs += second.share * (1 - matern.variogram(nu, second.shrinkage * squares))
    if points.shape[1] > 3:
        pairs *= np.exp(-pdist(points[:, 3:], "cityblock"))
    covariance = squareform(pairs)
    covariance[np.diag_indices(len(points))] = 1 + second.share + nuggets + matern.JITTER
    factor, failed = linalg.lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
    if failed:
        raise SolverError(_SINGULAR)
    white = linalg.solve_triangular(factor, columns, lower=True, check_finite=False)
    return white, -np.log(factor.diagonal())


def _by_neighbours(
    nu: float,
    points: Floats,
    nuggets: Floats,
    columns: Floats,
    second: matern.Second,
    sets: Indices,
) -> tuple[Floats, Floats]:
    """The same as `_exactly`, in Vecchia's approximation with the neighbours in `sets`."""
    weights = matern.whitening_rows(nu, points, nuggets, sets, second)
    starts = sets.shape[1] * np.arange(len(sets) + 1)
    # A missing neighbour has the weight zero, so any column will do for it.
    rows = sparse.csr_array(
        (weights.ravel(), sets.clip(min=0).ravel(), starts), (len(sets), len(points))
    )
    return rows @ columns, np.log(weights[:, -1])


def _conditioning_sets(points: Floats, places: Indices) -> Indices:
    """Put the sites in a random order, and find the neighbours of those at these `places` in it.

    Each row of the result holds the nearest earlier sites, padded with −1, and last the site
    itself.
    """
    # The sites are sorted first, so that the result does not depend on the order of the input.
    order = np.lexsort(points.T)[np.random.default_rng(0).permutation(len(points))]
    width = min(
        _NEIGHBOURS if len(points) < _MANY_SITES else _NEIGHBOURS_AMONG_MANY, len(points) - 1
    )
    points = points[order]
    sets = np.full((len(places), width + 1), -1)
    sets[:, -1] = order[places]
    stop = len(points)
    while stop > 1:
        # Most of the first `stop` sites precede each of the last fifth of them.
        start = 0 if stop <= 2 * width else int(0.8 * stop)
        rows = np.flatnonzero((places >= start) & (places < stop))
        wanted = min(stop, 2 * width if start == 0 else int(1.4 * width) + 1)
        near = KDTree(points[:stop]).query(points[places[rows]], range(1, wanted + 1))[1]
        is_later = near >= places[rows, None]
        first = np.argsort(is_later, axis=1, kind="stable")[:, :width]
        sets[rows, :width] = np.take_along_axis(np.where(is_later, -1, order[near]), first, 1)
        stop = start
    return sets
