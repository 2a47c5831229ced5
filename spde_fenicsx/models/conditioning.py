"""What all random fields share: they can be conditioned on observations."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..domains.domain import Domain
from ..errors import Argument, InputError
from ..inference.families.registry import DISPERSIONS, checked_family
from ..inference.laplace import Anchor
from ..inference.observations import Given, Observations, read_observations
from ..inference.posterior import Posterior, regression_of
from ..inference.regression import Data, warn_of_far_mean
from ..inference.resolution import Unresolved, unresolved, warn_of_unresolved
from ..parallel import raise_together, require_agreement
from ..support.arrays import Floats, Indices
from .advice import typical_kappa
from .model import matern_parameters
from .prior import FieldPrior
from .sum_prior import SumPrior
from .time_prior import TimePrior

type AnyPrior = FieldPrior | SumPrior | TimePrior


class RandomField:
    """The base of `Field`, `FieldSum` and `SpaceTimeField`."""

    _prior: AnyPrior

    @property
    def domain(self) -> Domain:
        return self._prior.domain

    def condition(
        self,
        at: Any,
        values: ArrayLike | str,
        *,
        noise_sd: ArrayLike | str | None = None,
        mean: Any = 0.0,
        covariates: Any = None,
        max_distance: float | None = None,
        subcell: bool = False,
        family: str = "gaussian",
        offset: ArrayLike | str | None = None,
        trials: ArrayLike | str | None = None,
        **dispersions: float,
    ) -> Posterior:
        """Condition on observations whose law depends on a trend plus this field.

        Args:
            at: The sites, as (sites, coordinates), Shapely points or a data frame. With a frame,
                `values`, `noise_sd`, `covariates`, `offset` and `trials` may name its columns.
            values: What was observed, as (sites,) or (replicates, sites). A field over time takes
                (times, sites). NaN is a missing value.
            noise_sd: The standard deviation of Gaussian noise, or for lognormal values that of
                their logarithms: one number, or one for each site. It may be 0.
            mean: The known mean as a number, a nodal array, a DOLFINx function or a function of x,
                or "constant" to estimate it. It is on the scale of the family's link.
            covariates: Further terms of the trend, whose coefficients are estimated, as
                (sites, count) or as a function of x that gives (count, points). To name them, pass
                a data frame, or a dict of columns, raster files and tables of a grid. A column of
                labels is a factor. One that changes with time has the shape (times, sites).
            max_distance: How far outside the domain a site may lie.
            subcell: Whether to add the variance inside cells, which linear elements leave out.
                Without it, you get a warning if that matters.
            family: "gaussian", "lognormal", "binomial", "poisson", "negative_binomial", "gamma" or
                "tweedie".
            offset: A known term of the trend at the sites, such as the logarithm of an exposure.
            trials: The numbers of trials of the binomial family. By default each is 1.
            **dispersions: The family's own parameters: `size` of the negative binomial, `shape` of
                the gamma, and `dispersion` and `power` of the Tweedie.

        Returns:
            The distribution of trend plus field, given the observations.
        """
        if unknown := sorted(dispersions.keys() - DISPERSIONS.keys()):
            raise TypeError(f"condition() got an unexpected keyword argument {unknown[0]!r}")
        prior, comm = self._prior, self.domain.comm
        with raise_together(comm):
            law = checked_family(family, dispersions)
            lacking = [name for name in law.dispersions if name not in law.values]
            for name in ["noise_sd"] * (law.has_noise and noise_sd is None) + lacking:
                cure = ". Give it, or have it estimated by fit."
                raise InputError(Argument("family", family), " needs ", Argument(name), cure)
        require_agreement(comm, family=(family, law.values))
        trend = (mean, covariates, max_distance, subcell)
        given = Given(at, values, noise_sd, *trend, law, offset, trials)
        if prior.layers:
            given = replace(given, times=prior.layers.times, needs_grid=True)
        seen = read_observations(self.domain, given)
        posterior = conditioned(prior, seen, seen.noise_sd)
        if all(field.model.nu > 0 for field in prior.fields):
            advise_on(posterior, prior)
        return posterior

    def __repr__(self) -> str:
        return repr(self._prior)


def prior_behind(field: RandomField) -> AnyPrior:
    return field._prior


def with_layers(prior: AnyPrior, seen: Observations) -> AnyPrior:
    """A field in space gets independent layers, if the observations have layers."""
    if seen.times is None or isinstance(prior, TimePrior):
        return prior
    return TimePrior(prior, seen.times, 0)


def conditioned(
    prior: AnyPrior,
    seen: Observations,
    noise_sd: Floats,
    start: Anchor | None = None,
    shown: Indices | None = None,
) -> Posterior:
    """The posterior for observations that have been checked before. Collective."""
    prior = with_layers(prior, seen)
    return Posterior(prior, Data(seen, prior.unscaled(seen.basis)), noise_sd, start, shown)


def advise_on(posterior: Posterior, prior: AnyPrior, needs_shares: bool = False) -> Unresolved:
    """Warn of a far mean and of a coarse mesh, and tell what the mesh leaves out. Collective."""
    regression = regression_of(posterior)
    seen, noise_sd = regression.data.observations, regression.noise_sd
    sigmas = [matern_parameters(x.model)["sigma"].at_dofs() for x in prior.fields]
    variances = [max(prior.domain.comm.allgather(float(np.max(x, initial=0)))) ** 2 for x in sigmas]
    warn_of_far_mean(regression, math.sqrt(sum(variances)))
    if seen.has_subcell and not needs_shares:
        return Unresolved(0, 0)
    parts = [unresolved(x, seen, noise_sd, typical_kappa(x.model)) for x in prior.fields]
    of_field = float(np.average([x.of_field for x in parts], weights=variances))
    shares = Unresolved(of_field, max(x.of_prediction for x in parts))
    if not seen.has_subcell and seen.family.name != "cox":
        warn_of_unresolved(shares)
    return shares
