"""The variables that a search moves, chosen so that the likelihood is nearly quadratic in them.

Dense data determine the field's variance at the spacing of the sites, and neither σ nor the range
alone. So σ and the noise are measured against that variance, and the ridge along which they trade
with the range and ν becomes straight. Faint noise acts through its variance and loud noise through
its logarithm, and its variable passes from the one to the other.
"""

import math

import numpy as np

from ..inference.matern import midpoint_variance, scale_of_variance
from ..parameters import range_or_kappa
from ..support.arrays import Floats
from .parameter import Parameters
from .penalties import DEVIATIONS
from .specification import Specification

NAMES = ("range", "nu", "noise_sd", "sigma")
NU_BOUNDS = (0.05, 4.0)
LEAST_NOISE_RATIO, MOST_NOISE_RATIO = 1e-4, 1e3  # to σ
_SIGMA_BOUNDS = (1e-4, 1e4)  # times the data's spread
_LINK_BOUNDS = (1e-4, 20)  # on the scale of a link, which has no unit


class Variables:
    """Converts between parameters and variables. There is one variable for each of `names`.

    Parameters that are `fixed` have none. Where σ merely scales the field and the noise together,
    it has a closed form and no variable either. `spacing` is the distance between close sites, and
    `spread` is the standard deviation of the residuals.
    """

    def __init__(
        self,
        fixed: Parameters,
        ranges: tuple[float, float],
        spacing: float,
        spread: float,
        spec: Specification,
    ) -> None:
        self._fixed, self._ranges, self._spacing, self._spread = fixed, ranges, spacing, spread
        self._spec = spec
        self.extras = {x.name: x for x in spec.extras(ranges)}
        self._faint = 0.5  # the noise that begins to matter, as a share of the detail
        self.estimated = [name for name in (*NAMES, *self.extras) if name not in fixed]
        is_tied = {"sigma", "long_sigma"} & fixed.keys() or {*DEVIATIONS} & {*spec.penalties}
        self.is_scalable = not is_tied and not np.any(fixed.get("noise_sd", 0))
        self.names = [name for name in self.estimated if name != "sigma" or not self.is_scalable]
        sigmas = _SIGMA_BOUNDS if spec.family.has_noise else _LINK_BOUNDS
        limits = {
            "range": np.log(ranges),
            "nu": np.log(NU_BOUNDS),
            "noise_sd": (0, math.log(MOST_NOISE_RATIO / LEAST_NOISE_RATIO)),
            "sigma": np.log(sigmas) + math.log(spread) * spec.family.has_noise,
            **{x.name: [x.variable(end) for end in x.bounds] for x in self.extras.values()},
        }
        self.bounds = np.reshape([limits[name] for name in self.names], (-1, 2)).astype(float)

    def parameters(self, x: Floats, scale: float = 1) -> Parameters:
        """The parameters by name. `scale` is σ, if that has no variable and is not fixed."""
        given = dict(zip(self.names, x.tolist(), strict=True))
        plain = {name: math.exp(v) for name, v in given.items() if name in NAMES}
        values = {"sigma": scale, **plain, **self._fixed}
        detail = self._detail(values)
        if "sigma" in given:
            values["sigma"] /= detail
        if "noise_sd" in given:
            excess = self._faint * detail * math.sqrt(math.expm1(2 * given["noise_sd"]))
            values["noise_sd"] = values["sigma"] * math.hypot(LEAST_NOISE_RATIO, excess)
        for name, extra in self.extras.items():
            if name in given:
                values[name] = extra.value(given[name]) * values["sigma"] ** extra.is_relative
        return values

    def completed(self, parameters: Parameters) -> Parameters:
        """Add the fixed parameters, and the starts of any extra ones that are missing."""
        values = {**parameters, **self._fixed}
        starts = {
            name: extra.start * (values[extra.start_unit] if extra.start_unit else 1)
            for name, extra in self.extras.items()
        }
        return starts | values

    def of(self, parameters: Parameters) -> Floats:
        """The variables of the nearest parameters within the bounds."""
        values = self.completed(parameters)
        for name, limits in zip(self.names, self.bounds, strict=True):
            if name in ("range", "nu"):
                values[name] = np.clip(values[name], *np.exp(limits))
        detail, sigma = self._detail(values), values["sigma"]
        if "noise_sd" in self.names:
            excess = max((values["noise_sd"] / sigma) ** 2 - LEAST_NOISE_RATIO**2, 0)
            values["noise_sd"] = math.sqrt(1 + excess / (self._faint * detail) ** 2)
        values["sigma"] *= detail
        variables = {name: math.log(values[name]) for name in self.names if name in NAMES}
        for name, extra in self.extras.items():
            variables[name] = extra.variable(values[name] / sigma**extra.is_relative)
        return np.clip([variables[name] for name in self.names], *self.bounds.T)

    def anchored(self, parameters: Parameters, least_spacing: float) -> "Variables":
        """The variables for the neighbourhood of some parameters, or these if they still suit.

        Noise hides the field's detail below some scale, and that then takes the spacing's place.
        """
        values = {**parameters, **self._fixed}
        ratio = float(np.median(values["noise_sd"])) / values["sigma"]
        hidden = min(float(scale_of_variance(values["nu"], ratio**2 / 4)), 1.0)
        spacing = max(least_spacing, hidden / range_or_kappa(values["nu"], values["range"]))
        new = Variables(self._fixed, self._ranges, spacing, self._spread, self._spec)
        is_absent = "noise_sd" not in self.names or ratio < 1.01 * LEAST_NOISE_RATIO
        new._faint = min(self._faint, 0.1) if is_absent else min(ratio / 2 / new._detail(values), 1)
        changes = [spacing / self._spacing, 1 if is_absent else new._faint / self._faint]
        return self if np.abs(np.log(changes)).max() < math.log(3) else new

    def _detail(self, values: Parameters) -> float:
        """The standard deviation of the field between close sites, for σ = 1."""
        distance = range_or_kappa(values["nu"], values["range"]) * self._spacing
        return math.sqrt(
            midpoint_variance(values["nu"], np.array([distance]))[0] + LEAST_NOISE_RATIO**2
        )
