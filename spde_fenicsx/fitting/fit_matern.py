"""Maximum likelihood for a Matérn field with a trend and noise, on the user's mesh."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..domains.domain import Domain, checked_domain
from ..support.bars import progress_bars
from .estimates import Fit
from .request import Request


def fit(
    domain: Domain,
    at: Any,
    values: ArrayLike | str,
    *,
    nu: float | None = None,
    range: float | None = None,
    sigma: float | None = None,
    noise_sd: ArrayLike | str | None = None,
    mean: Any = "constant",
    covariates: Any = None,
    max_distance: float | None = None,
    subcell: bool = False,
    start: Fit | Mapping[str, float] | None = None,
    family: str = "gaussian",
    offset: ArrayLike | str | None = None,
    trials: ArrayLike | str | None = None,
    times: Any = None,
    scales: int = 1,
    anisotropy: bool = False,
    priors: Mapping[str, tuple[float, float]] | None = None,
    **options: Any,
) -> Fit:
    """Estimate `range`, `sigma`, `nu` and `noise_sd` by maximum likelihood, on a given mesh.

    Other families, scales, anisotropy and times add parameters, which are estimated too. Pass a
    value for any parameter to hold it fixed. A long fit shows its progress in a terminal or a
    notebook. To have the mesh chosen for you, use `krige`.

    Args:
        domain: The mesh.
        at: The sites, as (sites, coordinates).
        values: What was observed, as (sites,) or (replicates, sites). NaN is a missing value.
        nu: The smoothness.
        range: The distance at which the correlation is about 0.14.
        sigma: The field's standard deviation.
        noise_sd: The noise's standard deviation: one number, or one for each site. It may be 0.
        mean: As for `Field.condition`. By default a constant is estimated.
        covariates: As for `Field.condition`.
        max_distance: How far outside the domain a site may lie.
        subcell: Whether to add the variance inside cells, which linear elements leave out.
            Without it, you get a warning if that matters.
        start: Where the search begins: an earlier `Fit`, or a dict of some parameters.
        family: As for `Field.condition`. Only "gaussian" and "lognormal" have a `noise_sd`.
        offset: As for `Field.condition`.
        trials: As for `Field.condition`.
        times: Numbers or dates, for a field that is correlated over time. Give one for each row of
            values of shape (times, sites), or one for each value of shape (sites,). With a data
            frame, it may name a column.
        scales: With 2, the field is the sum of one with a short and one with a long range.
        anisotropy: Whether to fit an H with the determinant 1, in a plane, a map or a volume.
        priors: Penalised-complexity priors, as {"range": (r, p), "sigma": (s, q)} for
            P(range < r) = p and P(sigma > s) = q. Other ranges and standard deviations take
            them alike. The estimates are then the posterior's mode.
        **options: H, boundary, barrier, barrier_fraction, lumping, method and tol, as for
            `Field`. Values to hold fixed: `long_range`, `long_sigma`, `time_range`, and the
            family's own parameters.

    Returns:
        The estimates with their field and posterior. A search that runs to a bound or does not
        converge gives a `ModelWarning`.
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
