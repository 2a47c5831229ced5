"""A parameter that a model adds to the range, ν, σ and the noise."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from scipy.special import expit, logit

from ..inference.families.interface import Dispersion

type Parameters = dict[str, Any]


class Parameter(NamedTuple):
    """How the search treats one further parameter of a model.

    It is sent between ranks, so its functions must not be lambdas or closures.
    """

    name: str
    start: float
    bounds: tuple[float, float]
    notes: tuple[str, str]  # what it means to reach each bound
    variable: Callable[[float], float] = math.log  # from a value to the variable of the search
    value: Callable[[float], float] = math.exp  # the inverse of `variable`
    is_relative: bool = False  # whether its bounds and its variable are those of its ratio to σ
    start_unit: str | None = None  # the parameter whose start multiplies `start`, if there is one


def of_dispersion(name: str, dispersion: Dispersion) -> Parameter:
    start, bounds, notes, (lower, upper) = dispersion
    if math.isinf(upper):
        return Parameter(name, start, bounds, notes)
    return Parameter(
        name,
        start,
        bounds,
        notes,
        variable=partial(_logit_within, lower, upper),
        value=partial(_expit_within, lower, upper),
    )


def _logit_within(lower: float, upper: float, value: float) -> float:
    return float(logit((value - lower) / (upper - lower)))


def _expit_within(lower: float, upper: float, x: float) -> float:
    return lower + (upper - lower) * float(expit(x))
