"""Conditional samples: a sample of the prior, plus the kriged difference of the data from it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import noise
from ..domains.domain import numbering_of
from ..support import progress
from ..support.arrays import Floats
from .predictions import Places, Prediction
from .prior import Prior
from .regression import Regression
from .systems.site_noise import square_root

_SAMPLES_AT_ONCE, _VALUES_AT_ONCE = 16, 400_000

# The streams of noise lie far from those of `Field.sample`, since that call may have simulated the
# data with the same seed.
_FIRST_STREAM = 2**62


class VarianceEstimate(NamedTuple):
    """Variances that were estimated by Monte Carlo, with their standard errors.

    Get one from `Field.estimate_variance` or `Posterior.estimate_variance`. It unpacks as
    `variance, standard_error`.
    """

    variance: Floats
    """The estimated variance at each node or point, in the squared unit of the field's values."""
    standard_error: Floats
    """The standard error of each estimate, with the shape and the unit of `variance`."""


def conditional_samples(
    prior: Prior, regression: Regression, places: Places, count: int, key: NDArray[np.uint64]
) -> Iterator[tuple[slice, Floats]]:
    """Yield a few draws at a time: their numbers, and their values.

    The values have the shape (draws, replicates, places).
    """
    data, observations = regression.data, regression.data.observations
    replicates, sites = data.residuals.shape
    roots = [square_root(each.matrix) for each in regression.noises]
    predictions = [Prediction(prior, regression, k, places) for k in range(len(roots))]
    # In each sample's stream the nodes' noise comes first, then the sites', then the points'.
    given, slots = observations.places
    ends = np.cumsum([observations.placement.num_nodes, given, len(places.design)]).tolist()
    size = prior.domain.comm.allreduce(len(places.design)) + ends[1]
    at_once = max(_SAMPLES_AT_ONCE // observations.placement.layers, _VALUES_AT_ONCE // size)
    step = max(at_once // replicates, 1)
    for first in range(0, count, step):
        draws = min(step, count - first)
        numbers = range(
            _FIRST_STREAM + first * replicates, _FIRST_STREAM + (first + draws) * replicates
        )
        with progress.reported_to(progress.nobody):
            fields = prior.samples(numbers, key, count * replicates)
        seen = numbering_of(prior.domain).evaluated(fields, observations.basis)
        gaps = (data.residuals - seen.reshape(draws, replicates, sites)).transpose(1, 2, 0)
        white = noise.standard_normal(key, numbers, (ends[0], ends[1]))[:, slots]
        for group, pools, root in zip(data.groups, data.pools, roots, strict=True):
            variances = regression.noise_sd[group.sites] ** 2
            for replicate in group.replicates:
                own = white[replicate::replicates, group.sites].T
                gaps[replicate, group.sites] -= pools.noise(root, variances, own)
        coefficients = regression.estimate_for(gaps)
        gaps -= data.design @ coefficients

        fields = fields.reshape(draws, replicates, fields.shape[1])
        values = np.empty((draws, replicates, len(places.design)))
        for (group, system), prediction in zip(regression.parts, predictions, strict=True):
            columns = gaps[np.ix_(group.replicates, group.sites)].transpose(1, 2, 0)
            smoothed = prior.to_nodes(system.smoothed(columns.reshape(len(group.sites), -1)))
            own = fields[:, group.replicates]
            values[:, group.replicates] = prediction.values(
                own + smoothed.reshape(own.shape), coefficients
            )
        if places.subcell:
            white = noise.standard_normal(key, numbers, (ends[1], ends[2]))
            for prediction in predictions:
                for replicate in prediction.group.replicates:
                    values[:, replicate] += prediction.remainders(white[replicate::replicates])
        progress.advance("sampling", draws / count)
        yield slice(first, first + draws), values
