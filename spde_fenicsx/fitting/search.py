"""The search for the most likely parameters, from its start to the verdict on its end.

It climbs a cheap likelihood first, and hands the place and the curvature on to a costlier one.
So the last likelihood is evaluated only a few times.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

from ..domains.domain import cell_width
from ..errors import Argument, InputError, SolverError
from ..inference.families.gaussian import Gaussian
from ..inference.laplace import Anchor
from ..inference.regression import Data
from ..models.priors.prior import FieldPrior
from ..support import progress
from ..support.arrays import Floats
from . import newton, verdict
from .blueprint import Blueprint
from .free_space import FreeSpaceLikelihood
from .on_mesh import MeshLikelihood
from .parameter import Parameters
from .profile import LikelihoodFunction, Profile
from .stand_in import StandIn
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


class _Stage(NamedTuple):
    profile: Profile
    top: newton.Climb
    parameters: Parameters


class Search:
    """`positions` are those of the sites, in which the range has the `ranges` as its bounds."""

    def __init__(
        self,
        data: Data,
        positions: Floats,
        fixed: Parameters,
        ranges: tuple[float, float],
        blueprint: Blueprint,
        stand_in: StandIn | None = None,
    ) -> None:
        self._data, self._positions, self._fixed = data, positions, fixed
        self._blueprint, self._ranges, self._stand_in = blueprint, ranges, stand_in
        self._size = float(np.nanmax(np.abs(data.observations.values))) or 1.0
        gaussian = stand_in.data if stand_in else data
        self._spread = math.sqrt((gaussian.residuals**2).sum() / data.count)
        spread = math.hypot(self._spread, 1e-12 * self._size)
        self._spacing = data.comm.bcast(close_spacing(positions)) or ranges[0]
        self._variables = variables = Variables(fixed, ranges, self._spacing, spread, blueprint)
        if data.count <= (unknowns := len(variables.estimated) + data.design.shape[1]):
            raise InputError(
                f"{data.count} observations are too few to estimate {unknowns} parameters. Give "
                "more, or fix some of ",
                *(part for name in ("range", "sigma", "nu") for part in (Argument(name), ", ")),
                "or ",
                Argument("noise_sd"),
                ".",
            )
        residuals = np.where(np.isnan(data.observations.values), np.nan, gaussian.residuals)
        self._extent = float(np.linalg.norm(np.ptp(positions, axis=0))) or ranges[1]
        layers = data.observations.placement.layer_of_point
        guess = data.comm.bcast(variogram_start(positions, layers, residuals, self._extent, spread))
        guess |= (
            {"range": self._extent / 12, "sigma": 1.0, **stand_in.dispersions} if stand_in else {}
        )
        self._guess = variables.completed(blueprint.guess(guess))
        self._anchor: Anchor | None = None
        self._undone = 1.0

    def in_free_space(self, start: Parameters) -> Estimate:
        """The maximum for the continuous field. For a stand-in, it is a rough guess."""
        if self._stand_in:
            blueprint = replace(self._blueprint, family=Gaussian())
            given = (self._stand_in.data, self._positions, self._fixed, self._ranges, blueprint)
            rough = Search(*given)._led(start, _FIRST_SITES).parameters
            return Estimate(
                {**self._guess, **start, **_within_reason(rough, self._fixed)}, {}, [], False
            )
        if estimate := self._of_exact_trend():
            return estimate
        first = self._led(start, _FIRST_SITES)
        whole = FreeSpaceLikelihood(self._data, self._positions, self._blueprint, first.parameters)
        enough = (
            newton.NEGLIGIBLE
            if sum(len(x.leaders) for x in self._data.pools) < 2 * _FIRST_SITES
            else _NEAR
        )
        stage = self._climbed(whole, first.parameters, enough=enough)
        return self._judged(stage, stage.profile, enough < _NEAR)

    def _led(self, start: Parameters, most: int) -> _Stage:
        """Near the maximum in free space, for about so many of the sites."""
        about = self._variables.completed({**self._guess, **start})
        likelihood = FreeSpaceLikelihood(self._data, self._positions, self._blueprint, about, most)
        return self._climbed(likelihood, about, enough=_NEAR)

    def on_mesh(self, trial: FieldPrior, start: Parameters, anchor: Anchor | None) -> Estimate:
        """The maximum for discrete models that are like `trial`."""
        if estimate := self._of_exact_trend():
            return estimate
        self._anchor = anchor
        starts, tol, names = self._starts(start), trial.model.tol, self._variables.names
        if not self._data.observations.has_subcell:  # there is no detail within a cell
            self._spacing = max(self._spacing, cell_width(trial.domain))
        exact, loose = (
            MeshLikelihood(trial, self._data, self._blueprint, x, names)
            for x in (tol, max(_LOOSE_TOL, tol))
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
            is_quick = exact.seconds < _COSTLY_SECONDS
            enough = newton.NEGLIGIBLE if is_quick or self._blueprint.is_plain else _NEAR / 10
            stage = self._climbed(exact, leader.parameters, enough=enough)
            return self._judged(stage, stage.profile, is_quick)
        top, exact = leader.top, MeshLikelihood(trial, self._data, self._blueprint, tol, names)
        is_free = ~newton.at_bound(top.x, self._variables.bounds)
        is_sound = self._data.comm.bcast(
            top.is_settled and newton.is_peak(top.information, is_free)
        )
        information = top.information if is_sound and self._blueprint.is_plain else None
        stage = self._climbed(exact, leader.parameters, information, enough=_NEAR, by_scoring=True)
        if stage.top.is_settled and stage.top.stencil is None:
            return self._judged(
                stage._replace(top=stage.top._replace(stencil=top.stencil)), leader.profile
            )
        return self._judged(stage, stage.profile)

    def _starts(self, start: Parameters) -> list[Parameters]:
        starts = [self._variables.completed({**self._guess, **start})]
        if start:  # the algebra is prepared for it, so it must lie within the bounds
            within = self._variables.parameters(self._variables.of(starts[0]))
            starts[0] |= {name: within[name] for name in ("range", "nu")}
        if start or not self._variables.names:
            return starts
        with suppress(SolverError):
            if self._stand_in:  # whose lead may be far off
                starts.append(self.in_free_space({}).parameters)
            else:
                starts.insert(0, self._led({}, _FIRST_SITES).parameters)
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
        if isinstance(likelihood, MeshLikelihood):
            likelihood.anchor = self._anchor or likelihood.anchor
        for _ in range(_MOST_ROUNDS):
            is_changed = isinstance(likelihood, MeshLikelihood) and likelihood.prepare(parameters)
            if information is None:  # which would be in terms of the present variables
                variables = self._variables.anchored(parameters, self._spacing)
                if comm.bcast(variables is not self._variables):
                    self._variables, is_changed = comm.bcast(variables), True
            if stage and not is_changed:
                break
            profile = self._profile(likelihood)
            is_plain = self._blueprint.is_plain
            scoring = (
                profile.information
                if (by_scoring or not is_plain) and self._variables.names
                else None
            )
            work = partial(_top, self._variables, parameters, information, enough, is_plain)
            top = _led_by_root(comm, work, profile, scoring)
            stage = _Stage(profile, top, parameters := comm.bcast(profile.parameters(top.x)))
            self._anchor = getattr(profile.likelihood(top.x), "anchor", None)
        return cast(_Stage, stage)

    def _profile(self, likelihood: LikelihoodFunction) -> Profile:
        def tick() -> None:
            # The number of evaluations is not known beforehand, so each takes a share of the rest.
            share = self._undone / (60 if isinstance(likelihood, FreeSpaceLikelihood) else 15) / 2
            self._undone -= share
            progress.advance("fitting", share)

        return Profile(likelihood, self._variables, self._data, self._blueprint, tick)

    def _of_exact_trend(self) -> Estimate | None:
        if "sigma" in self._fixed or self._stand_in or self._spread > 1e-13 * self._size:
            return None
        ratio = self._guess["noise_sd"] / self._guess["sigma"]
        sigma = 1e-12 * self._size
        parameters = self._variables.parameters(self._variables.of(self._guess))
        parameters |= {"sigma": sigma, "noise_sd": self._fixed.get("noise_sd", ratio * sigma)}
        note = "The trend alone fits the values exactly, so they say nothing of a field."
        return Estimate(
            parameters, dict.fromkeys(self._variables.estimated, math.nan), [(note,)], False
        )

    def _judged(self, stage: _Stage, leader: Profile, is_quick: bool = False) -> Estimate:
        """`leader` is the profile on which the curvature was computed."""
        if self._stand_in:
            without = self._stand_in.log_likelihood
        else:
            without = verdict.log_likelihood_of_noise(self._variables, self._data)
        checks = is_quick and not self._blueprint.is_plain
        given = (stage.profile, stage.top, leader, self._variables, self._data, self._blueprint)
        estimate = verdict.judged(*given, without, checks)
        return self._data.comm.bcast(estimate._replace(anchor=self._anchor))


def _within_reason(rough: Parameters, fixed: Parameters) -> Parameters:
    """A stand-in may show no field where the data themselves do, or a wild one."""
    limited = {k: np.clip(x, 0.3, 3) for k, x in rough.items() if k.endswith("sigma")}
    limited |= {k: np.clip(x, -0.5, 0.5) for k, x in rough.items() if k.startswith("anisotropy")}
    return {**rough, **limited, "nu": np.clip(rough["nu"], 0.5, 1.5), **fixed}


def _top(
    variables: Variables,
    start: Parameters,
    information: Floats | None,
    enough: float,
    is_plain: bool,
    function: newton.Function,
    scoring: Any,
) -> newton.Climb:
    if scoring and not is_plain:
        scoring = newton.corrected(function, scoring)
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
