"""Starting values for a fit, from the empirical variogram."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..support.arrays import Floats

_MOST_CENTRES = 300
_MOST_SITES = 5000
_MOST_REPLICATES = 10
_BINS = 20


class Start(NamedTuple):
    range: float
    noise_share: float  # of the variance


def start_from(sites: Floats, residuals: Floats, longest: float) -> Start:
    """The exponential variogram nearest to the binned one. `residuals` has NaN for missing ones."""
    chosen = np.random.default_rng(0).permutation(len(sites))[:_MOST_SITES]
    sites, residuals = sites[chosen], residuals[:_MOST_REPLICATES, chosen]
    distances = cdist(sites[:_MOST_CENTRES], sites)
    is_pair = np.arange(len(sites)) > np.arange(len(distances))[:, None]
    lags = np.concatenate([distances[is_pair]] * len(residuals))
    halves = np.concatenate(
        [(row[:_MOST_CENTRES, None] - row)[is_pair] ** 2 / 2 for row in residuals]
    )
    is_usable = (lags > 0) & (halves >= 0)
    lags, halves = lags[is_usable], halves[is_usable]
    if not halves.any() or lags.min() == lags.max():
        return Start(longest / 4, 0.2)

    edges = np.geomspace(lags.min(), lags.max(), _BINS + 1)
    bins = np.clip(np.searchsorted(edges, lags) - 1, 0, _BINS - 1)
    counts = np.bincount(bins)
    lag, seen = (np.bincount(bins, x)[counts > 0] / counts[counts > 0] for x in (lags, halves))
    # Short lags tell most, so that beyond some dozens more pairs add no weight.
    weights = np.minimum(counts[counts > 0], 50)
    ranges = np.geomspace(lag[0], lag[-1], 30)[:, None, None]
    shares = np.array([0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8])[:, None]
    ratios = np.maximum(seen, 1e-9 * seen.max()) / (1 - (1 - shares) * np.exp(-2 * lag / ranges))
    # The deviance of scaled chi-squares, at the best sill.
    misfits = np.log(ratios @ weights / weights.sum()) - np.log(ratios) @ weights / weights.sum()
    best = np.unravel_index(misfits.argmin(), misfits.shape)
    return Start(float(ranges[best[0], 0, 0]), float(shares[best[1], 0]))
