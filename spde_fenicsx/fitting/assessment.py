"""What the end of a search means: bounds, standard errors, and whether there is a field at all."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from ..errors import Argument, Part, Wording
from ..inference.laplace import Anchor
from ..inference.regression import Data
from ..support.arrays import Floats, Mask
from . import newton
from .anisotropy import ANGLES
from .on_mesh import LaplaceLikelihood
from .parameter import Parameters
from .penalties import DEVIATIONS
from .profile import Profile
from .specification import Specification
from .variables import MOST_NOISE_RATIO, NAMES, Variables

# Half of chi-square's 95% point for the range and σ, as a difference of log-likelihoods.
_EVIDENCE = 3.0

# With up to this many variables, the curvature is measured for each pair of them.
_FEW = 3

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
    errors: dict[str, float]  # of those that were estimated, as they are reported
    notes: list[tuple[Part, ...]]
    converged: bool
    anchor: Anchor | None = None  # of the mode, in Laplace's approximation
    trend_variances: Floats | float = 0.0  # what the parameters' errors add to the coefficients'


def snapped_to_bounds(
    function: newton.Function, top: newton.Maximum, variables: Variables
) -> Floats:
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


def assessed(
    profile: Profile,
    top: newton.Maximum,
    leader: Profile,
    variables: Variables,
    data: Data,
    spec: Specification,
    without_field: float,
    remeasures: bool,
) -> Estimate:
    """Turn a maximum into an estimate, with standard errors and notes. Collective.

    The curvature in `top` was computed on `leader`. With `remeasures`, it is measured again on
    `profile`. `without_field` is the log-likelihood of the model that has no field.
    """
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
            *(_BOUND_NOTES[name, end] if name in NAMES else [variables.extras[name].notes[end]]),
            ".",
        )
        for name, end in ends.items()
    ]
    can_swap = {"range", "sigma", "long_range", "long_sigma"} <= {*variables.estimated}

    def reported(values: Parameters) -> Parameters:
        shown = spec.reported(spec.ordered(values) if can_swap else values)
        return {k: x for k, x in shown.items() if k in variables.estimated or k not in values}

    errors = dict.fromkeys(reported(parameters), math.nan)
    is_settled = data.comm.bcast(top.is_settled and newton.is_peak(top.information, is_free))
    trend_variances = _trend_variances(leader, top, is_free) if is_settled else 0.0
    if is_settled:
        checker = profile if remeasures else None
        found = _errors(
            leader, top, is_free, variables, data, reported, reported(parameters), checker
        )
        errors |= {name: x for name, x in found.items() if name not in ends}
    # The likelihood ratio against a model without a field says whether there is a field at all.
    is_testable = {"range", "sigma"} & {*variables.estimated} and not spec.penalties
    gain = profile(top.x) - without_field if is_testable else math.inf
    if is_white := gain < _EVIDENCE:
        errors = dict.fromkeys(errors, math.nan)
        notes = [(_AS_NOISE if gain > -_EVIDENCE else _WORSE_THAN_NOISE,)]
    elif not is_settled:
        notes.append(("The search did not converge to a single maximum. Fix some parameters.",))
        if spec.scales > 1:
            notes.append(("One scale may be all that the data show.",))
    # No noise is a model like any other. The other bounds are only where the search gave up.
    converged = is_settled and not is_white and set(ends.items()) <= {("noise_sd", 0)}
    parameters = spec.ordered(parameters) if can_swap else parameters
    return Estimate(parameters, errors, notes, converged, None, trend_variances)


def _errors(
    leader: Profile,
    top: newton.Maximum,
    is_free: Mask,
    variables: Variables,
    data: Data,
    reported: Callable[[Parameters], Parameters],
    estimates: Parameters,
    checker: Profile | None,
) -> dict[str, float]:
    """The standard errors, by the delta method for angles and for the others' logarithms."""
    names, stencil = list(estimates), cast(Floats, top.stencil)
    known = np.array([list(reported(leader.parameters(x)).values()) for x in stencil])
    is_angle = np.isin(names, ANGLES)
    changes = (known[1:] - known[0] + math.pi / 2) % math.pi - math.pi / 2
    changes[:, ~is_angle] = np.log(known[1:, ~is_angle] / known[0, ~is_angle])
    slopes = (changes / (stencil[1:] - stencil[0]).diagonal()[:, None])[is_free]
    directions = np.zeros((len(is_free), len(names)))
    information = top.information[np.ix_(is_free, is_free)]
    if checker and 0 < is_free.sum() <= _FEW:
        information, checker = _measured(checker, top, is_free, variables, data), None
    directions[is_free] = np.linalg.solve(information, slopes)
    variances = (slopes * directions[is_free]).sum(axis=0)
    if checker:
        variances *= [
            _information_ratio(checker, top, x, variables) for x in data.comm.bcast(directions).T
        ]
    if variables.is_scalable:  # the common scale, given all else
        variances += np.isin(names, DEVIATIONS) / (2 * data.count)
    errors = np.sqrt(variances) * np.where(is_angle, 1, list(estimates.values()))
    return dict(zip(names, errors.tolist(), strict=True))


def _trend_variances(leader: Profile, top: newton.Maximum, is_free: Mask) -> Floats | float:
    """What the uncertainty of the parameters adds to the variances of the coefficients.

    With Gaussian noise the two estimates are independent, so it is zero.
    """
    stencil = cast(Floats, top.stencil)
    known: list[Any] = [leader.likelihood(x) for x in stencil]
    if not isinstance(known[0], LaplaceLikelihood):
        return 0.0
    changes = np.array([x.coefficients - known[0].coefficients for x in known])[1:]
    slopes = (changes / (stencil[1:] - stencil[0]).diagonal()[:, None])[is_free]
    return (slopes * np.linalg.solve(top.information[np.ix_(is_free, is_free)], slopes)).sum(axis=0)


def _measured(
    profile: Profile, top: newton.Maximum, is_free: Mask, variables: Variables, data: Data
) -> Floats:
    """Measure the true curvature in the free variables, with steps of 0.3 standard errors."""
    information = top.information[np.ix_(is_free, is_free)]
    root = data.comm.bcast(np.linalg.cholesky(information))
    axes = np.zeros((len(root), len(is_free)))
    axes[:, is_free] = data.comm.bcast(np.linalg.inv(root))
    ratios = np.array(
        [[1 / _information_ratio(profile, top, a + b, variables) for a in axes] for b in axes]
    )
    own = ratios.diagonal()
    whitened = np.where(np.eye(len(own)), ratios, ratios - (own + own[:, None]) / 2)
    is_peak = data.comm.bcast(np.linalg.eigvalsh(whitened)[0] > 0.05)
    return root @ whitened @ root.T if is_peak else information


def _information_ratio(
    profile: Profile, top: newton.Maximum, direction: Floats, variables: Variables
) -> float:
    """The information along a direction, over the true curvature there.

    Along the direction in which a parameter is least certain, this corrects its variance to second
    order. So each standard error takes two evaluations, where a Hessian would take one for each
    pair of parameters.
    """
    if not (information := direction @ top.information @ direction) > 0:
        return 1.0
    step = direction * min(0.3 / math.sqrt(information), 0.2 / np.abs(direction).max())
    ends = np.array([top.x + step, top.x - step])
    if (ends.clip(*variables.bounds.T) != ends).any():
        return 1.0
    drop = 2 * profile(top.x) - profile(ends[0]) - profile(ends[1])
    return float(step @ top.information @ step / drop) if 0 < drop < math.inf else 1.0


def log_likelihood_of_noise(variables: Variables, data: Data) -> float:
    """The log-likelihood of the trend with independent Gaussian noise, and no field."""
    residuals, given = data.residuals[data.is_used], data.observations.noise_sd
    if not residuals.any():
        return -math.inf
    noises: list[Any] = [math.sqrt(np.mean(residuals**2))]
    if "noise_sd" not in variables.estimated and given.all():
        noises.append(np.broadcast_to(given, data.is_used.shape)[data.is_used])
    twice = min(np.sum(np.log(2 * np.pi * sd**2) + (residuals / sd) ** 2) for sd in noises)
    return -float(twice) / 2
