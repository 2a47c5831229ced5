"""Gaussian values that stand in for observations of another family, at the start of a fit.

They give a first guess of the parameters, and tell how fine the mesh must be.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..inference.families.interface import Family
from ..inference.regression import Data
from ..inference.separation import trend_alone
from ..parallel import broadcast, on_root
from ..support.arrays import Floats
from . import newton
from .parameter import of_dispersion

# A working value with more noise than this tells next to nothing.
_MOST_VARIANCE = 100.0


class StandIn(NamedTuple):
    data: Data  # Gaussian, and about as informative
    noise_sd: Floats
    dispersions: dict[str, float]  # the best without a field
    log_likelihood: float  # without a field


def stand_in(data: Data) -> StandIn:
    """Make the stand-in for the data of a family without Gaussian noise. Collective."""
    residuals, variances, *rest = broadcast(data.comm, on_root(data.comm, lambda: _working(data)))
    return StandIn(data.working(residuals, variances), np.sqrt(variances), *rest)


def _working(data: Data) -> tuple[Floats, Floats, dict[str, float], float]:
    """The working values and their variances, the family's parameters, and its log-likelihood.

    The log density at each site is expanded about that site's own mode, as if it had an independent
    field with σ = 1.
    """
    seen = data.observations
    family, trend, log_likelihood = _without_field(data)
    given, field = (seen.values[0], seen.counts), np.zeros(len(trend))
    for _ in range(30):
        slopes, weights = family.derivatives(*given, trend + field)
        field += ((slopes - field) / (weights + 1)).clip(-1, 1)
    variances = 1 / weights.clip(min=1 / _MOST_VARIANCE)
    # Dispersions that were fitted without a field have absorbed it, and overstate the noise.
    share = 0.5 if family.dispersions.keys() - seen.family.values.keys() else 1
    return field + slopes * variances, share * variances, dict(family.values), log_likelihood


def _without_field(data: Data) -> tuple[Family, Floats, float]:
    """Fit the model without a field. Return its family, linear predictor and log-likelihood."""
    seen, family = data.observations, data.observations.family
    free = [of_dispersion(k, x) for k, x in family.dispersions.items() if k not in family.values]

    def law_at(x: Floats) -> Family:
        values = {one.name: one.value(v) for one, v in zip(free, x, strict=True)}
        return replace(family, values={**family.values, **values})

    def log_likelihood(x: Floats) -> float:
        law, given = law_at(x), (seen.values[0], seen.counts)
        return float((law.constant(*given) + law.log_density(*given, trend)).sum())

    x = np.array([one.variable(family.dispersions[one.name].start) for one in free])
    bounds = np.reshape([[one.variable(end) for end in one.bounds] for one in free], (-1, 2))
    for _ in range(2 if free else 1):
        trend = seen.known + data.design @ trend_alone(data, law_at(x))
        x = newton.maximise(log_likelihood, x, bounds).x if free else x
    return law_at(x), trend, log_likelihood(x)
