"""The search for the most likely parameters, from its start to the verdict on its end.

It climbs a cheap likelihood first, and hands the place and the curvature on to a costlier one.
So the last likelihood is evaluated only a few times.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..errors import Argument, InputError, SolverError
from ..inference.regression import Data
from ..models.prior import FieldPrior
from ..support import progress
from ..support.arrays import Floats
from . import newton, verdict
from .free_space import FreeSpaceLikelihood
from .on_mesh import MeshLikelihood
from .profile import LikelihoodFunction, Profile
from .start import variogram_start
from .variables import Variables
from .verdict import Estimate

# The first stage in free space conditions about so many sites on their neighbours.
_FIRST_SITES = 3000

# Where an evaluation on the mesh takes longer than this, a model with fewer poles leads the way.
_COSTLY_SECONDS = 0.25
_LOOSE_TOL = 0.03

_MOST_ROUNDS = 4


class Search:
    """`positions` are those of the sites, in which the range has the `ranges` as its bounds."""

    def __init__(
        self, data: Data, positions: Floats, fixed: dict[str, Any], ranges: tuple[float, float]
    ) -> None:
        self._data, self._positions, self._fixed = data, positions, fixed
        self._size = float(np.nanmax(np.abs(data.observations.values))) or 1.0
        self._spread = math.sqrt((data.residuals**2).sum() / data.count)
        spread = math.hypot(self._spread, 1e-12 * self._size)
        spacing = data.comm.bcast(close_spacing(positions)) or ranges[0]
        self._variables = variables = Variables(fixed, ranges, spacing, spread)
        if data.count <= (unknowns := len(variables.estimated) + data.design.shape[1]):
            raise InputError(
                f"{data.count} observations are too few to estimate {unknowns} parameters. Give "
                "more, or fix some of ",
                *(part for name in ("range", "sigma", "nu") for part in (Argument(name), ", ")),
                "or ",
                Argument("noise_sd"),
                ".",
            )
        residuals = np.where(np.isnan(data.observations.values), np.nan, data.residuals)
        self._guess = data.comm.bcast(variogram_start(positions, residuals, ranges[1] / 10, spread))
        self._undone = 1.0

    def in_free_space(self, start: dict[str, float]) -> Estimate:
        """The maximum for the continuous field."""
        if estimate := self._of_exact_trend():
            return estimate
        x, likelihood = self._rough_maximum(start)
        if not likelihood.is_whole:
            likelihood = FreeSpaceLikelihood(self._data, self._positions)
        profile = self._profile(likelihood)
        return self._judged(profile, self._climbed(profile, x), profile)

    def on_mesh(self, trial: FieldPrior, start: dict[str, float]) -> Estimate:
        """The maximum for discrete models that are like `trial`."""
        if estimate := self._of_exact_trend():
            return estimate
        variables, tol = self._variables, trial.model.tol
        starts = self._starts(start)
        exact = MeshLikelihood(trial, self._data, tol, variables.names)
        loose = MeshLikelihood(trial, self._data, max(_LOOSE_TOL, tol), variables.names)
        for stage in (exact, loose):
            stage.prepare(variables.parameters(starts[0]))
        if exact.seconds < max(_COSTLY_SECONDS, 1.3 * loose.seconds) or not loose.seconds:
            profile, top = self._climbed_on_mesh(exact, starts)
            return self._judged(profile, top, profile)
        leader, first = self._climbed_on_mesh(loose, starts)
        exact = MeshLikelihood(trial, self._data, tol, variables.names)
        is_sound = first.is_settled and newton.is_peak(
            first.information, ~newton.at_bound(first.x, variables.bounds)
        )
        profile, top = self._climbed_on_mesh(
            exact, [first.x], first.information if is_sound else None
        )
        if top.centre is None and top.is_settled:
            return self._judged(profile, top._replace(centre=first.centre), leader)
        return self._judged(profile, top, profile)

    def _starts(self, start: dict[str, float]) -> list[Floats]:
        variables = self._variables
        starts = [variables.of({**self._guess, **start})]
        if start:
            return starts
        with suppress(SolverError):
            starts.insert(0, self._rough_maximum({})[0])
        # Straight distances mislead on roads and on folded surfaces, so longer ranges are tried.
        if "range" in variables.names:
            longest = math.exp(variables.bounds[0, 1]) / 10
            longer = (longest / factor for factor in (25, 5))
            starts += [
                variables.of({**self._guess, "range": x})
                for x in longer
                if x > 2 * self._guess["range"]
            ]
        return starts

    def _rough_maximum(self, start: dict[str, float]) -> tuple[Floats, FreeSpaceLikelihood]:
        likelihood = FreeSpaceLikelihood(self._data, self._positions, _FIRST_SITES)
        x = self._variables.of({**self._guess, **start})
        return self._climbed(self._profile(likelihood), x, enough=0.1).x, likelihood

    def _climbed_on_mesh(
        self, likelihood: MeshLikelihood, starts: list[Floats], information: Floats | None = None
    ) -> tuple[Profile, newton.Climb]:
        likelihood.prepare(self._variables.parameters(starts[0]))
        x = max(starts, key=(profile := self._profile(likelihood)))
        for _ in range(_MOST_ROUNDS):
            top = self._climbed(profile, x, information)
            if not likelihood.prepare(self._variables.parameters(x := top.x)):
                return profile, top
            profile = self._profile(likelihood)
        return profile, top._replace(is_settled=False)

    def _climbed(
        self,
        profile: Profile,
        x: Floats,
        information: Floats | None = None,
        enough: float = newton.NEGLIGIBLE,
    ) -> newton.Climb:
        def climb(function: newton.Function) -> newton.Climb:
            top = newton.climb(function, x, self._variables.bounds, information, enough)
            return top._replace(x=verdict.snapped(function, top, self._variables))

        return _led_by_root(self._data.comm, climb, profile)

    def _profile(self, likelihood: LikelihoodFunction) -> Profile:
        def tick() -> None:
            # The number of evaluations is not known beforehand, so each takes a share of the rest.
            share = self._undone / (60 if isinstance(likelihood, FreeSpaceLikelihood) else 15) / 2
            self._undone -= share
            progress.advance("fitting", share)

        return Profile(likelihood, self._variables, self._data, tick)

    def _of_exact_trend(self) -> Estimate | None:
        if "sigma" in self._fixed or self._spread > 1e-13 * self._size:
            return None
        ratio = self._guess["noise_sd"] / self._guess["sigma"]
        sigma = 1e-12 * self._size
        parameters = self._variables.parameters(self._variables.of(self._guess))
        parameters |= {"sigma": sigma, "noise_sd": self._fixed.get("noise_sd", ratio * sigma)}
        note = "The trend alone fits the values exactly, so they say nothing of a field."
        return Estimate(
            parameters, dict.fromkeys(self._variables.estimated, math.nan), [(note,)], False
        )

    def _judged(self, profile: Profile, top: newton.Climb, leader: Profile) -> Estimate:
        """`leader` is the profile on which the curvature was computed."""
        estimate = verdict.judged(profile, top, leader, self._variables, self._data)
        return self._data.comm.bcast(estimate)


def close_spacing(positions: Floats) -> float:
    """The distance to the nearest other site, for the closer ones. It is zero if all are one."""
    distinct = np.unique(positions, axis=0)
    if len(distinct) < 2:
        return 0.0
    distances = KDTree(distinct).query(distinct[:: len(distinct) // 2000 + 1], [2])[0]
    return float(np.quantile(distances, 0.1))


def _led_by_root[T](
    comm: Any, work: Callable[[newton.Function], T], function: newton.Function
) -> T:
    """Rank 0 alone decides where to evaluate, since other processors might round otherwise."""
    if comm.rank == 0:
        result = work(lambda x: function(comm.bcast((True, x))[1]))
        return comm.bcast((False, result))[1]
    while (order := comm.bcast(None))[0]:
        function(order[1])
    return order[1]
