"""The result of a fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..inference.posterior import Posterior, regression_of
from ..models.field import Field
from ..support.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """Get one from `spde.fit`. It prints as a summary."""

    range: float
    sigma: float
    nu: float
    noise_sd: Any
    """A number, unless one for each site was given."""
    coefficients: Floats
    standard_errors: dict[str, Any]
    """By name, of the parameters that were estimated and of the coefficients. NaN at a bound."""
    log_likelihood: float
    converged: bool
    """Whether a maximum was confirmed, with no parameter at a bound but for a noise of zero."""
    notes: tuple[str, ...]
    """What the warning said."""
    field: Field
    posterior: Posterior

    def __repr__(self) -> str:
        errors, data = self.standard_errors, regression_of(self.posterior).data
        rows = [("", "estimate", "standard error")]
        for name in ("range", "sigma", "nu", "noise_sd"):
            value = getattr(self, name)
            error = _shown(errors[name], 3) if name in errors else "fixed"
            rows.append((name, "by site" if np.ndim(value) else _shown(value, 5), error))
        names = data.observations.trend.coefficient_names()
        for name, value, error in zip(
            names, self.coefficients, errors["coefficients"], strict=True
        ):
            rows.append((name, _shown(value, 5), _shown(error, 3)))
        verdict = "converged" if self.converged else "NOT converged"
        heading = (
            f"Matern fit to {data.count} observations: log-likelihood {self.log_likelihood:.3f}, "
            + verdict
        )
        table = [f"  {name:<13}{value:>12}{error:>16}" for name, value, error in rows]
        return "\n".join([heading, *table, *self.notes])


def _shown(value: float, digits: int) -> str:
    return "none" if np.isnan(value) else f"{value:.{digits}g}"
