"""The result of a fit."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from ..inference.posterior import Posterior, regression_of
from ..models.field import Field
from ..models.sums import FieldSum
from ..models.time import SpaceTimeField
from ..support.arrays import Floats
from ..support.model_types import NoiseLevel, ParameterIntervals, ParameterValues
from .anisotropy import ANGLES

NORMAL_QUANTILE = 1.959964  # of a 95% interval


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """The estimated parameters of a model, with the fitted field and its posterior.

    Get one from `krige`, `fit` or `fit_intensity`, and do not call the constructor yourself. Print
    it for a table of the estimates, and use `posterior` to predict. A parameter that you held fixed
    has the value that you gave.
    """

    range: float
    """The distance at which the correlation is about 0.14, in the domain's unit of length.

    With two scales it is the short range. With anisotropy it is the geometric mean of the ranges
    along the axes.
    """
    sigma: float
    """The field's standard deviation, in the unit of the values or on the scale of the link.

    With two scales it is that of the field with the short range.
    """
    nu: float
    """The smoothness ν of the field."""
    noise_sd: NoiseLevel
    """The standard deviation of the noise, whose square is the nugget.

    It is a number, or an array if you gave one for each site. It is None for a family other than
    the Gaussian and the lognormal.
    """
    coefficients: Floats
    """The estimated coefficients of the trend, as an array in the order of `coefficient_names`."""
    standard_errors: ParameterValues
    """The standard errors of the estimated parameters, by name.

    The key "coefficients" holds an array for the trend. A parameter that lies at a bound of the
    search has NaN.
    """
    log_likelihood: float
    """The log-likelihood at the estimates, which is the same as `posterior.log_likelihood`."""
    converged: bool
    """Whether the search confirmed a maximum, with no parameter at a bound.

    If the noise estimate reaches its lower bound, you get a warning, but this is still true.
    """
    notes: tuple[str, ...]
    """The texts of the warning about the search. The tuple is empty if there was none."""
    unresolved_variance: float
    """The fraction of the field's variance that lies inside cells, averaged over the sites.

    Linear elements leave this part out, and `subcell=True` adds it back.
    """
    field: Field | FieldSum | SpaceTimeField
    """The fitted `Field`. It is a `FieldSum` with two scales, and a `SpaceTimeField` with times."""
    posterior: Posterior
    """The fitted model given the observations, which makes the predictions."""
    _remarks: tuple[str, ...] = ()
    _others: Mapping[str, float] = dataclasses.field(default_factory=dict)

    @property
    def parameters(self) -> ParameterValues:
        """All estimated and fixed parameters by name, with "coefficients" as the last entry.

        Two scales add "long_range" and "long_sigma", times add "time_range", and a family adds its
        own parameters. Anisotropy adds "major_range", "minor_range" and "angle", and in a volume
        also "middle_range", "dip" and "roll". Angles are in radians, as `anisotropy` takes them.
        """
        own = {"range": self.range, "sigma": self.sigma, "nu": self.nu, "noise_sd": self.noise_sd}
        known = {name: value for name, value in own.items() if value is not None}
        return {**known, **self._others, "coefficients": self.coefficients}

    @property
    def family(self) -> str:
        """The name of the distribution of the observations. It is "cox" for a point pattern."""
        return regression_of(self.posterior).data.observations.family.name

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Of two fits to the same values, prefer the lower one."""
        # With anisotropy, `range` is the mean of the ranges along the axes, so it does not count.
        count = len(self.standard_errors) - 1 + len(self.coefficients) - ("angle" in self._others)
        return 2 * (count - self.log_likelihood)

    @property
    def coefficient_names(self) -> list[str]:
        """The name of each of the `coefficients`, such as "mean" for the constant."""
        return regression_of(self.posterior).data.observations.trend.coefficient_names()

    @property
    def intervals(self) -> ParameterIntervals:
        """The 95% confidence intervals as `(lower, upper)`, with the keys of `standard_errors`.

        The intervals of positive parameters are symmetric on the logarithmic scale.
        """
        intervals: dict[str, Any] = {}
        for name, error in self.standard_errors.items():
            value, reach = self.parameters[name], NORMAL_QUANTILE * error
            if name in ("coefficients", *ANGLES):
                intervals[name] = (value - reach, value + reach)
            elif name == "power":  # between 1 and 2
                steps = np.array([-reach, reach]) / ((value - 1) * (2 - value))
                intervals[name] = tuple((1 + expit(logit(value - 1) + steps)).tolist())
            else:
                factor = math.exp(np.minimum(reach / value, 700))
                intervals[name] = (value / factor, value * factor)
        return intervals

    def __repr__(self) -> str:
        errors, intervals = self.standard_errors, self.intervals
        rows = [("", "estimate", "standard error", "95% interval")]
        for name, value in list(self.parameters.items())[:-1]:
            if name in ANGLES:
                degrees = np.degrees([value, errors[name], *intervals[name]])
                rows.append(_row(f"{name} (degrees)", *degrees))
            elif name in errors:
                rows.append(_row(name, value, errors[name], *intervals[name]))
            else:
                rows.append((name, "by site" if np.ndim(value) else f"{value:.5g}", "fixed", ""))
        columns = (self.coefficients, errors["coefficients"], *intervals["coefficients"])
        rows += [_row(*row) for row in zip(self.coefficient_names, *columns, strict=True)]
        width = max(13, *(len(row[0]) + 1 for row in rows))
        table = [f"  {a:<{width}}{b:>12}{c:>16}   {d}".rstrip() for a, b, c, d in rows]

        data = regression_of(self.posterior).data
        kind = "" if self.family == "gaussian" else self.family.replace("_", " ") + " "
        observed = f"{data.count} {kind}observations"
        if self.family == "cox":
            observed = f"{data.observations.values.sum():.0f} events"
        heading = f"Matern fit to {observed}: log-likelihood {self.log_likelihood:.3f}"
        verdict = "converged" if self.converged else "NOT converged"
        mesh = (
            f"The mesh of {self.field.domain.num_nodes} nodes leaves "
            f"{self.unresolved_variance:.2%} of the variance unresolved, which is "
            + ("added back inside the cells." if data.observations.has_subcell else "left out.")
        )
        verdict = verdict if len(errors) > 1 else "nothing to fit"
        return "\n".join([f"{heading}, {verdict}", *table, mesh, *self._remarks, *self.notes])


def record_of(fit: Fit) -> dict[str, Any]:
    """The arguments that make the fit again, but for its field and its posterior."""
    names = (x.name for x in dataclasses.fields(Fit) if x.name not in ("field", "posterior"))
    return {name: getattr(fit, name) for name in names}


def _row(
    name: str, value: float, error: float, lower: float, upper: float
) -> tuple[str, str, str, str]:
    if np.isnan(error):
        return name, f"{value:.5g}", "none", ""
    return name, f"{value:.5g}", f"{error:.3g}", f"{lower:.4g} to {upper:.4g}"
