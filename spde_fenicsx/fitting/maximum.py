"""The search for the most likely parameters, from its start to the verdict on its end."""

import math
from typing import Any

import numpy as np

from ..domains.domain import cell_width, geometry_of, numbering_of
from ..errors import InputError
from ..inference.regression import Data
from ..models.advice import typical_ranges
from ..models.prior import FieldPrior
from ..support.arrays import Floats, Indices
from . import optimiser
from .profile import Profile
from .start import start_from

_NU_BOUNDS = (0.05, 4.0)
FIRST_NU = 0.8
_NOISE_RATIO_BOUNDS = (1e-4, 1e3)
_SIGMA_BOUNDS = (1e-4, 1e4)  # times the data's spread
_FLAT_NOISE_REACH = 7
_MOST_EXTENTS = 10
_MOST_ROUNDS = 4

# Differences of the log-likelihood: one that does not matter, and chi-square's 95% point for
# range and σ.
_NEGLIGIBLE = 0.01
_EVIDENCE = 3.0

_AS_NOISE = "Independent noise explains the data as well, so they say nothing of a field."
_WORSE_THAN_NOISE = "Independent noise explains the data far better. Check the given parameters."
_BOUND_NOTES = {
    ("range", 0): "the data are like noise on this mesh, so try a finer one",
    ("range", 1): "the data look like a trend, so add covariates or fix range",
    ("nu", 0): "the data cannot tell the field from noise, so fix nu",
    ("nu", 1): "the data are smoother than they can show, so fix nu",
    ("noise_sd", 0): "the data are best explained without noise",
    ("noise_sd", 1): "the data look like pure noise",
    ("sigma", 0): "the noise alone explains the data",
    ("sigma", 1): "check the units of the values and of noise_sd",
}


class Search:
    def __init__(self, trial: FieldPrior, data: Data, fixed: dict[str, Any]) -> None:
        self._comm, self._data = trial.domain.comm, data
        self._profile = profile = Profile(trial, data, fixed)
        self._searched = profile.names[: len(profile.names) - profile.is_scalable]
        if data.count <= (unknowns := len(profile.names) + data.design.shape[1]):
            raise InputError(
                f"{data.count} observations are too few to estimate {unknowns} parameters. Give "
                "more, or fix some of range, sigma, nu and noise_sd."
            )
        self._spread = math.sqrt((data.residuals**2).sum() / data.count)
        self._size = float(np.nanmax(np.abs(data.observations.values))) or 1.0
        self._start, self._bounds = self._comm.bcast(self._start_and_bounds(trial, fixed))

    def run(self) -> tuple[dict[str, Any], dict[str, float], list[str], bool]:
        """The parameters, their standard errors, notes, and whether it converged."""
        profile, x = self._profile, self._start
        errors = dict.fromkeys(profile.names, math.nan)
        if "sigma" in profile.names and self._spread <= 1e-13 * self._size:
            note = "The trend alone fits the values exactly, so they say nothing of a field."
            x = np.r_[x[: len(profile.names) - 1], math.log(1e-12 * self._size)]
            return profile.parameters(x), errors, [note], False

        radii, is_settled, reached = (0.5, 0.01), False, -math.inf
        x = self._best_start(x)
        for _ in range(_MOST_ROUNDS):
            x = optimiser.maximise(self._comm, profile.profiled, x, self._bounds, radii)
            radii = 0.2, 0.002  # many observations make the ridge along range and σ narrow
            if profile.prepare(x):
                continue
            x, ends = self._snapped(x)
            inner = np.array([k for k, name in enumerate(self._searched) if name not in ends], int)
            local = optimiser.curvature(profile.profiled, x, inner)
            if not self._comm.bcast(local.is_peak):
                reached, before = profile.profiled(x), reached
                if reached < before + _NEGLIGIBLE:
                    break
                continue
            step = np.zeros(len(x))
            step[inner] = self._comm.bcast(local.newton_step)
            if is_settled := self._comm.bcast(local.gradient @ step[inner] / 2 < _NEGLIGIBLE):
                errors.update(self._errors(x, inner, local.information))
            better = np.clip(x + step, *self._bounds.T)
            x = better if profile.profiled(better) > profile.profiled(x) else x
            if is_settled:
                break
        else:
            x, ends = self._snapped(x)

        parameters = profile.parameters(profile.completed(x))
        notes = [
            f"{name} ran to its {('lower', 'upper')[end]} bound, {parameters[name]:.3g}: "
            f"{_BOUND_NOTES[name, end]}."
            for name, end in ends.items()
        ]
        gain = self._gain_over_noise(x)
        if is_white := gain < _EVIDENCE:
            errors = dict.fromkeys(errors, math.nan)
            notes = [_AS_NOISE if gain > -_EVIDENCE else _WORSE_THAN_NOISE]
        elif not is_settled:
            notes.append("The search did not converge to a single maximum. Fix some parameters.")
        # No noise is a model like any other. The other bounds are only where the search gave up.
        converged = is_settled and not is_white and set(ends.items()) <= {("noise_sd", 0)}
        return parameters, errors, notes, converged

    def _start_and_bounds(self, trial: FieldPrior, fixed: dict[str, Any]) -> tuple[Floats, Floats]:
        domain, observations = trial.domain, self._data.observations
        sites = numbering_of(domain).evaluated(numbering_of(domain).points.T, observations.basis).T
        extent = float(np.linalg.norm(geometry_of(domain).upper - geometry_of(domain).lower))
        residuals = np.where(np.isnan(observations.values), np.nan, self._data.residuals)
        first = start_from(sites, residuals, extent)
        stretch = typical_ranges(trial.model)[1] / trial.model.arguments["range"].at_dofs()
        spread = math.hypot(self._spread, 1e-12 * self._size)
        sigma = fixed.get("sigma", spread * math.sqrt(1 - first.noise_share))
        # Half a cell to the range is white noise already.
        lengths = np.array([first.range, cell_width(domain) / 2, _MOST_EXTENTS * extent])
        table = {
            "range": lengths / stretch,
            "nu": (FIRST_NU, *_NU_BOUNDS),
            "noise_sd": (spread * math.sqrt(first.noise_share) / sigma, *_NOISE_RATIO_BOUNDS),
            "sigma": (sigma, *(spread * bound for bound in _SIGMA_BOUNDS)),
        }
        rows = np.log([table[name] for name in self._searched])
        start, lower, upper = rows.reshape(-1, 3).T
        return np.clip(start, lower + 0.6, upper - 0.6), np.c_[lower, upper]

    def _best_start(self, x: Floats) -> Floats:
        """The variogram takes straight distances, which mislead on roads and folded surfaces."""
        candidates = [x]
        if "range" in self._searched:
            longest = self._bounds[0, 1] - math.log(_MOST_EXTENTS)
            others = (longest - math.log(factor) for factor in (25, 5))
            candidates += [np.r_[other, x[1:]] for other in others if other > x[0] + 0.7]
        self._profile.prepare(candidates[-1])
        return max(candidates, key=self._profile.profiled)

    def _snapped(self, x: Floats) -> tuple[Floats, dict[str, int]]:
        """Variables near a bound that is as good go there. Also tells which, and to what end."""
        ends = {}
        for k, name in enumerate(self._searched):
            end = int(np.abs(self._bounds[k] - x[k]).argmin())
            moved = np.where(np.arange(len(x)) == k, self._bounds[k, end], x)
            # The likelihood is flat long before the noise reaches its bound.
            reach = _FLAT_NOISE_REACH if (name, end) == ("noise_sd", 0) else 1
            if abs(moved[k] - x[k]) < reach and (
                self._profile.profiled(moved) > self._profile.profiled(x) - _NEGLIGIBLE / 10
            ):
                x, ends[name] = moved, end
        return x, ends

    def _errors(self, x: Floats, inner: Indices, information: Floats) -> dict[str, float]:
        """By the delta method. A parameter at a bound has none."""
        profile = self._profile
        names = [self._searched[k] for k in inner] + ["sigma"] * profile.is_scalable

        def logarithms(x: Floats) -> Floats:
            parameters = profile.parameters(profile.completed(x))
            return np.log([parameters[name] for name in names])

        changes = [
            logarithms(x + h) - logarithms(x - h) for h in optimiser.STEP * np.eye(len(x))[inner]
        ]
        slopes = np.reshape(changes, (len(inner), len(names))) / (2 * optimiser.STEP)
        variances = (slopes * np.linalg.solve(information, slopes)).sum(axis=0)
        if profile.is_scalable:  # the common scale, given all else
            variances += np.isin(names, ["sigma", "noise_sd"]) / (2 * self._data.count)
        errors = np.exp(logarithms(x)) * np.sqrt(variances)
        return self._comm.bcast(dict(zip(names, errors.tolist(), strict=True)))

    def _gain_over_noise(self, x: Floats) -> float:
        if not {"range", "sigma"} & {*self._profile.names} or not self._spread:
            return math.inf
        is_used = self._data.is_used
        noises: list[Any] = [self._spread]
        if "noise_sd" not in self._profile.names and self._data.observations.noise_sd.all():
            noises.append(np.broadcast_to(self._data.observations.noise_sd, is_used.shape)[is_used])
        white = max(_white_likelihood(self._data.residuals[is_used], sd) for sd in noises)
        return self._comm.bcast(self._profile.profiled(x) - white)


def _white_likelihood(residuals: Floats, noise_sd: Any) -> float:
    return -float(np.sum(np.log(2 * np.pi * noise_sd**2) + (residuals / noise_sd) ** 2)) / 2
