"""The specification of the model that a fit looks for, which turns parameters into a field."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..domains.domain import Domain
from ..errors import Argument, InputError
from ..inference.families.gaussian import Gaussian
from ..inference.families.interface import Family
from ..models.conditioning import AnyPrior
from ..models.field import Field, matern
from ..models.priors.prior import FieldPrior
from ..models.priors.sum_prior import SumPrior
from ..models.priors.time_prior import TimePrior
from ..models.sums import FieldSum
from ..models.time import SpaceTimeField
from ..support.arrays import Floats
from . import anisotropy
from .parameter import Parameter, Parameters, of_dispersion
from .penalties import Penalties, log_prior

_ONE_SCALE = "one scale explains the data"
_LONG_RANGE_NOTES = (_ONE_SCALE, "the long scale looks like a trend")
_LONG_SIGMA = Parameter(
    "long_sigma", 1, (1e-2, 1e3), (_ONE_SCALE, _ONE_SCALE), is_relative=True, start_unit="sigma"
)
_TIME_NOTES = ("the times look independent", "the field hardly changes with time")

# The first guesses of two ranges lie this many times below and above the guess for one scale.
_SCALES_APART = 3


@dataclass(frozen=True, eq=False)
class Specification:
    dim: int
    family: Family = field(default_factory=Gaussian)
    scales: int = 1
    axes: int = 0  # the size of a fitted H
    times: Floats | None = None  # of the layers, if there are any
    is_timed: bool = False  # or else the layers are independent
    penalties: Penalties = field(default_factory=dict)

    @property
    def is_plain(self) -> bool:
        """Whether it is one isotropic Matérn field with Gaussian noise, by maximum likelihood."""
        has_more = self.scales > 1 or self.axes or self.is_timed or self.penalties
        return self.family.has_noise and not has_more

    @property
    def cheap_parameters(self) -> set[str]:
        """The parameters that can change without a new set-up of the prior's algebra."""
        return {"sigma", "noise_sd", *self.family.dispersions}

    def extras(self, ranges: tuple[float, float]) -> list[Parameter]:
        """The parameters besides range, ν, σ and noise. `ranges` bounds a range in space."""
        extras = anisotropy.parameters(self.axes) if self.axes else []
        if self.scales > 1:
            extras += [
                Parameter(
                    "long_range", _SCALES_APART**2, ranges, _LONG_RANGE_NOTES, start_unit="range"
                ),
                _LONG_SIGMA,
            ]
        if self.is_timed and self.times is not None:
            if len(gaps := np.diff(self.times)) == 0:
                gaps = np.ones(1)
            bounds = (gaps.min() / 3, min(100 * gaps.sum(), 1e8 * gaps.min()))
            extras.append(Parameter("time_range", 4 * float(np.median(gaps)), bounds, _TIME_NOTES))
        return extras + [of_dispersion(*x) for x in self.family.dispersions.items()]

    def guess(self, of_one_scale: Parameters) -> Parameters:
        """Adapt a first guess for one scale, so that it describes the shorter of two."""
        if self.scales == 1:
            return of_one_scale
        short = {"range": of_one_scale["range"] / _SCALES_APART}
        return {**of_one_scale, **short, "sigma": of_one_scale["sigma"] / math.sqrt(2)}

    def ordered(self, parameters: Parameters) -> Parameters:
        """The same model, with the two scales swapped if the first is the longer one."""
        if self.scales == 1 or parameters["range"] <= parameters["long_range"]:
            return parameters
        swaps = [(name, f"long_{name}") for name in ("range", "sigma")]
        return parameters | {a: parameters[b] for pair in swaps for a, b in (pair, pair[::-1])}

    def parts(self, parameters: Parameters) -> list[dict[str, Any]]:
        """The arguments of `matern` for each scale."""
        shared = {"nu": parameters["nu"]}
        shared |= {"H": anisotropy.power_of_H(parameters, self.axes)} if self.axes else {}
        return [
            {**shared, "range": parameters[f"{prefix}range"], "sigma": parameters[f"{prefix}sigma"]}
            for prefix in ("", "long_")[: self.scales]
        ]

    def prior(self, parts: Sequence[FieldPrior], parameters: Parameters) -> AnyPrior:
        space = SumPrior(parts) if self.scales > 1 else parts[0]
        if self.times is None:
            return space
        return TimePrior(space, self.times, parameters.get("time_range", 0))

    def random_field(
        self, domain: Domain, parameters: Parameters, options: Any
    ) -> Field | FieldSum | SpaceTimeField:
        first, *others = (matern(domain, **options | x) for x in self.parts(parameters))
        space = first + others[0] if others else first
        if self.times is None or not self.is_timed:
            return space
        return space.over_time(self.times, range=parameters["time_range"])

    def law(self, parameters: Parameters) -> Family:
        """The family of the observations, with the values of its own parameters."""
        return replace(self.family, values={x: parameters[x] for x in self.family.dispersions})

    def log_prior(self, parameters: Parameters) -> float:
        return log_prior(self.penalties, parameters, self.dim)

    def stretches(self, parameters: Parameters) -> Floats:
        """The factors by which a fitted H lengthens the range: least, mean and greatest."""
        if not self.axes:
            return np.ones(3)
        sizes = np.linalg.eigvalsh(anisotropy.power_of_H(parameters, self.axes, 0.5))
        return np.array([sizes[0], 1, sizes[-1]])

    def reported(self, parameters: Parameters) -> Parameters:
        """The parameters as the user sees them."""
        hidden = anisotropy.names(self.axes) + ([] if self.family.has_noise else ["noise_sd"])
        order = ("range", "sigma", "nu", "noise_sd", *parameters)
        shown = {name: parameters[name] for name in order if name not in hidden}
        return shown | (anisotropy.reported(parameters, self.axes) if self.axes else {})

    def require_estimable(self, fixed: Parameters) -> None:
        has_one_time = self.is_timed and self.times is not None and len(self.times) < 2
        if has_one_time and "time_range" not in fixed:
            raise InputError(
                "All values are from one time, which shows no range in time. Give ",
                Argument("time_range"),
                ", or leave ",
                Argument("times"),
                " out.",
            )
