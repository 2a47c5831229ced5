"""What all random fields share: they can be conditioned on observations."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..domains.domain import Domain
from ..errors import Argument, InputError
from ..inference.families.registry import DISPERSIONS, checked_family
from ..inference.given import Given, read_observations
from ..inference.laplace import Anchor
from ..inference.observations import Observations
from ..inference.posterior import Posterior, regression_of
from ..inference.regression import Data, warn_of_far_mean
from ..inference.resolution import Unresolved, unresolved, warn_of_unresolved
from ..parallel import raise_together, require_agreement
from ..support.arrays import Floats, Indices
from ..support.model_types import Covariates, Mean
from ..support.types import Points
from .advice import typical_kappa
from .model import matern_parameters
from .priors.prior import FieldPrior
from .priors.sum_prior import SumPrior
from .priors.time_prior import TimePrior

type AnyPrior = FieldPrior | SumPrior | TimePrior


class RandomField:
    """The base of `Field`, `FieldSum` and `SpaceTimeField`."""

    _prior: AnyPrior

    @property
    def domain(self) -> Domain:
        """The mesh on which the field lives."""
        return self._prior.domain

    def condition(
        self,
        at: Points,
        values: ArrayLike | str,
        *,
        noise_sd: ArrayLike | str | None = None,
        mean: Mean = 0.0,
        covariates: Covariates | None = None,
        max_distance: float | None = None,
        subcell: bool = False,
        family: str = "gaussian",
        offset: ArrayLike | str | None = None,
        trials: ArrayLike | str | None = None,
        **dispersions: float,
    ) -> Posterior:
        """Condition the field on observations, with all its parameters known.

        By default each observation is a trend plus the field plus independent Gaussian noise, which
        is the model of kriging. With another `family`, trend plus field is the linear predictor of
        a generalised linear model. To estimate the parameters too, use `fit` or `krige`.

        Args:
            at: The sites, as an array of shape (sites, coordinates), a data frame, Shapely points,
                or `EdgePoints` on a graph. With a data frame, `values`, `noise_sd`, `covariates`,
                `offset` and `trials` may be names of its columns.
            values: The observed values, of shape (sites,). The shape (replicates, sites) stands for
                independent copies of the field with one trend. A field over time takes the shape
                (times, sites). NaN marks a missing value.
            noise_sd: The standard deviation of the noise (the square root of the nugget), in the
                unit of the values. It is one number or an array of shape (sites,), and it may be 0.
                The Gaussian family needs it, and so does the lognormal, for which it is that of the
                logarithms. The other families do not take it.
            mean: The known mean, as a number, a nodal array, a DOLFINx function or a function of x.
                Pass "constant" to estimate an unknown constant instead. It is on the scale of the
                family's link.
            covariates: Explanatory variables of the trend, whose coefficients are estimated. Give
                an array of shape (sites, count), or a function of x that returns the shape
                (count, points). To name them, give a data frame, or a dict of columns, raster files
                and tables of a grid. A column of labels is a factor. A covariate that changes with
                time has the shape (times, sites).
            max_distance: How far outside the domain a site may lie, in the domain's unit of length.
                Such a site stands for the nearest point of the domain. By default it is refused.
            subcell: Whether to add the variance inside cells, which linear elements leave out. If
                it is off although that variance matters, you get a warning.
            family: The distribution of an observation, given the trend and the field. It is
                "gaussian", "lognormal", "binomial", "poisson", "negative_binomial", "gamma" or
                "tweedie". The link is the identity for the Gaussian, the logit for the binomial,
                and the logarithm for the others.
            offset: A known term of the trend on the scale of the link, such as the logarithm of an
                exposure. It is one number, or one for each site or value.
            trials: The number of trials for the binomial family. It is one number, or one for each
                site or value. By default it is 1.
            **dispersions: The family's own parameters. With the expected value μ, the negative
                binomial has the variance μ + μ² / `size`, and the gamma has μ² / `shape`. The
                Tweedie has `dispersion` times μ to the `power`, which lies between 1 and 2.

        Returns:
            The distribution of trend plus field, given the observations.

        Raises:
            InputError: If the shapes disagree, a site lies outside the domain, the family lacks a
                parameter or does not allow a value, or values without noise contradict each other.
            SolverError: If the equations cannot be solved, as for crowded sites with almost no
                noise, or if the search for the posterior's mode does not converge.
            TypeError: If a keyword is unknown.

        Example:
            Without noise, the prediction passes through the observations.

            >>> domain = spde.domains.interval(0, 10, h=0.05)
            >>> field = spde.matern(domain, range=2, nu=1.5)
            >>> posterior = field.condition([[3], [6]], [1.0, -0.5], noise_sd=0)
            >>> posterior.mean([[3], [6]]).round(2).tolist()
            [1.0, -0.5]
        """
        if unknown := sorted(dispersions.keys() - DISPERSIONS.keys()):
            raise TypeError(f"condition() got an unexpected keyword argument {unknown[0]!r}")
        prior, comm = self._prior, self.domain.comm
        with raise_together(comm):
            law = checked_family(family, dispersions)
            lacking = [name for name in law.dispersions if name not in law.values]
            if law.has_noise and noise_sd is None:
                lacking.append("noise_sd")
            if lacking:
                cure = ". Give it, or have it estimated by fit."
                raise InputError(Argument("family", family), " needs ", Argument(lacking[0]), cure)
        require_agreement(comm, family=(family, law.values))
        given = Given(
            at, values, noise_sd, mean, covariates, max_distance, subcell, law, offset, trials
        )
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
    """The object through which inference sees a field, a sum or a field over time."""
    return field._prior


def with_layers(prior: AnyPrior, seen: Observations) -> AnyPrior:
    """Give a field in space one independent copy for each layer, if the observations have any."""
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
