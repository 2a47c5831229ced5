"""Log-Gaussian Cox processes: events whose intensity is the exponential of a trend plus a field.

Given η, their log-likelihood is Σ η(events) − ∫ exp η, where the integral runs over the window in
which events were looked for. Its rule is exact for quadratics. The vertex rule alone would take the
events for more regular than they are, and at seven cells to the range its estimate of the range is
60% too long.
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..domains.domain import Domain, checked_domain, geometry_of, numbering_of, origin_of
from ..errors import Argument, InputError, Rows
from ..inference.areas import area_quadrature
from ..inference.covariates.maps import NodalMap
from ..inference.families.poisson import Cox
from ..inference.observations import Observations
from ..mesh.basis import Placement, placed
from ..mesh.edge_points import EdgePoints
from ..parallel import allgather, raise_together
from ..support import checks, frames
from ..support.arrays import Floats
from ..support.bars import progress_bars
from ..support.extras import shapely
from ..support.model_types import FitOption, Quadrature
from ..support.types import Points
from .estimates import Fit
from .request import Request, quietly

# An event may lie outside the window by this share of its size.
_SLACK = 2e-3

_REFUSED = {
    "family": "events have a law of their own",
    "noise_sd": "events have no noise",
    "trials": "events have no trials",
    "offset": "give a known term of the log intensity as mean",
    "subcell": "the integral of the intensity cannot follow the detail inside cells",
    "times": "count the events by cell and time instead, and fit those with the Poisson family",
}


def fit_intensity(
    domain: Domain, events: Points, *, quadrature: Quadrature | None = None, **options: FitOption
) -> Fit:
    """Fit a log-Gaussian Cox process to a point pattern on a region, a surface or a network.

    The events are a Poisson process whose intensity is the exponential of a trend plus a Matérn
    field. The window in which events were looked for is the domain without its buffer, unless you
    give `quadrature`. If the search reaches a bound or does not converge, you get a `ModelWarning`.

    Args:
        domain: The mesh. Its cells should be no wider than a fifth of the range.
        events: The places of the events, as an array of shape (events, coordinates), a data frame,
            or `EdgePoints` on a graph.
        quadrature: A rule for the integral of the intensity, to use another window or to integrate
            more finely. It is a pair of points of shape (points, coordinates) and weights of shape
            (points,). The weights add up to the window's length, area or volume.
        **options: Any keyword arguments of `fit`, except `family`, `noise_sd`, `trials`, `offset`,
            `subcell` and `times`. Covariates must be known all over the window, so give them as
            functions of x, rasters, tables of a grid, or a dict of nodal arrays.

    Returns:
        The estimates, with the fitted field and its posterior. `fit.posterior.response()` gives the
        intensity, in events per unit of length, area or volume.

    Raises:
        InputError: If there are no events, an event lies outside the domain or in its buffer, a
            covariate is not known all over the window, or an option does not apply to a point
            pattern.
        SolverError: If the search for the posterior's mode does not converge.
        TypeError: If an option is unknown.

    Example:
        Here 200 events lie evenly on a line of length 10, which makes 20 per unit of length.

        >>> domain = spde.domains.interval(0, 10, h=0.1)
        >>> events = np.linspace(0.025, 9.975, 200)[:, None]
        >>> fit = spde.fit_intensity(domain, events, range=2, sigma=0.1, nu=1.5)
        >>> fit.posterior.response([[5]]).mean.round().tolist()
        [20.0]
    """
    if name := min(_REFUSED.keys() & options.keys(), default=None):
        raise InputError(Argument(name), f" does not apply to a point pattern: {_REFUSED[name]}.")
    request = _PatternRequest(checked_domain(domain), events, quadrature, options)
    with progress_bars():
        reading = request.read(domain)
        return request.result(reading, request.estimate_on_mesh(reading, request.start))


class _PatternRequest(Request):
    """The points of the quadrature come first among the sites, and the events follow."""

    def __init__(
        self, domain: Domain, events: Any, quadrature: Any, options: dict[str, Any]
    ) -> None:
        self._events, self._has_default_window = events, quadrature is None
        points, self._weights = (
            _window(domain) if quadrature is None else _checked(domain, quadrature)
        )
        options = options | {"covariates": _with_nodal_maps(domain, options.get("covariates"))}
        super().__init__(
            domain.comm, points, np.zeros(len(self._weights)), family="poisson", **options
        )

    def observations(self, domain: Domain) -> Observations:
        with quietly():
            window = super().observations(domain)
        trend, events = window.trend, window.trend.points(self._events)
        if any(x.map is None and x.axis is None for x in trend.covariates.terms):
            raise InputError(_NO_MAP)
        try:
            placement = placed(geometry_of(domain), events, self.given.max_distance)
        except InputError as error:
            raise InputError("The events cannot be placed: ", error) from None
        if not len(placement):
            raise InputError("There is no event, so the intensity has no finite estimate.")
        known = trend.known(events, placement.basis)
        design = trend.design(events, placement.basis, None)
        if len(faults := np.flatnonzero(~np.isfinite(np.c_[known, design]).all(axis=1))):
            raise InputError(
                "The mean or a covariate has no value at the events in ", Rows(faults), "."
            )
        if (lost := 1 - self._weights[window.rows].sum() / self._weights.sum()) > 1e-9:
            raise InputError(
                f"A covariate has no value in {lost:.2%} of the window. Extend its map, or give "
                "the window that it covers as quadrature."
            )
        if self._has_default_window:
            _require_within(domain, placement)

        count, both = len(window.rows) + len(placement), (window.placement, placement)
        corners = [np.broadcast_to(x.corners, (len(x), domain.dim + 1)) for x in both]
        weights = [
            np.pad(x.weights, ((0, 0), (0, domain.dim + 1 - x.weights.shape[1]))) for x in both
        ]
        arcs = np.concatenate([x.arcs for x in both])
        return replace(
            window,
            rows=np.arange(count),
            shape=(count,),
            placement=Placement(np.vstack(corners), np.vstack(weights), arcs, domain.num_nodes),
            values=np.r_[window.values[0], np.ones(len(placement))][None],
            noise_sd=np.ones(count),
            known=np.r_[window.known, known],
            design=np.vstack([window.design, design]),
            family=Cox(),
            offset=0.0,
            trials=np.r_[self._weights[window.rows], np.zeros(len(placement))],
        )


_NO_MAP = (
    "A covariate of a point pattern must be known all over the window, and not only at the events. "
    "Give a function of x, a raster, a table of a grid, or a dict of nodal arrays."
)


def _checked(domain: Domain, quadrature: Any) -> tuple[Any, Floats]:
    with raise_together(domain.comm):
        if not (isinstance(quadrature, tuple | list) and len(quadrature) == 2):
            raise InputError("quadrature must be a pair of points and their weights.")
        points, weights = quadrature[0], checks.real_array("The weights", quadrature[1])
        weights = np.full(len(points), weights) if weights.ndim == 0 else weights
        if (
            weights.shape != (len(points),)
            or not (np.isfinite(weights) & (weights >= 0)).all()
            or not weights.any()
        ):
            raise InputError(
                f"quadrature has {len(points)} points, and needs a finite weight of 0 or more for "
                "each. They add up to the size of the window."
            )
    return points, weights


def _window(domain: Domain) -> tuple[Any, Floats]:
    """Points and weights that cover the domain without its buffer."""
    geometry, origin = geometry_of(domain), origin_of(domain)
    if origin.is_buffered:
        if origin.region is None:
            raise InputError(
                "This domain has a buffer around a box, whose window cannot be told. Use a domain "
                "without one, or give the window as quadrature."
            )
        points, areas = area_quadrature(domain, origin.region, is_normalised=False)
        return points, areas.data
    # With these shares the nodes and the centres are exact for quadratics, as Simpson's rule is.
    (nodes, masses), (centres, sizes) = map(geometry.visible_quadrature, ("nodes", "cells"))
    weights = np.r_[masses, (domain.dim + 1) * sizes] / (domain.dim + 2)
    if isinstance(nodes, EdgePoints):
        edges, distances = np.r_[nodes.edge, centres.edge], np.r_[nodes.distance, centres.distance]
        return EdgePoints(edges, distances), weights
    return np.vstack([nodes, centres]), weights


def _require_within(domain: Domain, events: Placement) -> None:
    origin = origin_of(domain)
    if not origin.is_buffered:
        return
    points = events.basis @ allgather(domain.comm, geometry_of(domain).numbering.points)
    gaps = shapely.distance(
        origin.region, shapely.points(geometry_of(domain).frame.to_visible(points))
    )
    # The mesh's outline may be thinned, so an event may lie a little beyond it.
    extent = np.ptp(np.reshape(origin.region.bounds, (2, 2)), axis=0).max()
    if len(faults := np.flatnonzero(domain.comm.bcast(gaps) > _SLACK * extent)):
        raise InputError(
            "The events in ",
            Rows(faults),
            " lie in the buffer, outside the window. Leave them out, or mesh the whole area in "
            "which events were looked for.",
        )


def _with_nodal_maps(domain: Domain, covariates: Any) -> Any:
    """The covariates, with each array in a dict taken as values at the nodes."""
    if covariates is None or callable(covariates) or frames.is_frame(covariates):
        return covariates
    if not isinstance(covariates, Mapping):
        is_named = isinstance(covariates, str | os.PathLike) or all(
            isinstance(x, str | os.PathLike) for x in covariates
        )
        if not is_named:
            raise InputError(_NO_MAP)
        return covariates
    return {
        name: NodalMap(domain.gather(numbering_of(domain).nodal(f"The covariate {name!r}", x, 1)))
        if np.ndim(x) == 1
        else x
        for name, x in covariates.items()
    }
