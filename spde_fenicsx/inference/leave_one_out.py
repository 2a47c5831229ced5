"""Each observation's prediction from all others, with no further conditioning."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import erf

from ..errors import Argument, InputError, Rows
from ..support.arrays import Floats
from .regression import Regression


@dataclass(frozen=True, eq=False)
class LeaveOneOut:
    """The prediction of each observation from all the others, with two scores.

    Get one from `Posterior.leave_one_out`. It unpacks as `mean, variance`. Both arrays have the
    shape of the observed values, and hold NaN where a value is missing.
    """

    mean: Floats
    """The mean of each observation given all the others, in the unit of the values."""
    variance: Floats
    """The variance of each observation given all the others, which includes the noise."""
    rmse: float
    """The root mean square error of the predictions, in the unit of the values."""
    crps: float
    """The mean continuous ranked probability score, in the unit of the values. Lower is better."""

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.mean, self.variance))

    def __repr__(self) -> str:
        return f"<LeaveOneOut: rmse={self.rmse:.6g}, crps={self.crps:.6g}>"


def leave_one_out(regression: Regression) -> LeaveOneOut:
    """With P = C⁻¹ less the trend's part, the error is (P y)ᵢ / Pᵢᵢ, of variance 1 / Pᵢᵢ."""
    data, observations = regression.data, regression.data.observations
    if not observations.family.has_noise:
        raise InputError(
            "Leaving one out has a closed form for Gaussian noise, and not for ",
            Argument("family", observations.family.name),
            ". Hold some sites back, and compare them with the response there.",
        )
    errors, variances = np.full((2, *observations.values.shape), np.nan)
    for (group, system), weights, design in zip(
        regression.parts, regression.weights, regression.weighted_designs, strict=True
    ):
        known_trend = system.precisions()
        precisions = known_trend - ((design @ regression.covariance) * design).sum(axis=1)
        block = np.ix_(group.replicates, group.sites)
        is_needed = (precisions <= 1e-9 * known_trend) & ~data.is_repeated[block].all(axis=0)
        if design.shape[1] and is_needed.any():
            raise InputError(
                "Without the observation in ",
                Rows(observations.rows[group.sites[is_needed]]),
                " the trend cannot be estimated, so it has no "
                "prediction. Use fewer covariates, or a known mean.",
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            errors[block], variances[block] = weights.T / precisions, 1 / precisions
    errors[data.is_repeated] = variances[data.is_repeated] = 0

    is_seen = ~np.isnan(observations.values)
    rmse = math.sqrt(np.mean(errors[is_seen] ** 2))
    crps = float(np.mean(_crps(errors[is_seen], np.sqrt(variances[is_seen]))))
    given, slots = observations.places
    whole = np.full((2, len(errors), given), np.nan)
    whole[:, :, slots] = observations.values - errors, variances
    mean, variance = whole.reshape(2, *observations.shape)
    return LeaveOneOut(mean, variance, rmse, crps)


def _crps(errors: Floats, deviations: Floats) -> Floats:
    z = np.divide(errors, deviations, out=np.zeros(len(errors)), where=deviations > 0)
    return deviations * (
        z * erf(z / math.sqrt(2)) + (math.sqrt(2) * np.exp(-(z**2) / 2) - 1) / math.sqrt(math.pi)
    )
