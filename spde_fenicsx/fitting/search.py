"""The search for the most likely parameters.

It maximises a cheap likelihood first, and hands that maximum and its curvature on to a costlier
one. So the last likelihood is evaluated only a few times. On a mesh, the cheap one is called the
*leader*. It is the same model with fewer poles.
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
from . import assessment, newton
from .assessment import Estimate
from .free_space import FreeSpaceLikelihood
from .on_mesh import MeshLikelihood
from .parameter import Parameters
from .profile import LikelihoodFunction, Profile
from .specification import Specification
from .stand_in import StandIn
from .start import variogram_start
from .variables import Variables

# The first stage in free space conditions about this many sites on their neighbours.
_FIRST_SITES = 3000

# Where an evaluation on the mesh takes longer than this, a model with fewer poles leads the way.
_COSTLY_SECONDS = 0.25
_LOOSE_TOL = 0.1

# After a Newton step that gains less than this, and gains what was predicted, the maximum is close.
_NEAR = 0.3

_MOST_ROUNDS = 4


class _Stage(NamedTuple):
    profile: Profile
    top: newton.Maximum
    parameters: Parameters


class Search:
    """A search for the parameters that are not `fixed`. All methods are collective.

    `ranges` holds the bounds on the range, in the unit of the sites' `positions`.
    """

    def __init__(
        self,
        data: Data,
        positions: Floats,
        fixed: Parameters,
        ranges: tuple[float, float],
        spec: Specification,
        stand_in: StandIn | None = None,
    ) -> None:
        self._data, self._positions, self._fixed = data, positions, fixed
        self._spec, self._ranges, self._stand_in = spec, ranges, stand_in
        self._size = float(np.nanmax(np.abs(data.observations.values))) or 1.0
        gaussian = stand_in.data if stand_in else data
        self._spread = math.sqrt((gaussian.residuals**2).sum() / data.count)
        spread = math.hypot(self._spread, 1e-12 * self._size)
        self._spacing = data.comm.bcast(close_spacing(positions)) or ranges[0]
        self._variables = variables = Variables(fixed, ranges, self._spacing, spread, spec)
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
        if stand_in:
            guess |= {"range": self._extent / 12, "sigma": 1.0, **stand_in.dispersions}
        self._guess = variables.completed(spec.guess(guess))
        self._anchor: Anchor | None = None
        self._undone = 1.0  # the share of the progress bar that is left

    def in_free_space(self, start: Parameters) -> Estimate:
        """The maximum for the continuous field. For a stand-in, it is a rough guess."""
        if self._stand_in:
            spec = replace(self._spec, family=Gaussian())
            gaussian = Search(self._stand_in.data, self._positions, self._fixed, self._ranges, spec)
            rough = gaussian._rough_maximum(start).parameters
            return Estimate(
                {**self._guess, **start, **_within_reason(rough, self._fixed)}, {}, [], False
            )
        if estimate := self._of_exact_trend():
            return estimate
        first = self._rough_maximum(start)
        whole = FreeSpaceLikelihood(self._data, self._positions, self._spec, first.parameters)
        is_quick = sum(len(x.leaders) for x in self._data.pools) < 2 * _FIRST_SITES
        enough = newton.NEGLIGIBLE if is_quick else _NEAR
        stage = self._maximised(whole, first.parameters, enough=enough)
        return self._assessed(stage, stage.profile, is_quick)

    def _rough_maximum(self, start: Parameters) -> _Stage:
        """Come near the maximum in free space, using only some of the sites."""
        about = self._variables.completed({**self._guess, **start})
        likelihood = FreeSpaceLikelihood(
            self._data, self._positions, self._spec, about, _FIRST_SITES
        )
        return self._maximised(likelihood, about, enough=_NEAR)

    def on_mesh(self, trial: FieldPrior, start: Parameters, anchor: Anchor | None) -> Estimate:
        """The maximum for discrete models that are like `trial`."""
        if estimate := self._of_exact_trend():
            return estimate
        self._anchor = anchor
        starts, tol, names = self._starts(start), trial.model.tol, self._variables.names
        if not self._data.observations.has_subcell:  # there is no detail within a cell
            self._spacing = max(self._spacing, cell_width(trial.domain))
        exact, loose = (
            MeshLikelihood(trial, self._data, self._spec, x, names)
            for x in (tol, max(_LOOSE_TOL, tol))
        )
        for likelihood in (exact, loose):
            likelihood.prepare(starts[0])
        has_leader = loose.seconds and exact.seconds > max(_COSTLY_SECONDS, 1.3 * loose.seconds)
        first = loose if has_leader else exact
        if len(starts) > 1:
            profile, comm = self._profile(first), self._data.comm
            starts.sort(key=lambda x: -profile(comm.bcast(self._variables.of(x))))
        leader = self._maximised(first, starts[0], enough=_NEAR, by_scoring=True)
        if not has_leader:
            is_quick = exact.seconds < _COSTLY_SECONDS
            enough = newton.NEGLIGIBLE if is_quick or self._spec.is_plain else _NEAR / 10
            stage = self._maximised(exact, leader.parameters, enough=enough)
            return self._assessed(stage, stage.profile, is_quick)
        # The exact likelihood starts with the leader's curvature, and often needs none of its own.
        top, exact = leader.top, MeshLikelihood(trial, self._data, self._spec, tol, names)
        is_free = ~newton.at_bound(top.x, self._variables.bounds)
        is_sound = self._data.comm.bcast(
            top.is_settled and newton.is_peak(top.information, is_free)
        )
        information = top.information if is_sound and self._spec.is_plain else None
        stage = self._maximised(
            exact, leader.parameters, information, enough=_NEAR, by_scoring=True
        )
        if stage.top.is_settled and stage.top.stencil is None:
            return self._assessed(
                stage._replace(top=stage.top._replace(stencil=top.stencil)), leader.profile
            )
        return self._assessed(stage, stage.profile)

    def _starts(self, start: Parameters) -> list[Parameters]:
        """The parameters from which a search on the mesh may begin. It takes the best of them."""
        starts = [self._variables.completed({**self._guess, **start})]
        if start:  # the algebra is prepared for it, so it must lie within the bounds
            within = self._variables.parameters(self._variables.of(starts[0]))
            starts[0] |= {name: within[name] for name in ("range", "nu")}
        if start or not self._variables.names:
            return starts
        with suppress(SolverError):
            if self._stand_in:  # its maximum may be far off, so the plain guess stays first
                starts.append(self.in_free_space({}).parameters)
            else:
                starts.insert(0, self._rough_maximum({}).parameters)
        # Straight distances mislead on roads and on folded surfaces, so longer ranges are tried.
        if "range" in self._variables.names:
            longer = (self._extent / factor for factor in (25, 5))
            starts += [{**starts[-1], "range": x} for x in longer if x > 2 * starts[0]["range"]]
        return starts

    def _maximised(
        self,
        likelihood: LikelihoodFunction,
        parameters: Parameters,
        information: Floats | None = None,
        enough: float = newton.NEGLIGIBLE,
        by_scoring: bool = False,
    ) -> _Stage:
        """Maximise one likelihood.

        If the maximum lies where the variables or the poles no longer suit, they are chosen anew
        and the search goes on.
        """
        stage, comm = None, self._data.comm
        if isinstance(likelihood, MeshLikelihood):
            likelihood.anchor = self._anchor or likelihood.anchor
        for _ in range(_MOST_ROUNDS):
            is_changed = isinstance(likelihood, MeshLikelihood) and likelihood.prepare(parameters)
            if information is None:  # a given one holds only for the present variables
                variables = self._variables.anchored(parameters, self._spacing)
                if comm.bcast(variables is not self._variables):
                    self._variables, is_changed = comm.bcast(variables), True
            if stage and not is_changed:
                break
            profile = self._profile(likelihood)
            is_plain = self._spec.is_plain
            is_scored = (by_scoring or not is_plain) and self._variables.names
            scoring = profile.information if is_scored else None
            work = partial(_maximum, self._variables, parameters, information, enough, is_plain)
            top = _decided_by_root(comm, work, profile, scoring)
            stage = _Stage(profile, top, parameters := comm.bcast(profile.parameters(top.x)))
            self._anchor = getattr(profile.likelihood(top.x), "anchor", None)
        return cast(_Stage, stage)

    def _profile(self, likelihood: LikelihoodFunction) -> Profile:
        def tick() -> None:
            # The number of evaluations is not known beforehand, so each takes a share of the rest.
            share = self._undone / (60 if isinstance(likelihood, FreeSpaceLikelihood) else 15) / 2
            self._undone -= share
            progress.advance("fitting", share)

        return Profile(likelihood, self._variables, self._data, self._spec, tick)

    def _of_exact_trend(self) -> Estimate | None:
        """The estimate for values that the trend alone fits exactly, or None for any others."""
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

    def _assessed(self, stage: _Stage, leader: Profile, is_quick: bool = False) -> Estimate:
        """Add the standard errors and the notes. The curvature was computed on `leader`."""
        if self._stand_in:
            without = self._stand_in.log_likelihood
        else:
            without = assessment.log_likelihood_of_noise(self._variables, self._data)
        estimate = assessment.assessed(
            stage.profile,
            stage.top,
            leader,
            self._variables,
            self._data,
            self._spec,
            without_field=without,
            remeasures=is_quick and not self._spec.is_plain,
        )
        return self._data.comm.bcast(estimate._replace(anchor=self._anchor))


def _within_reason(rough: Parameters, fixed: Parameters) -> Parameters:
    """Clip the estimates of a stand-in, which may miss the field or exaggerate it."""
    limited = {k: np.clip(x, 0.3, 3) for k, x in rough.items() if k.endswith("sigma")}
    limited |= {k: np.clip(x, -0.5, 0.5) for k, x in rough.items() if k.startswith("anisotropy")}
    return {**rough, **limited, "nu": np.clip(rough["nu"], 0.5, 1.5), **fixed}


def _maximum(
    variables: Variables,
    start: Parameters,
    information: Floats | None,
    enough: float,
    is_plain: bool,
    function: newton.Function,
    scoring: Any,
) -> newton.Maximum:
    if scoring and not is_plain:
        scoring = newton.corrected(function, scoring)
    x, bounds = variables.of(start), variables.bounds
    top = newton.maximise(function, x, bounds, enough=enough, known=information, scoring=scoring)
    return top._replace(x=assessment.snapped_to_bounds(function, top, variables))


def close_spacing(positions: Floats) -> float:
    """The 10% quantile of the distance to the nearest other site, or zero if all coincide."""
    distinct = np.unique(positions, axis=0)
    if len(distinct) < 2:
        return 0.0
    distances = KDTree(distinct).query(distinct[:: len(distinct) // 2000 + 1], [2])[0]
    return float(np.quantile(distances, 0.1))


def _decided_by_root[T](comm: MPI.Intracomm, work: Callable[..., T], *functions: Any) -> T:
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
