"""The checked arguments of a fit, and the steps that `fit` and `krige` share on any mesh."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from ..domains.domain import Domain, cell_width, geometry_of
from ..errors import Argument, InputError, ModelWarning, warn
from ..fractional.registry import checked_method
from ..inference.families.registry import DISPERSIONS, checked_family
from ..inference.given import Given, looked_up, read_observations
from ..inference.laplace import Anchor
from ..inference.observations import Observations
from ..inference.posterior import regression_of
from ..inference.regression import Data
from ..inference.resolution import site_positions
from ..models.advice import typical_ranges
from ..models.conditioning import advise_on, conditioned, prior_behind, with_layers
from ..models.field import matern, prior_of
from ..models.model import MATERN, OPTIONS
from ..models.priors.prior import FieldPrior
from ..parallel import raise_together, require_agreement
from ..support import checks
from ..support.arrays import Floats
from ..support.points import norms
from .anisotropy import axes_of
from .assessment import Estimate
from .estimates import Fit
from .parameter import Parameters
from .penalties import checked_penalties
from .search import Search, close_spacing
from .specification import Specification
from .stand_in import StandIn, stand_in
from .start import checked_start
from .variables import NAMES

# The search allows ranges up to this many times the size of the mesh.
_MOST_EXTENTS = 10

# The option without which each of these parameters is no part of the model.
_NEEDS = {
    "long_range": Argument("scales", 2),
    "long_sigma": Argument("scales", 2),
    "time_range": Argument("times"),
}
_WITH_PRIORS = "The estimates maximise the likelihood times the priors."


class Reading(NamedTuple):
    """The observations on one mesh, with a trial model whose range and ν are arbitrary."""

    trial: FieldPrior
    data: Data
    spec: Specification
    stand_in: StandIn | None  # for a family without Gaussian noise


class Request:
    """The checked arguments of one call. All methods are collective."""

    def __init__(
        self,
        comm: MPI.Intracomm,
        at: Any,
        values: Any,
        *,
        noise_sd: Any = None,
        mean: Any = "constant",
        covariates: Any = None,
        max_distance: Any = None,
        subcell: Any = False,
        start: Any = None,
        family: Any = "gaussian",
        offset: Any = None,
        trials: Any = None,
        times: Any = None,
        scales: Any = 1,
        anisotropy: Any = False,
        priors: Any = None,
        **options: Any,
    ) -> None:
        if unknown := sorted(options.keys() - {*OPTIONS, *_NEEDS, *DISPERSIONS, *MATERN}):
            raise TypeError(f"fit() got an unexpected keyword argument {unknown[0]!r}")
        self.options = {name: x for name, x in options.items() if name in OPTIONS}
        given = {k: x for k, x in options.items() if k not in OPTIONS and x is not None}
        with raise_together(comm):
            law = checked_family(family, {k: x for k, x in given.items() if k in DISPERSIONS})
            self.given = looked_up(
                Given(
                    at,
                    values,
                    noise_sd=noise_sd,
                    mean=mean,
                    covariates=covariates,
                    max_distance=max_distance,
                    subcell=subcell,
                    family=law,
                    offset=offset,
                    trials=trials,
                    times=times,
                )
            )
            self._fixed = {name: _checked_fixed(name, x) for name, x in given.items()}
            self._scales, self._is_timed = _checked_scales(scales), times is not None
            self._is_anisotropic = checks.flag("anisotropy", anisotropy)
            names = self._parameter_names()
            if needless := sorted(self._fixed.keys() - names):
                name = needless[0]
                cure = ". Give that too, or leave it out."
                raise InputError(Argument(name), " means nothing without ", _NEEDS[name], cure)
            fixed = {*self._fixed} if noise_sd is None else {*self._fixed, "noise_sd"}
            self.start = checked_start(start, sorted(names), fixed)
            self._penalties = checked_penalties(priors, names - fixed)
            self.is_all_given = fixed >= names and not anisotropy
            self._require_fittable()
        self.at = self.given.at
        model = (family, scales, anisotropy, self._penalties)
        require_agreement(
            comm,
            **{"What is fixed": (self._fixed, noise_sd is None), "The model": model},
            start=self.start,
        )

    def observations(self, domain: Domain) -> Observations:
        return read_observations(domain, self.given)

    def read(self, domain: Domain) -> Reading:
        """Place the observations on a domain, and make a trial model there."""
        axes = axes_of(domain) if self._is_anisotropic else 0
        seen = self.observations(domain)
        spec = Specification(
            domain.dim, seen.family, self._scales, axes, seen.times, self._is_timed, self._penalties
        )
        spec.require_estimable(self._fixed)
        with quietly():
            shape = {k: x for k, x in self._fixed.items() if k in MATERN}
            shape = {"range": 10 * cell_width(domain), "nu": 0.8, **shape, "sigma": 1}
            trial = prior_of(matern(domain, **shape, **self.options))
            data = Data(seen, with_layers(trial, seen).unscaled(seen.basis))
        return Reading(trial, data, spec, None if seen.family.has_noise else stand_in(data))

    def fixed(self, reading: Reading) -> Parameters:
        """The parameters that the search holds fixed.

        A family without Gaussian noise gets the `noise_sd` of its stand-in, which tells how much of
        the field's detail the data can show.
        """
        if reading.stand_in:
            return {**self._fixed, "noise_sd": reading.stand_in.noise_sd}
        is_given = self.given.noise_sd is not None
        return self._fixed | ({"noise_sd": reading.data.observations.noise_sd} if is_given else {})

    def search(self, reading: Reading, positions: Floats, ranges: tuple[float, float]) -> Search:
        """Set up a search, for the sites at these `positions` in the mesh's coordinates."""
        if reading.spec.axes and (frame := geometry_of(reading.trial.domain).frame).surface:
            middle = positions[norms(positions - positions.mean(axis=0)).argmin()]
            positions = positions @ frame.axes(middle[None])[0]
        fixed = self.fixed(reading)
        return Search(reading.data, positions, fixed, ranges, reading.spec, reading.stand_in)

    def estimate_on_mesh(
        self, reading: Reading, start: Parameters, anchor: Anchor | None = None
    ) -> Estimate:
        if self.is_all_given:
            return Estimate(self.fixed(reading), {}, [], True)
        trial, seen = reading.trial, reading.data.observations
        geometry, stretch = geometry_of(trial.domain), stretches(trial)[1]
        positions = site_positions(trial, seen) / stretch
        finest = cell_width(trial.domain) / stretch
        if seen.has_subcell:
            finest = min(finest, trial.domain.comm.bcast(close_spacing(positions)) or finest)
        extent = float(np.linalg.norm(geometry.upper - geometry.lower)) / stretch
        ranges = (finest / 2, _MOST_EXTENTS * extent)  # a shorter one is white noise already
        with quietly():
            return self.search(reading, positions, ranges).on_mesh(trial, start, anchor)

    def result(self, reading: Reading, estimate: Estimate, *remarks: str) -> Fit:
        """Condition the estimated model on the data, and warn of whatever is doubtful."""
        spec, parameters = reading.spec, estimate.parameters
        seen = replace(reading.data.observations, family=spec.law(parameters))
        field = spec.random_field(reading.trial.domain, parameters, self.options)
        deviations = np.broadcast_to(parameters["noise_sd"], len(seen.rows))
        posterior = conditioned(prior_behind(field), seen, deviations, estimate.anchor)
        shown = spec.reported(parameters)
        if (given := self.given.noise_sd) is not None:
            shown["noise_sd"] = np.array(given, float) if np.ndim(given) else float(given)
        shares = advise_on(posterior, prior_behind(field), needs_shares=True)
        if estimate.notes:
            warn(*[part for note in estimate.notes for part in (" ", *note)][1:])
        variances = regression_of(posterior).coefficient_errors ** 2 + estimate.trend_variances
        errors = {**estimate.errors, "coefficients": np.sqrt(variances)}
        return Fit(
            **{name: shown.pop(name, None) for name in NAMES},
            coefficients=posterior.coefficients,
            standard_errors=errors,
            log_likelihood=posterior.log_likelihood,
            converged=estimate.converged,
            notes=tuple("".join(map(str, note)) for note in estimate.notes),
            unresolved_variance=shares.of_field,
            field=field,
            posterior=posterior,
            _remarks=(*remarks, _WITH_PRIORS) if self._penalties else remarks,
            _others=shown,
        )

    def _parameter_names(self) -> set[str]:
        """All parameters of the model that a user may fix."""
        names = {*MATERN, *self.given.family.dispersions}
        if self.given.family.has_noise:
            names.add("noise_sd")
        if self._scales > 1:
            names |= {"long_range", "long_sigma"}
        if self._is_timed:
            names.add("time_range")
        return names

    def _require_fittable(self) -> None:
        method = self.options.get("method", "auto")
        if "nu" not in self._fixed and checked_method(method).fixes_covariance:
            raise InputError(
                f"With {method} the likelihood jumps wherever nu + d/2 is whole, so nu cannot be "
                "fitted. Give ",
                Argument("nu"),
                ", or leave the method out.",
            )
        if self._is_anisotropic and self.options.get("H") is not None:
            cure = ", which is given already. Leave one of the two out."
            raise InputError(Argument("anisotropy", True), " fits ", Argument("H"), cure)


def _checked_fixed(name: str, value: Any) -> float:
    is_varying = callable(value) or isinstance(value, Mapping) or getattr(value, "ndim", 0) > 0
    if name in ("range", "sigma") and is_varying:
        raise InputError(
            Argument(name),
            " must be one number in a fit. For a field whose parameters are known and vary in "
            "space, make it with matern, and call its condition.",
        )
    return checks.positive(name, value)


def _checked_scales(scales: Any) -> int:
    if checks.count("scales", scales, least=1) > 2:
        cure = (
            f" is {scales}, but a fit takes 1 or 2. With known parameters, add more fields with +."
        )
        raise InputError(Argument("scales"), cure)
    return int(scales)


def stretches(trial: FieldPrior) -> list[float]:
    """The factors by which H lengthens the range: along its shortest, mean and longest axis."""
    return (typical_ranges(trial.model) / trial.model.arguments["range"].at_dofs()).tolist()


@contextmanager
def quietly() -> Iterator[None]:
    """Hide model warnings. A search tries many models, and only the final one should warn."""
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        yield
