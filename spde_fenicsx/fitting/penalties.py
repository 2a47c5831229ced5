"""Penalised-complexity priors, after Fuglstad, Simpson, Lindgren and Rue, "Constructing priors
that penalize the complexity of Gaussian random fields".

A standard deviation is exponential, and so is a range to the power −d/2. The densities are those
of the parameters' logarithms, as in R-INLA, which decides where the mode is.
"""

import math
from collections.abc import Collection, Mapping
from typing import Any

from ..errors import Argument, InputError
from ..support import checks
from .parameter import Parameters

type Penalties = dict[str, tuple[float, float]]

_RANGES = ("range", "long_range", "time_range")
DEVIATIONS = ("sigma", "long_sigma", "noise_sd")


def checked_penalties(given: Any, estimated: Collection[str]) -> Penalties:
    example = (
        "{'range': (10, 0.05), 'sigma': (2, 0.05)}, which says that P(range < 10) and "
        "P(sigma > 2) are 0.05"
    )
    if given is not None and not isinstance(given, Mapping):
        cure = f" is {checks.shown(given)}, but must be a dict such as {example}."
        raise InputError(Argument("priors"), cure)
    penalties = {}
    for name, pair in (given or {}).items():
        if checks.one_of("A key of priors", name, _RANGES + DEVIATIONS) not in estimated:
            cure = " is fixed or no part of this model, so it takes no prior. Leave that out."
            raise InputError(Argument(name), cure)
        limit, probability = checks.point(f"The prior of {name}", pair, 2)
        if not (limit > 0 and 0 < probability < 1):
            raise InputError(
                f"The prior of {name} is ({limit:g}, {probability:g}), but needs a positive value "
                f"and then a probability between 0 and 1, as in {example}."
            )
        penalties[name] = (limit, probability)
    return penalties


def log_prior(penalties: Penalties, parameters: Parameters, dim: int) -> float:
    total = 0.0
    for name, (limit, probability) in penalties.items():
        power = 1 if name in DEVIATIONS else -0.5 if name == "time_range" else -dim / 2
        distance = -math.log(probability) * (parameters[name] / limit) ** power
        total += math.log(abs(power) * distance) - distance
    return total
