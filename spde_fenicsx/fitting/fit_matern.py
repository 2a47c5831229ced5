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
    **options: Any,
) -> Fit:
    """Estimate `range`, `sigma`, `nu` and `noise_sd` by maximum likelihood, on a given mesh.

    Pass a value for any of them to hold it fixed. A long fit shows its progress in a terminal or
    a notebook. To have the mesh chosen for you, use `krige`.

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
        **options: H, boundary, barrier, barrier_fraction, lumping, method and tol, as for
            `Field`.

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
        **options,
    )
    with progress_bars():
        trial, data = request.read(domain)
        return request.result(domain, data, request.estimate_on_mesh(trial, data, request.start))
