"""The result of a fit."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from ..inference.posterior import Posterior, regression_of
from ..support.arrays import Floats
from .anisotropy import ANGLES

_NORMAL_QUANTILE = 1.959964  # of a 95% interval


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """Estimated parameters with their field and posterior. It prints as a summary.

    Get one from `spde.krige` or `spde.fit`.
    """

    range: float
    """With two scales it is the short one, and with anisotropy the geometric mean over the axes."""
    sigma: float
    nu: float
    noise_sd: Any
    """A number, unless one for each site was given. It is None for a family without noise."""
    coefficients: Floats
    """Those of the trend, in the order of `coefficient_names`."""
    standard_errors: dict[str, Any]
    """By name, of the parameters that were estimated and of the coefficients. NaN at a bound."""
    log_likelihood: float
    """That of the posterior."""
    converged: bool
    """Whether a maximum was confirmed, with no parameter at a bound but for a noise of zero."""
    notes: tuple[str, ...]
    """What the warning said."""
    unresolved_variance: float
    """The share of the field's variance that lies inside the cells, on average over the sites."""
    field: Any
    """The fitted `Field`, `FieldSum` or `SpaceTimeField`."""
    posterior: Posterior
    _remarks: tuple[str, ...] = ()
    _others: Mapping[str, float] = dataclasses.field(default_factory=dict)

    @property
    def parameters(self) -> dict[str, Any]:
        """Every estimate and every fixed value by name, and last the coefficients.

        Angles are in radians, as `spde.anisotropy` takes them.
        """
        own = {"range": self.range, "sigma": self.sigma, "nu": self.nu, "noise_sd": self.noise_sd}
        known = {name: value for name, value in own.items() if value is not None}
        return {**known, **self._others, "coefficients": self.coefficients}

    @property
    def family(self) -> str:
        """The name of the observations' law. It is "cox" for a point pattern."""
        return regression_of(self.posterior).data.observations.family.name

    @property
    def aic(self) -> float:
        """Akaike's criterion. Of two fits to the same values, that with the lower is preferred."""
        # The ranges along the axes count for one less than they are, as `range` is their mean.
        count = len(self.standard_errors) - 1 + len(self.coefficients) - ("angle" in self._others)
        return 2 * (count - self.log_likelihood)

    @property
    def coefficient_names(self) -> list[str]:
        """The name of each coefficient."""
        return regression_of(self.posterior).data.observations.trend.coefficient_names()

    @property
    def intervals(self) -> dict[str, Any]:
        """95% confidence intervals as (lower, upper), with the keys of `standard_errors`.

        Those of the positive parameters are symmetric in their logarithms.
        """
        intervals: dict[str, Any] = {}
        for name, error in self.standard_errors.items():
            value, reach = self.parameters[name], _NORMAL_QUANTILE * error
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
