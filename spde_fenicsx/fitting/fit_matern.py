"""Maximum likelihood for a Matérn field with a trend and noise, on the user's mesh."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from ..domains.domain import Domain, checked_domain
from ..support.bars import progress_bars
from ..support.model_types import Covariates, FitOption, Mean, Times
from ..support.types import Points
from .estimates import Fit
from .request import Request


def fit(
    domain: Domain,
    at: Points,
    values: ArrayLike | str,
    *,
    nu: float | None = None,
    range: float | None = None,
    sigma: float | None = None,
    noise_sd: ArrayLike | str | None = None,
    mean: Mean = "constant",
    covariates: Covariates | None = None,
    max_distance: float | None = None,
    subcell: bool = False,
    start: Fit | Mapping[str, float] | None = None,
    family: str = "gaussian",
    offset: ArrayLike | str | None = None,
    trials: ArrayLike | str | None = None,
    times: Times | str | None = None,
    scales: int = 1,
    anisotropy: bool = False,
    priors: Mapping[str, tuple[float, float]] | None = None,
    **options: FitOption,
) -> Fit:
    """Estimate `range`, `sigma`, `nu` and `noise_sd` by maximum likelihood, on a given mesh.

    By default each observation is a trend plus a Matérn field plus independent Gaussian noise.
    Other families, two scales, anisotropy and times add parameters, which are estimated too. Pass a
    value for any parameter to hold it fixed. To have the mesh chosen for you, use `krige`.

    A long fit shows its progress in a terminal or a notebook. If the search reaches a bound or does
    not converge, you get a `ModelWarning`, whose text is kept in `Fit.notes`.

    Args:
        domain: The mesh on which the field lives.
        at: The sites, as an array of shape (sites, coordinates), a data frame, Shapely points, or
            `EdgePoints` on a graph. With a data frame, `values`, `noise_sd`, `covariates`,
            `offset`, `trials` and `times` may be names of its columns.
        values: The observed values, of shape (sites,). The shape (replicates, sites) stands for
            independent copies of the field with one trend. NaN marks a missing value.
        nu: A fixed smoothness ν. By default it is estimated, between 0.05 and 4.
        range: A fixed distance at which the correlation is about 0.14, in the domain's unit of
            length. By default it is estimated.
        sigma: A fixed standard deviation of the field, in the unit of the values or on the scale of
            the family's link. By default it is estimated.
        noise_sd: A fixed standard deviation of the noise, in the unit of the values, or of their
            logarithms for the lognormal family. It is one number or an array of shape (sites,), and
            it may be 0. By default it is estimated. Only the Gaussian and lognormal families have
            it.
        mean: By default an unknown constant is estimated. A known mean is a number, a nodal array,
            a DOLFINx function or a function of x, on the scale of the family's link.
        covariates: Explanatory variables of the trend, whose coefficients are estimated. Give an
            array of shape (sites, count), or a function of x that returns the shape
            (count, points). To name them, give a data frame, or a dict of columns, raster files and
            tables of a grid. A column of labels is a factor. A covariate that changes with time has
            the shape (times, sites).
        max_distance: How far outside the domain a site may lie, in the domain's unit of length.
            Such a site stands for the nearest point of the domain. By default it is refused.
        subcell: Whether to add the variance inside cells, which linear elements leave out. If it is
            off although that variance matters, you get a warning.
        start: Where the search begins. It is an earlier `Fit`, or a dict with values for some of
            the estimated parameters.
        family: The distribution of an observation, given the trend and the field. It is "gaussian",
            "lognormal", "binomial", "poisson", "negative_binomial", "gamma" or "tweedie". The link
            is the identity for the Gaussian, the logit for the binomial, and the logarithm for the
            others.
        offset: A known term of the trend on the scale of the link, such as the logarithm of an
            exposure. It is one number, or one for each site or value.
        trials: The number of trials for the binomial family. It is one number, or one for each site
            or value. By default it is 1.
        times: Numbers or dates, which make the field correlated over time. Give one for each row of
            values of shape (times, sites), or one for each value of shape (sites,). The estimate
            "time_range" is in their unit, or in days for dates.
        scales: The number of Matérn fields, which is 1 or 2. With 2, the model is the sum of a
            field with a short range and one with a long range, which share ν.
        anisotropy: Whether to estimate ranges that differ by direction, as a constant H with the
            determinant 1. The domain must be a plane, a map or a volume.
        priors: Penalised-complexity priors, by the name of a parameter. For example,
            `{"range": (r, p), "sigma": (s, q)}` says that P(range < r) = p and P(sigma > s) = q.
            The other ranges and standard deviations take priors in the same way. The estimates are
            then the mode of the posterior.
        **options: Any of `H`, `boundary`, `barrier`, `barrier_fraction`, `lumping`, `method` and
            `tol`, which `Field` explains. You may also give fixed values for `long_range`,
            `long_sigma`, `time_range`, and the family's own parameters `size`, `shape`,
            `dispersion` and `power` (see `Field.condition`).

    Returns:
        The estimates, with the fitted field and its posterior.

    Raises:
        InputError: If the shapes disagree, a site lies outside the domain, the family does not
            allow a value, or the options do not fit together.
        SolverError: If the model cannot be conditioned on the observations.
        TypeError: If an option is unknown.

    Example:
        >>> domain = spde.domains.interval(0, 20, h=0.05)
        >>> sites = np.linspace(1, 19, 100)[:, None]
        >>> truth = spde.matern(domain, range=2, nu=1.5).sample(rng=1)
        >>> noise = np.random.default_rng(2).normal(0, 0.3, 100)
        >>> fit = spde.fit(domain, sites, domain.evaluate(truth, sites) + noise, nu=1.5)
        >>> fit.converged, round(fit.noise_sd, 1)
        (True, 0.3)
        >>> list(fit.parameters)
        ['range', 'sigma', 'nu', 'noise_sd', 'coefficients']
    """
    request = Request(
        checked_domain(domain).comm,
        at,
        values,
        nu=nu,
        range=range,
        sigma=sigma,
        noise_sd=noise_sd,
        mean=mean,
        covariates=covariates,
        max_distance=max_distance,
        subcell=subcell,
        start=start,
        family=family,
        offset=offset,
        trials=trials,
        times=times,
        scales=scales,
        anisotropy=anisotropy,
        priors=priors,
        **options,
    )
    with progress_bars():
        reading = request.read(domain)
        return request.result(reading, request.estimate_on_mesh(reading, request.start))
