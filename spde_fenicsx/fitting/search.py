"""The search for the most likely parameters, from its start to the verdict on its end.

It climbs a cheap likelihood first, and hands the place and the curvature on to a costlier one.
So the last likelihood is evaluated only a few times.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

from ..domains.domain import cell_width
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
_LOOSE_TOL = 0.1

# A Newton step that gains less than this, and does so as expected, leaves next to nothing.
_NEAR = 0.3

_MOST_ROUNDS = 4


type Parameters = dict[str, Any]


class _Stage(NamedTuple):
    profile: Profile
    top: newton.Climb
    parameters: Parameters


class Search:
    """`positions` are those of the sites, in which the range has the `ranges` as its bounds."""

    def __init__(
        self, data: Data, positions: Floats, fixed: dict[str, Any], ranges: tuple[float, float]
    ) -> None:
        self._data, self._positions, self._fixed = data, positions, fixed
        self._size = float(np.nanmax(np.abs(data.observations.values))) or 1.0
        self._spread = math.sqrt((data.residuals**2).sum() / data.count)
        spread = math.hypot(self._spread, 1e-12 * self._size)
        self._spacing = data.comm.bcast(close_spacing(positions)) or ranges[0]
        self._variables = variables = Variables(fixed, ranges, self._spacing, spread)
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
        self._extent = float(np.linalg.norm(np.ptp(positions, axis=0))) or ranges[1]
        self._guess = data.comm.bcast(variogram_start(positions, residuals, self._extent, spread))
        self._undone = 1.0

    def in_free_space(self, start: Parameters) -> Estimate:
        """The maximum for the continuous field."""
        if estimate := self._of_exact_trend():
            return estimate
        likelihood = FreeSpaceLikelihood(self._data, self._positions, _FIRST_SITES)
        stage = self._climbed(likelihood, {**self._guess, **start}, enough=_NEAR)
        if likelihood.is_whole:
            stage = self._climbed(likelihood, stage.parameters)
        else:
            whole = FreeSpaceLikelihood(self._data, self._positions)
            stage = self._climbed(whole, stage.parameters, enough=_NEAR)
        return self._judged(stage, stage.profile)

    def on_mesh(self, trial: FieldPrior, start: Parameters) -> Estimate:
        """The maximum for discrete models that are like `trial`."""
        if estimate := self._of_exact_trend():
            return estimate
        starts, tol, names = self._starts(start), trial.model.tol, self._variables.names
        if not self._data.observations.has_subcell:  # there is no detail within a cell
            self._spacing = max(self._spacing, cell_width(trial.domain))
        exact, loose = (
            MeshLikelihood(trial, self._data, x, names) for x in (tol, max(_LOOSE_TOL, tol))
        )
        for likelihood in (exact, loose):
            likelihood.prepare(starts[0])
        has_leader = loose.seconds and exact.seconds > max(_COSTLY_SECONDS, 1.3 * loose.seconds)
        first = loose if has_leader else exact
        if len(starts) > 1:
            profile = self._profile(first)
            starts.sort(
                key=lambda parameters: (
                    -profile(self._data.comm.bcast(self._variables.of(parameters)))
                )
            )
        leader = self._climbed(first, starts[0], enough=_NEAR, by_scoring=True)
        if not has_leader:
            stage = self._climbed(exact, leader.parameters)
            return self._judged(stage, stage.profile)
        top, exact = leader.top, MeshLikelihood(trial, self._data, tol, names)
        is_free = ~newton.at_bound(top.x, self._variables.bounds)
        is_sound = self._data.comm.bcast(
            top.is_settled and newton.is_peak(top.information, is_free)
        )
        information = top.information if is_sound else None
        stage = self._climbed(exact, leader.parameters, information, enough=_NEAR, by_scoring=True)
        if stage.top.is_settled and stage.top.stencil is None:
            return self._judged(
                stage._replace(top=stage.top._replace(stencil=top.stencil)), leader.profile
            )
        return self._judged(stage, stage.profile)

    def _starts(self, start: Parameters) -> list[Parameters]:
        starts = [{**self._guess, **start, **self._fixed}]
        if start:  # the algebra is prepared for it, so it must lie within the bounds
            within = self._variables.parameters(self._variables.of(starts[0]))
            starts[0] |= {name: within[name] for name in ("range", "nu")}
        if start or not self._variables.names:
            return starts
        with suppress(SolverError):
            likelihood = FreeSpaceLikelihood(self._data, self._positions, _FIRST_SITES)
            starts.insert(0, self._climbed(likelihood, self._guess, enough=_NEAR).parameters)
        # Straight distances mislead on roads and on folded surfaces, so longer ranges are tried.
        if "range" in self._variables.names:
            longer = (self._extent / factor for factor in (25, 5))
            starts += [{**starts[-1], "range": x} for x in longer if x > 2 * starts[0]["range"]]
        return starts

    def _climbed(
        self,
        likelihood: LikelihoodFunction,
        parameters: Parameters,
        information: Floats | None = None,
        enough: float = newton.NEGLIGIBLE,
        by_scoring: bool = False,
    ) -> _Stage:
        """Climb again as long as the top lies where the variables or the algebra no longer suit."""
        stage, comm = None, self._data.comm
        for _ in range(_MOST_ROUNDS):
            is_changed = isinstance(likelihood, MeshLikelihood) and likelihood.prepare(parameters)
            if information is None:  # which would be in terms of the present variables
                variables = self._variables.anchored(parameters, self._spacing)
                if comm.bcast(variables is not self._variables):
                    self._variables, is_changed = comm.bcast(variables), True
            if stage and not is_changed:
                break
            profile = self._profile(likelihood)
            scoring = profile.average_information if by_scoring and self._variables.names else None
            work = partial(_top, self._variables, parameters, information, enough)
            top = _led_by_root(comm, work, profile, scoring)
            stage = _Stage(profile, top, parameters := comm.bcast(profile.parameters(top.x)))
        return cast(_Stage, stage)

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

    def _judged(self, stage: _Stage, leader: Profile) -> Estimate:
        """`leader` is the profile on which the curvature was computed."""
        estimate = verdict.judged(stage.profile, stage.top, leader, self._variables, self._data)
        return self._data.comm.bcast(estimate)


def _top(
    variables: Variables,
    start: Parameters,
    information: Floats | None,
    enough: float,
    function: newton.Function,
    scoring: Any,
) -> newton.Climb:
    x, options = (
        variables.of(start),
        {"enough": enough, "known": information, "scoring": scoring},
    )
    top = newton.climb(function, x, variables.bounds, **options)
    return top._replace(x=verdict.snapped(function, top, variables))


def close_spacing(positions: Floats) -> float:
    """The distance to the nearest other site, for the closer ones. It is zero if all are one."""
    distinct = np.unique(positions, axis=0)
    if len(distinct) < 2:
        return 0.0
    distances = KDTree(distinct).query(distinct[:: len(distinct) // 2000 + 1], [2])[0]
    return float(np.quantile(distances, 0.1))


def _led_by_root[T](comm: MPI.Intracomm, work: Callable[..., T], *functions: Any) -> T:
    """Run `work` on rank 0, while the others join in its calls of the collective `functions`.

    So rank 0 alone decides where to evaluate, since other processors might round otherwise.
    """
    if comm.rank > 0:
        while (order := comm.bcast(None))[0] is not None:
            functions[order[0]](order[1])
        return order[1]

    def call(number: int, argument: Floats) -> Any:
        return functions[number](comm.bcast((number, argument))[1])

    result = work(*(function and partial(call, k) for k, function in enumerate(functions)))
    return comm.bcast((None, result))[1]
