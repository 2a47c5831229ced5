"""The empirical variogram of values at sites."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..support.arrays import Floats, Indices
from ..support.points import norms

_BINS = 15
_MOST_PAIRS = 500_000
_PROBES = 1000


class Variogram(NamedTuple):
    """One entry for each bin that holds a pair."""

    distances: Floats  # the mean of its pairs
    semivariances: Floats
    counts: Indices


def longest_lag(positions: Floats, range: float) -> float:
    """The longest distance to show: beyond the range, but at most half the extent of the sites."""
    distinct = np.unique(positions, axis=0)
    if len(distinct) < 2:
        return range
    probes = distinct[:: len(distinct) // _PROBES + 1]
    spacing = float(np.median(KDTree(distinct).query(probes, 2)[0][:, 1]))
    half = float(np.linalg.norm(np.ptp(positions, axis=0))) / 2
    return max(min(max(2.5 * range, 8 * spacing), half), 1.5 * spacing)


def empirical_variogram(
    positions: Floats, values: Floats, lag: float, layers: Indices | None = None
) -> Variogram:
    """Matheron's estimate up to the distance `lag`, from a random subset if the sites are many.

    `values` is (replicates, sites), with NaN for missing ones. A pair lies within one replicate,
    and within one of the sites' `layers`.
    """
    order = np.random.default_rng(0).permutation(len(positions))
    probes = KDTree(positions[order[:_PROBES]])
    share = max(probes.count_neighbors(probes, lag) - probes.n, 1) / probes.n**2
    totals = np.zeros((3, _BINS))
    parts = [order] if layers is None else [order[layers[order] == x] for x in np.unique(layers)]
    most = int((2 * _MOST_PAIRS / len(values) / len(parts) / share) ** 0.5) + 2
    for row, part in itertools.product(values, parts):
        kept = part[~np.isnan(row[part])][:most]
        first, second = kept[KDTree(positions[kept]).query_pairs(lag, output_type="ndarray").T]
        distances = norms(positions[first] - positions[second])
        bins = np.minimum(distances / lag * _BINS, _BINS - 1).astype(int)
        halves = (row[first] - row[second]) ** 2 / 2
        totals += [np.bincount(bins, weights, _BINS) for weights in (distances, halves, None)]
    distances, halves, counts = totals[:, totals[2] > 0]
    return Variogram(distances / counts, halves / counts, counts.astype(int))
