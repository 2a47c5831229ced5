"""What the end of a search means: bounds, standard errors, and whether there is a field at all."""

import math
from typing import Any, NamedTuple, cast

import numpy as np

from ..errors import Argument, Part, Wording
from ..inference.regression import Data
from ..support.arrays import Floats, Mask
from . import newton
from .profile import Profile
from .variables import MOST_NOISE_RATIO, Variables

# Half of chi-square's 95% point for the range and σ, as a difference of log-likelihoods.
_EVIDENCE = 3.0

_AS_NOISE = "Independent noise explains the data as well, so they say nothing of a field."
_WORSE_THAN_NOISE = "Independent noise explains the data far better. Check the given parameters."
_FIX = Wording("fix ", "give ")
_BOUND_NOTES: dict[tuple[str, int], tuple[Part, ...]] = {
    ("range", 0): ("the data are like noise at the spacing of the sites or of the mesh",),
    ("range", 1): (
        "the data look like a trend, so add ",
        Argument("covariates"),
        " or ",
        _FIX,
        Argument("range"),
    ),
    ("nu", 0): ("the data cannot tell the field from noise, so ", _FIX, Argument("nu")),
    ("nu", 1): ("the data are smoother than they can show, so ", _FIX, Argument("nu")),
    ("noise_sd", 0): ("the data are best explained without noise",),
    ("noise_sd", 1): ("the data look like pure noise",),
    ("sigma", 0): ("the noise alone explains the data",),
    ("sigma", 1): ("check the units of the values and of ", Argument("noise_sd")),
}


class Estimate(NamedTuple):
    parameters: dict[str, Any]
    errors: dict[str, float]  # of those that were estimated
    notes: list[tuple[Part, ...]]
    converged: bool


def snapped(function: newton.Function, top: newton.Climb, variables: Variables) -> Floats:
    """Move a parameter onto a nearby bound if the likelihood there is no worse."""
    x = top.x
    for k, limits in enumerate(variables.bounds):
        moved = x.copy()
        moved[k] = limits[np.abs(limits - x[k]).argmin()]
        distance = abs(moved[k] - x[k])
        # The likelihood is flat long before the noise reaches its bound.
        reach = 7 if variables.names[k] == "noise_sd" else 1
        is_near = 0 < distance < reach and distance**2 * top.information[k, k] < 10
        if is_near and function(moved) > function(x) - 2.5 * newton.NEGLIGIBLE:
            x = moved
    return x


def judged(
    profile: Profile, top: newton.Climb, leader: Profile, variables: Variables, data: Data
) -> Estimate:
    """Collective. The curvature of `top` was computed on `leader`."""
    parameters, is_free = profile.parameters(top.x), ~newton.at_bound(top.x, variables.bounds)
    ends = {
        name: int(np.abs(limits - x).argmin())
        for name, x, limits, free in zip(
            variables.names, top.x, variables.bounds, is_free, strict=True
        )
        if not free
    }
    if (
        "noise_sd" in variables.names
        and parameters["noise_sd"] > MOST_NOISE_RATIO * parameters["sigma"]
    ):
        ends["noise_sd"] = 1
    notes: list[tuple[Part, ...]] = [
        (
            f"{name} ran to its {('lower', 'upper')[end]} bound, {parameters[name]:.3g}: ",
            *_BOUND_NOTES[name, end],
            ".",
        )
        for name, end in ends.items()
    ]
    errors = dict.fromkeys(variables.estimated, math.nan)
    is_settled = data.comm.bcast(top.is_settled and newton.is_peak(top.information, is_free))
    if is_settled:
        relative = _relative_errors(leader, top, is_free, variables, data.count)
        errors |= {name: parameters[name] * x for name, x in relative.items() if name not in ends}
    gain = _gain_over_noise(profile(top.x), variables, data)
    if is_white := gain < _EVIDENCE:
        errors = dict.fromkeys(errors, math.nan)
        notes = [(_AS_NOISE if gain > -_EVIDENCE else _WORSE_THAN_NOISE,)]
    elif not is_settled:
        notes.append(("The search did not converge to a single maximum. Fix some parameters.",))
    # No noise is a model like any other. The other bounds are only where the search gave up.
    converged = is_settled and not is_white and set(ends.items()) <= {("noise_sd", 0)}
    return Estimate(parameters, errors, notes, converged)


def _relative_errors(
    profile: Profile, top: newton.Climb, is_free: Mask, variables: Variables, count: int
) -> dict[str, float]:
    """The standard errors of the parameters' logarithms, by the delta method."""
    names, stencil = variables.estimated, cast(Floats, top.stencil)
    known = [profile.parameters(x) for x in stencil]
    logarithms = np.log([[parameters[name] for name in names] for parameters in known])
    steps = (stencil[1:] - stencil[0]).diagonal()
    slopes = ((logarithms[1:] - logarithms[0]) / steps[:, None])[is_free]
    variances = (slopes * np.linalg.solve(top.information[np.ix_(is_free, is_free)], slopes)).sum(
        axis=0
    )
    if variables.is_scalable:  # the common scale, given all else
        variances += np.isin(names, ["sigma", "noise_sd"]) / (2 * count)
    return dict(zip(names, np.sqrt(variances).tolist(), strict=True))


def _gain_over_noise(log_likelihood: float, variables: Variables, data: Data) -> float:
    residuals, given = data.residuals[data.is_used], data.observations.noise_sd
    if not {"range", "sigma"} & {*variables.estimated} or not residuals.any():
        return math.inf
    noises: list[Any] = [math.sqrt(np.mean(residuals**2))]
    if "noise_sd" not in variables.estimated and given.all():
        noises.append(np.broadcast_to(given, data.is_used.shape)[data.is_used])
    twice = min(np.sum(np.log(2 * np.pi * sd**2) + (residuals / sd) ** 2) for sd in noises)
    return log_likelihood + float(twice) / 2
