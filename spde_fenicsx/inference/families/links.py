"""Links between the linear predictor η and the expected value on the data's scale."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtr

from ...support.arrays import Floats


class Link(NamedTuple):
    name: str
    forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    expected: Callable[[Floats, Floats], Floats]
    """The mean of the inverse, for a normal η with this mean and variance."""
    limits: tuple[float, float]


def _logistic_normal(mean: Floats, variance: Floats) -> Floats:
    """The mean of expit(η) for a normal η, which is P(L < η) for a logistic variable L.

    The trapezoidal rule integrates over the narrower of the two distributions.
    """
    sd, total = np.sqrt(variance), np.zeros(np.shape(mean))
    for x in np.arange(-30, 30.1, 0.5):
        of_normal = np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi) * expit(mean + sd * x)
        of_logistic = expit(x) * expit(-x) * ndtr((mean - x) / np.maximum(sd, 1))
        total += 0.5 * np.where(sd < 1, of_normal, of_logistic)
    return total


IDENTITY = Link("identity", np.asarray, np.asarray, lambda mean, _: mean, (-np.inf, np.inf))
LOG = Link("log", np.log, np.exp, lambda mean, variance: np.exp(mean + variance / 2), (0, np.inf))
LOGIT = Link("logit", logit, expit, _logistic_normal, (0, 1))
