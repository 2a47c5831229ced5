"""The result of a fit."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..inference.posterior import Posterior, regression_of
from ..models.field import Field
from ..support.arrays import Floats

_NORMAL_QUANTILE = 1.959964  # of a 95% interval


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """Estimated parameters with their field and posterior. It prints as a summary.

    Get one from `spde.krige` or `spde.fit`.
    """

    range: float
    sigma: float
    nu: float
    noise_sd: Any
    """A number, unless one for each site was given."""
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
    field: Field
    posterior: Posterior
    _remarks: tuple[str, ...] = ()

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
            value, reach = getattr(self, name), _NORMAL_QUANTILE * error
            if name == "coefficients":
                intervals[name] = (value - reach, value + reach)
            else:
                factor = math.exp(np.minimum(reach / value, 700))
                intervals[name] = (value / factor, value * factor)
        return intervals

    def __repr__(self) -> str:
        errors, intervals = self.standard_errors, self.intervals
        rows = [("", "estimate", "standard error", "95% interval")]
        for name in ("range", "sigma", "nu", "noise_sd"):
            value = getattr(self, name)
            if name in errors:
                rows.append(_row(name, value, errors[name], *intervals[name]))
            else:
                rows.append((name, "by site" if np.ndim(value) else f"{value:.5g}", "fixed", ""))
        columns = (self.coefficients, errors["coefficients"], *intervals["coefficients"])
        rows += [_row(*row) for row in zip(self.coefficient_names, *columns, strict=True)]
        width = max(13, *(len(row[0]) + 1 for row in rows))
        table = [f"  {a:<{width}}{b:>12}{c:>16}   {d}".rstrip() for a, b, c, d in rows]

        data = regression_of(self.posterior).data
        heading = (
            f"Matern fit to {data.count} observations: log-likelihood {self.log_likelihood:.3f}"
        )
        verdict = "converged" if self.converged else "NOT converged"
        mesh = (
            f"The mesh of {self.field.domain.num_nodes} nodes leaves "
            f"{self.unresolved_variance:.2%} of the variance unresolved, which is "
            + ("added back inside the cells." if data.observations.has_subcell else "left out.")
        )
        verdict = verdict if len(errors) > 1 else "nothing to fit"
        return "\n".join([f"{heading}, {verdict}", *table, mesh, *self._remarks, *self.notes])


def remarks_of(fit: Fit) -> tuple[str, ...]:
    """What the summary says about the choice of the mesh."""
    return fit._remarks


def _row(
    name: str, value: float, error: float, lower: float, upper: float
) -> tuple[str, str, str, str]:
    if np.isnan(error):
        return name, f"{value:.5g}", "none", ""
    return name, f"{value:.5g}", f"{error:.3g}", f"{lower:.4g} to {upper:.4g}"
