"""Maximum likelihood for a Matérn field with a trend and noise."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..domains.domain import Domain, cell_width, checked_domain
from ..errors import InputError, ModelWarning, warn
from ..fractional.registry import checked_method
from ..inference.observations import read_observations
from ..inference.posterior import Posterior, regression_of
from ..inference.regression import Data
from ..models.field import matern, prior_of
from ..models.model import OPTIONS
from ..parallel import raise_together, require_agreement
from ..support import checks
from .estimates import Fit
from .maximum import FIRST_NU, Search


def fit(
    domain: Domain,
    at: Any,
    values: ArrayLike,
    *,
    nu: float | None = None,
    range: float | None = None,
    sigma: float | None = None,
    noise_sd: ArrayLike | None = None,
    mean: Any = "constant",
    covariates: Any = None,
    max_distance: float | None = None,
    **options: Any,
) -> Fit:
    """The most likely of `range`, `sigma`, `nu` and `noise_sd`, but for those that are given.

    The observations and the trend are as for `Field.condition`, and `options` as for `matern`.
    A fit that runs to a bound or does not converge gives a `ModelWarning`.
    """
    comm = checked_domain(domain).comm
    if unknown := sorted(options.keys() - OPTIONS.keys()):
        raise TypeError(f"fit() got an unexpected keyword argument {unknown[0]!r}")
    with raise_together(comm):
        given = {"range": range, "nu": nu, "sigma": sigma}
        fixed: dict[str, Any] = {
            k: checks.positive(k, x) for k, x in given.items() if x is not None
        }
        if nu is None and checked_method(options.get("method", "auto")).fixes_covariance:
            raise InputError(
                f"With {options['method']} the likelihood jumps wherever nu + d/2 is whole, so nu "
                "cannot be fitted. Give nu, or leave the method out."
            )
    require_agreement(comm, **{"What is fixed": (fixed, noise_sd is None)})
    noise = 1.0 if noise_sd is None else noise_sd
    seen = read_observations(domain, at, values, noise, mean, covariates, max_distance)
    if noise_sd is not None:
        fixed["noise_sd"] = seen.noise_sd

    # The search meets models that nobody asked for. Only the last one's faults are told.
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        shape = {
            "range": fixed.get("range", 10 * cell_width(domain)),
            "nu": fixed.get("nu", FIRST_NU),
        }
        trial = prior_of(matern(domain, **shape, **options))
        data = Data(seen, trial.layout.unscaled(seen.basis))
        parameters, errors, notes, converged = Search(trial, data, fixed).run()

    deviations = np.broadcast_to(parameters["noise_sd"], len(seen.rows))
    field = matern(domain, **{name: parameters[name] for name in given}, **options)
    posterior = Posterior(prior_of(field), data, deviations)
    if noise_sd is not None:
        is_number = np.ndim(noise_sd) == 0
        parameters["noise_sd"] = float(deviations[0]) if is_number else np.array(noise_sd, float)
    if notes:
        warn(" ".join(notes))
    return Fit(
        **parameters,
        coefficients=posterior.coefficients,
        standard_errors={**errors, "coefficients": regression_of(posterior).coefficient_errors},
        log_likelihood=posterior.log_likelihood,
        converged=converged,
        notes=tuple(notes),
        field=field,
        posterior=posterior,
    )
