"""What `fit` and `krige` are asked for, and its steps on any mesh."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI

from ..domains.domain import Domain, cell_width, geometry_of
from ..errors import Argument, InputError, ModelWarning, warn
from ..fractional.registry import checked_method
from ..inference.observations import looked_up, read_observations
from ..inference.posterior import Posterior, regression_of
from ..inference.regression import Data, warn_of_far_mean
from ..inference.resolution import site_positions, unresolved, warn_of_unresolved
from ..models.advice import typical_kappa, typical_ranges
from ..models.field import matern, prior_of
from ..models.model import OPTIONS
from ..models.prior import FieldPrior
from ..parallel import raise_together, require_agreement
from ..support import checks
from .estimates import Fit
from .search import Search, close_spacing
from .start import checked_start
from .verdict import Estimate

_MOST_EXTENTS = 10


class Request:
    """The checked arguments of one call. All methods are collective."""

    def __init__(
        self,
        comm: MPI.Intracomm,
        at: Any,
        values: Any,
        *,
        nu: Any = None,
        range: Any = None,
        sigma: Any = None,
        noise_sd: Any = None,
        mean: Any = "constant",
        covariates: Any = None,
        max_distance: Any = None,
        subcell: Any = False,
        start: Any = None,
        **options: Any,
    ) -> None:
        if unknown := sorted(options.keys() - OPTIONS.keys()):
            raise TypeError(f"fit() got an unexpected keyword argument {unknown[0]!r}")
        with raise_together(comm):
            at, values, noise_sd, covariates = looked_up(at, values, noise_sd, covariates)
        self.at, self.options, self._noise_sd = at, options, noise_sd
        noise = 1.0 if noise_sd is None else noise_sd
        self._observed = (at, values, noise, mean, covariates, max_distance, subcell)
        with raise_together(comm):
            given = {"range": range, "nu": nu, "sigma": sigma}
            self._fixed = {k: checks.positive(k, x) for k, x in given.items() if x is not None}
            names = [*self._fixed, *["noise_sd"] * (noise_sd is not None)]
            self.start, self.is_all_given = checked_start(start, names), len(names) == 4
            if nu is None and checked_method(options.get("method", "auto")).fixes_covariance:
                raise InputError(
                    f"With {options['method']} the likelihood jumps wherever nu + d/2 is whole, so "
                    "nu cannot be fitted. Give ",
                    Argument("nu"),
                    ", or leave the method out.",
                )
        require_agreement(
            comm, **{"What is fixed": (self._fixed, noise_sd is None)}, start=self.start
        )

    def read(self, domain: Domain) -> tuple[FieldPrior, Data]:
        """The observations on a domain, and a model there whose range and ν may be arbitrary."""
        seen = read_observations(domain, *self._observed)
        with quietly():
            shape = {"range": 10 * cell_width(domain), "nu": 0.8, **self._fixed, "sigma": 1}
            trial = prior_of(matern(domain, **shape, **self.options))
            return trial, Data(seen, trial.layout.unscaled(seen.basis))

    def fixed(self, data: Data) -> dict[str, Any]:
        noise = {} if self._noise_sd is None else {"noise_sd": data.observations.noise_sd}
        return {**self._fixed, **noise}

    def estimate_on_mesh(self, trial: FieldPrior, data: Data, start: dict[str, float]) -> Estimate:
        if self.is_all_given:
            return Estimate(self.fixed(data), {}, [], True)
        geometry, stretch = geometry_of(trial.domain), stretches(trial)[1]
        positions = site_positions(trial, data.observations) / stretch
        finest = cell_width(trial.domain) / stretch
        if data.observations.has_subcell:
            finest = min(finest, trial.domain.comm.bcast(close_spacing(positions)) or finest)
        extent = float(np.linalg.norm(geometry.upper - geometry.lower)) / stretch
        ranges = (finest / 2, _MOST_EXTENTS * extent)  # a shorter one is white noise already
        with quietly():
            return Search(data, positions, self.fixed(data), ranges).on_mesh(trial, start)

    def result(self, domain: Domain, data: Data, estimate: Estimate, *remarks: str) -> Fit:
        """Condition the estimated model on the data, and warn of whatever is doubtful."""
        seen, parameters = data.observations, dict(estimate.parameters)
        deviations = np.broadcast_to(parameters["noise_sd"], len(seen.rows))
        field = matern(
            domain, **{k: parameters[k] for k in ("range", "nu", "sigma")}, **self.options
        )
        posterior = Posterior(prior := prior_of(field), data, deviations)
        if (given := self._noise_sd) is not None:
            parameters["noise_sd"] = np.array(given, float) if np.ndim(given) else float(given)
        shares = unresolved(prior, seen, deviations, typical_kappa(prior.model))
        warn_of_far_mean(regression_of(posterior), field.sigma)
        if not seen.has_subcell:
            warn_of_unresolved(shares)
        if estimate.notes:
            warn(*[part for note in estimate.notes for part in (" ", *note)][1:])
        errors = {**estimate.errors, "coefficients": regression_of(posterior).coefficient_errors}
        return Fit(
            **parameters,
            coefficients=posterior.coefficients,
            standard_errors=errors,
            log_likelihood=posterior.log_likelihood,
            converged=estimate.converged,
            notes=tuple("".join(map(str, note)) for note in estimate.notes),
            unresolved_variance=shares.of_field,
            field=field,
            posterior=posterior,
            _remarks=remarks,
        )


def stretches(trial: FieldPrior) -> list[float]:
    """The factors by which H lengthens the range: along its shortest, mean and longest axis."""
    return (typical_ranges(trial.model) / trial.model.arguments["range"].at_dofs()).tolist()


@contextmanager
def quietly() -> Iterator[None]:
    """A search meets models that nobody asked for. Only the faults of the last one are told."""
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        yield
