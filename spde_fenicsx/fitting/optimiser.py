"""Maximises a smooth function of a few bounded variables, whose values all ranks compute."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from scipy import optimize

from ..support.arrays import Floats, Indices

type _Function = Callable[[Floats], float]

_EVALUATIONS_PER_VARIABLE = 60

# Wide enough to drown the rounding of a likelihood, and well within a standard error or two.
STEP = 0.01

# Less than this leaves a parameter uncertain by a factor of a thousand.
_LEAST_INFORMATION = 0.02


def maximise(
    comm: MPI.Intracomm,
    function: _Function,
    start: Floats,
    bounds: Floats,
    radii: tuple[float, float],
) -> Floats:
    """Rank 0 alone decides where to look, since other processors might round otherwise."""
    if len(start) == 0:
        return start
    if comm.rank > 0:
        while (order := comm.bcast(None))[0] == "evaluate":
            function(order[1])
        return order[1]

    def negative(x: Floats) -> float:
        return -function(comm.bcast(("evaluate", x))[1])

    options = {
        "initial_tr_radius": radii[0],
        "final_tr_radius": radii[1],
        "maxfev": _EVALUATIONS_PER_VARIABLE * len(start),
    }
    found = optimize.minimize(negative, start, method="COBYQA", bounds=bounds, options=options)
    return comm.bcast(("stop", np.clip(found.x, *bounds.T)))[1]


class Curvature(NamedTuple):
    gradient: Floats
    information: Floats  # the negative Hessian

    @property
    def is_peak(self) -> bool:
        return bool((np.linalg.eigvalsh(self.information) > _LEAST_INFORMATION).all())

    @property
    def newton_step(self) -> Floats:
        return np.linalg.solve(self.information, self.gradient)


def curvature(function: _Function, x: Floats, variables: Indices) -> Curvature:
    """By central differences in some of the variables."""
    steps, centre = STEP * np.eye(len(x))[variables], function(x)
    ups, downs = (np.array([function(x + sign * step) for step in steps]) for sign in (1, -1))
    hessian = np.diag(ups + downs - 2 * centre)
    for i, j in itertools.combinations(range(len(steps)), 2):
        both = function(x + steps[i] + steps[j]) + function(x - steps[i] - steps[j]) - 2 * centre
        hessian[i, j] = hessian[j, i] = (both - hessian[i, i] - hessian[j, j]) / 2
    return Curvature((ups - downs) / (2 * STEP), -hessian / STEP**2)
