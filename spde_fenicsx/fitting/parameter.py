"""A parameter that a model adds to the range, ν, σ and the noise."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from scipy.special import expit, logit

from ..inference.families.interface import Dispersion

type Parameters = dict[str, Any]


class Parameter(NamedTuple):
    name: str
    start: float | Callable[[Parameters], float]  # which may follow from the others' starts
    bounds: tuple[float, float]
    notes: tuple[str, str]  # what it means to reach each bound
    variable: Callable[[float], float] = math.log  # in which the search moves it
    value: Callable[[float], float] = math.exp  # the way back
    is_relative: bool = False  # whether its bounds and its variable are those of its ratio to σ


def of_dispersion(name: str, dispersion: Dispersion) -> Parameter:
    start, bounds, notes, (lower, upper) = dispersion
    if math.isinf(upper):
        return Parameter(name, start, bounds, notes)
    return Parameter(
        name,
        start,
        bounds,
        notes,
        variable=lambda value: float(logit((value - lower) / (upper - lower))),
        value=lambda x: lower + (upper - lower) * float(expit(x)),
    )
