"""What a posterior says on the data's scale: expected values, exceedances and excursion sets."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from scipy.special import ndtr, ndtri

from ..errors import Argument, InputError
from ..parallel import allgather, inverse_permutation, offset_of, reduced
from ..support import checks
from ..support.arrays import Floats, Mask
from .families.links import Link


class Response(NamedTuple):
    """The expected value on the scale of the data, with an interval for it.

    Get one from `Posterior.response`. It unpacks as `mean, lower, upper`. Each array has the shape
    (nodes,) or (points,), with one more axis in front for replicates or times.
    """

    mean: Floats
    """The posterior mean of the expected value, for one trial or one unit of exposure."""
    lower: Floats
    """The lower end of the interval, which leaves equal probabilities on both sides."""
    upper: Floats
    """The upper end of the interval."""


class Scale(NamedTuple):
    """The relation of the linear predictor η to the expected value, link⁻¹(η + `shift`)."""

    link: Link
    shift: float

    def response(self, mean: Floats, variance: Floats, probability: float) -> Response:
        mean, reach = mean + self.shift, ndtri(0.5 + probability / 2) * np.sqrt(variance)
        ends = (self.link.inverse(mean - reach), self.link.inverse(mean + reach))
        return Response(self.link.expected(mean, variance), *ends)

    def threshold(self, level: Any) -> float:
        """The η at which the expected value is `level`."""
        level, (lower, upper) = checks.finite("level", level), self.link.limits
        if not lower < level < upper:
            limits = f"between {lower} and {upper}" if np.isfinite(upper) else f"above {lower}"
            raise InputError(
                Argument("level"),
                f" is {level:g}, but it is on the data's scale, and so must lie {limits}. It is "
                f"not on the {self.link.name} scale.",
            )
        return float(self.link.forward(level)) - self.shift


def checked_probability(value: Any) -> float:
    if not 0 < (number := checks.finite("probability", value)) < 1:
        cure = f" is {number:g}, but must lie between 0 and 1, as 0.95 does."
        raise InputError(Argument("probability"), cure)
    return number


def standard_scores(mean: Floats, variance: Floats, threshold: float) -> Floats:
    """The scores whose normal distribution function is the probability of an exceedance."""
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = (mean - threshold) / np.sqrt(variance)
    return np.where((mean == threshold) & (variance == 0), -np.inf, scores)


def excursion_function(
    comm: MPI.Intracomm, scores: Floats, is_wanted: Mask, exceedances: Iterable[Mask]
) -> Floats:
    """For each place, the probability that it and all places of a higher score exceed together.

    This is the function of Bolin and Lindgren, "Excursion and contour uncertainty regions for
    latent Gaussian models". Each rank has its own places, and each row of `scores` is a field of
    its own. `exceedances` tells where some samples exceed, as (samples, fields, places).
    """
    scores = np.where(is_wanted & ~np.isnan(scores), scores, -np.inf)
    whole, first = allgather(comm, scores.T).T, offset_of(comm, scores.shape[1])
    # Rounded, so that equal scores have one order at any rank count.
    orders = np.argsort(-whole.round(9), axis=1, kind="stable")
    places = np.array([inverse_permutation(x)[first : first + scores.shape[1]] for x in orders])
    ends, count = np.zeros((len(whole), whole.shape[1] + 1)), 0
    for exceeds in exceedances:
        failures = np.where(exceeds, whole.shape[1], places).min(axis=2, initial=whole.shape[1])
        np.add.at(ends, (np.arange(len(whole)), reduced(comm, failures, MPI.MIN)), 1)
        count += len(exceeds)
    # The exact probabilities of single places bound the joint ones from both sides.
    singles = ndtr(np.take_along_axis(whole, orders, 1))
    joint = (1 - ends[:, :-1].cumsum(axis=1) / count).clip(
        1 - (1 - singles).cumsum(axis=1), singles
    )
    return np.take_along_axis(joint, places, 1)
