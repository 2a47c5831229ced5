"""The panels of a variogram and of standardised residuals."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.special import ndtri

from ..support.pictures import DPI, Picture
from .labels import Uncrowded
from .variogram import Variogram

_DATA, _MODEL = "#27648c", "#c8442c"
_LIMIT = float(ndtri(0.975))  # of 95% of standardised residuals


class Model(NamedTuple):
    """A fitted variogram."""

    distances: NDArray
    semivariances: NDArray
    nugget: float
    nu: float


def draw_diagnostics(
    empirical: Variogram, model: Model, distance: str, predictions: NDArray, errors: NDArray
) -> Figure:
    """`distance` labels the variogram's axis. Without `errors`, the variogram stands alone."""
    count = 3 if len(errors) else 1
    figure = Picture(figsize=(4.4 * count, 4), dpi=DPI, layout="constrained")
    panels = figure.subplots(1, count, squeeze=False)[0]
    _draw_variogram(panels[0], empirical, model, distance)
    if len(errors):
        _draw_residuals(panels[1], panels[2], predictions, errors)
    for axes in panels:
        axes.locator_params(nbins=6)
        axes.xaxis.set_major_locator(Uncrowded(axes.xaxis))
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
    return figure


def _draw_variogram(axes: Axes, empirical: Variogram, model: Model, distance: str) -> None:
    areas = 6 + 50 * empirical.counts / empirical.counts.max(initial=1)
    axes.scatter(*empirical[:2], areas, _DATA, label="empirical, sized by pairs", zorder=3)
    axes.plot(*model[:2], color=_MODEL, label=f"Matérn, ν = {model.nu:.3g}")
    axes.axhline(model.nugget, color=_MODEL, ls=":", lw=1, label=f"nugget, {model.nugget:.3g}")
    axes.set(xlabel=distance, ylabel="semivariance", title="Variogram of the trend's residuals")
    axes.set(xlim=(0, model.distances[-1]), ylim=(0, None))
    axes.legend(fontsize="small", framealpha=0.5)


def _draw_residuals(left: Axes, right: Axes, predictions: NDArray, errors: NDArray) -> None:
    count, name = len(errors), "standardised residual"
    style: dict[str, Any] = {"color": _DATA, "mew": 0, "rasterized": count > 5000}
    style["ms"] = np.clip(100 / count**0.5, 1.2, 4)
    left.plot(predictions, errors, "o", alpha=0.7 if count < 5000 else 0.3, **style)
    for level in (-_LIMIT, 0, _LIMIT):
        left.axhline(level, color=_MODEL, lw=1, ls="--" if level else "-")
    title = f"Leave-one-out: {np.mean(np.abs(errors) <= _LIMIT):.1%} within ±{_LIMIT:.2f}"
    left.set(xlabel="prediction from the other sites", ylabel=name, title=title)

    style["ms"] = max(style["ms"], 2.5)
    right.plot(ndtri((np.arange(count) + 0.5) / count), np.sort(errors), "o", **style)
    right.axline((0, 0), slope=1, color=_MODEL, lw=1)
    title = f"Normal quantiles: mean {round(errors.mean(), 2) + 0:.2f}, sd {errors.std():.2f}"
    right.set(xlabel="standard normal quantile", ylabel=name, title=title)
