"""`plot_diagnostics`: the variogram and the residuals of a fit are computed here, and drawn."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..domains.domain import Domain, geometry_of, origin_of
from ..errors import Argument, InputError, warn
from ..fitting.estimates import Fit
from ..fitting.request import stretches
from ..inference import matern
from ..inference.families.interface import Family
from ..inference.leave_one_out import LeaveOneOut
from ..inference.posterior import regression_of
from ..inference.resolution import site_positions
from ..models.conditioning import prior_behind
from ..parallel import on_root
from ..parameters import range_or_kappa
from ..support import checks
from ..support.outputs import save_picture
from ..support.types import FilePath
from .picture import picture_path
from .variogram import empirical_variogram, longest_lag

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_diagnostics(fit: Fit, path: FilePath | None = None) -> "Figure | None":
    """Draw the variogram and the leave-one-out residuals of a fit, to check its model.

    The first panel shows the empirical variogram of the residuals from the trend, and the fitted
    Matérn variogram with its nugget. Distances are measured in a straight line, even on a network
    or a surface. The other two panels show the standardised leave-one-out residuals, against their
    predictions and against the quantiles of the standard normal distribution. Under MPI, all ranks
    call this together.

    Args:
        fit: The result of `krige` or `fit`.
        path: The path of a file in which to save the picture. It ends in .png, .jpg, .jpeg, .pdf or
            .svg. By default nothing is saved.

    Returns:
        The Matplotlib figure, which a notebook shows. Under MPI, ranks other than 0 get None.

    Raises:
        InputError: If `fit` is not a `Fit`, its family is neither Gaussian nor lognormal, or the
            file cannot be written.
    """
    if not isinstance(fit, Fit):
        raise InputError(f"fit is {checks.shown(fit)}, but must be a result of krige or fit.")
    picture_path(fit.field.domain.comm, path)
    require_noise(regression_of(fit.posterior).data.observations.family)
    try:
        left_out = fit.posterior.leave_one_out()
    except InputError as error:
        warn("The picture has no leave-one-out residuals. ", error)
        left_out = None
    return diagnostic_picture(fit, left_out, path)


def require_noise(family: Family | type[Family]) -> None:
    """Refuse a family that has no diagnostics."""
    if not family.has_noise:
        raise InputError(
            "The diagnostics show a variogram and residuals, which need Gaussian noise, and not ",
            Argument("family", family.name),
            ". Hold some sites back, and compare them with the predictions there.",
        )


def diagnostic_picture(fit: Fit, left_out: LeaveOneOut | None, path: Any) -> "Figure | None":
    """Like `plot_diagnostics`, with the leave-one-out predictions given. Collective."""
    domain, prior = fit.field.domain, prior_behind(fit.field).fields[0]
    regression, target = regression_of(fit.posterior), picture_path(domain.comm, path)
    seen = regression.data.observations
    positions, stretch = site_positions(prior, seen), stretches(prior)[1]
    scales = [(stretch * fit.range, fit.sigma)]
    if "long_range" in fit.parameters:
        scales.append((stretch * fit.parameters["long_range"], fit.parameters["long_sigma"]))
    label = _distance_label(domain) + ", in all directions" * (prior.model.operator.H is not None)

    def draw_and_save() -> "Figure":
        from .diagnostic_panels import Model, draw_diagnostics

        lag = longest_lag(positions, scales[-1][0])
        residuals = np.where(regression.data.is_used, regression.residuals, np.nan)
        nugget = float(np.mean(regression.noise_sd**2))
        distances = np.linspace(0, 1, 200) ** 2 * lag
        rise: Any = sum(
            sigma**2 * matern.variogram(fit.nu, (range_or_kappa(fit.nu, x) * distances) ** 2)
            for x, sigma in scales
        )
        model = Model(distances, nugget + rise, nugget, fit.nu)
        predictions = errors = np.empty(0)
        if left_out is not None:
            mean, variance = (x.reshape(len(seen.values), -1)[:, seen.places[1]] for x in left_out)
            is_random = variance > 0  # neither missing nor an exact repeat
            predictions = mean[is_random]
            errors = (seen.values - mean)[is_random] / np.sqrt(variance[is_random])
        empirical = empirical_variogram(positions, residuals, lag, seen.placement.layer_of_point)
        figure = draw_diagnostics(empirical, model, label, predictions, errors)
        if target:
            save_picture(figure, target)
        return figure

    return on_root(domain.comm, draw_and_save)


def _distance_label(domain: Domain) -> str:
    unit = f" ({domain.unit})" if domain.unit else ""
    if domain.dim == 1 and domain.points.shape[1] > 1:
        return f"straight distance{unit}, not along the lines"
    is_curved = domain.dim < geometry_of(domain).numbering.points.shape[1]
    is_map = domain.crs is not None and origin_of(domain).region is not None
    if is_curved and not is_map:
        return f"straight distance{unit}, not along the surface"
    return f"distance{unit}"
