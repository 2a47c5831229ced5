"""The fit of the trend alone, from which Laplace's approximation starts.

It also tells whether the coefficients have a finite estimate at all. If they have none without a
field, they have none with it.
"""

import numpy as np

from ..errors import Argument, InputError
from ..readers.faults import excerpts
from ..support.arrays import Floats
from .families.interface import Family
from .regression import Data

_MOST_STEPS = 300


def trend_alone(data: Data, family: Family) -> Floats:
    """The coefficients of `data.design`, by Newton's method. It does not communicate."""
    seen, design = data.observations, data.design
    y, n = seen.values[0], seen.counts
    coefficients = np.zeros(design.shape[1])
    if not len(coefficients):
        return coefficients

    def log_likelihood(coefficients: Floats) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            return float(family.log_density(y, n, seen.known + design @ coefficients).sum())

    level = family.link.forward((y.sum() + 0.5) / (n.sum() + 1 * family.has_trials))
    coefficients = design.T @ (
        level - np.full(len(y), np.logaddexp.reduce(seen.known)) + np.log(len(y))
    )
    for _ in range(_MOST_STEPS):
        slopes, weights = family.derivatives(y, n, seen.known + design @ coefficients)
        information = design.T @ (weights[:, None] * design)
        information += 1e-14 * np.trace(information) * np.eye(len(information))
        step = np.linalg.solve(information, design.T @ slopes)
        if (length := np.abs(design @ step).max()) < 1e-8:
            return coefficients
        if slopes @ design @ step < 1e-9 * min(np.abs(slopes).sum(), 1):
            if length < 0.1:
                return coefficients + step
            break
        step *= min(3 / length, 1)
        while (
            not log_likelihood(coefficients + step) >= log_likelihood(coefficients)
            and length > 1e-8
        ):
            step, length = step / 2, length / 2
        coefficients = coefficients + step
    raise _refusal(data, step)


def _refusal(data: Data, direction: Floats) -> InputError:
    seen = data.observations
    y, names = seen.values[0], seen.trend.coefficient_names()
    if not y.any() or (seen.family.has_trials and (y == seen.counts).all()):
        return InputError(
            "All values are zero" if not y.any() else "Every trial is a success",
            f", so the trend has no finite estimate on the {seen.family.link.name} scale. Check "
            "the values, or give a known ",
            Argument("mean"),
            ".",
        )
    spreads = np.abs(data.transform @ direction) * np.ptp(seen.design, axis=0)
    culprits = [name for name, x in zip(names, spreads, strict=True) if x > 0.1 * spreads.max()]
    return InputError(
        f"The values are separated by {excerpts(culprits)}: beyond some threshold or in some "
        f"category, all are zero{' or all are successes' * seen.family.has_trials}. So the "
        "coefficients have no finite estimate. Leave that out of ",
        Argument("covariates"),
        ", merge categories, or leave those sites out.",
    )
