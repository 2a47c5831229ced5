"""Successes out of n trials, each with the probability p = 1 / (1 + exp(−η))."""

import numpy as np
from scipy.special import expit, gammaln

from ...support.arrays import Floats
from .interface import Family, Faults, faults_of_counts
from .links import LOGIT


class Binomial(Family):
    name, link, has_trials = "binomial", LOGIT, True

    def faults(self, y: Floats, n: Floats) -> Faults:
        yield from faults_of_counts(y)
        yield y > n, "has more successes than trials. Give their numbers, which are 1 by default."

    def constant(self, y: Floats, n: Floats) -> Floats:
        return gammaln(n + 1) - gammaln(y + 1) - gammaln(n - y + 1)

    def log_density(self, y: Floats, n: Floats, eta: Floats) -> Floats:
        return -y * np.logaddexp(0, -eta) - (n - y) * np.logaddexp(0, eta)

    def derivatives(self, y: Floats, n: Floats, eta: Floats) -> tuple[Floats, Floats]:
        p, q = expit(eta), expit(-eta)
        return y * q - (n - y) * p, n * p * q
