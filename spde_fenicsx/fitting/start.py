"""Starting values for a fit, from the user or from the empirical variogram."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ..errors import Argument, InputError
from ..support import checks
from ..support.arrays import Floats, Indices
from . import anisotropy
from .estimates import Fit

_MOST_CENTRES = 300
_MOST_SITES = 5000
_MOST_REPLICATES = 10
_BINS = 20
_FIRST_NU = 0.8


def checked_start(start: Any, names: Collection[str], fixed: Collection[str]) -> dict[str, float]:
    """The values of a user's `start` for those of the model's `names` that are not fixed."""
    if isinstance(start, Fit):
        known = start.parameters
        values = {k: known[k] for k in names if k not in fixed and np.ndim(known.get(k, [])) == 0}
        return values | (anisotropy.from_reported(known) if "angle" in known else {})
    if start is not None and not isinstance(start, Mapping):
        raise InputError(
            Argument("start"),
            f" is {checks.shown(start)}, but must be a Fit or a dict such as {{'range': 50}}.",
        )
    values = {}
    for name, value in (start or {}).items():
        if checks.one_of("A key of start", name, names) in fixed:
            raise InputError(
                Argument(name), " is fixed, so it takes no start. Leave one of the two out."
            )
        check = checks.non_negative if name == "noise_sd" else checks.positive
        values[name] = check(f"start[{name!r}]", value)
    return values


def variogram_start(
    sites: Floats, layers: Indices, residuals: Floats, longest: float, spread: float
) -> dict[str, float]:
    """A guess of range, ν, σ and noise, for residuals with the standard deviation `spread`."""
    range, share = _exponential_variogram(sites, layers, residuals, longest)
    sigma, noise_sd = spread * math.sqrt(1 - share), spread * math.sqrt(share)
    return {"range": range, "nu": _FIRST_NU, "sigma": sigma, "noise_sd": noise_sd}


def _exponential_variogram(
    sites: Floats, layers: Indices, residuals: Floats, longest: float
) -> tuple[float, float]:
    """The range and the nugget's share that fit the binned variogram. NaN is a missing value."""
    chosen = np.random.default_rng(0).permutation(len(sites))[:_MOST_SITES]
    sites, residuals = sites[chosen], residuals[:_MOST_REPLICATES, chosen]
    distances = cdist(sites[:_MOST_CENTRES], sites)
    is_pair = np.arange(len(sites)) > np.arange(len(distances))[:, None]
    is_pair &= layers[chosen] == layers[chosen[:_MOST_CENTRES], None]
    lags = np.concatenate([distances[is_pair]] * len(residuals))
    halves = np.concatenate(
        [(row[:_MOST_CENTRES, None] - row)[is_pair] ** 2 / 2 for row in residuals]
    )
    is_usable = (lags > 0) & (halves >= 0)
    lags, halves = lags[is_usable], halves[is_usable]
    if not halves.any() or lags.min() == lags.max():
        return longest / 4, 0.2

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
    return float(ranges[best[0], 0, 0]), float(shares[best[1], 0])
