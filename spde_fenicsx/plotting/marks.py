"""Marks for the sites of observations, which must not hide the picture under them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ..geometry.raster import EMPTY, nearest_triangles

_POINTS_PER_INCH = 72
_WIDEST, _LEAST_OUTLINED, _NARROWEST = 4.0, 2.0, 0.9  # diameters, in points
_COVERED = 0.04  # the share of the panel that marks may cover
_LATTICE = 110  # Crowded sites are thinned to one in each of so many squares across the panel.
_DEPTH_PIXELS = 400


def draw_sites(axes: Axes, sites: NDArray, size: NDArray, inches: float) -> None:
    """Mark sites on a panel. Along each coordinate, the length `size` takes up `inches`."""
    area = (_POINTS_PER_INCH * inches) ** 2
    width = np.clip(np.sqrt(_COVERED * area / max(len(sites), 1)), _NARROWEST, _WIDEST)
    style: dict[str, Any] = {"color": "white", "mec": "black", "mew": width / 7}
    if width < _LEAST_OUTLINED:
        sites = _thinned(sites, size / _LATTICE)
        style = {"color": "black", "mew": 0, "alpha": 0.6}
    axes.plot(*sites.T, "o", ms=width, scalex=False, scaley=False, gid="sites", zorder=3, **style)


def draw_rug(axes: Axes, sites: NDArray) -> None:
    """Mark sites of one coordinate along the lower edge of a graph."""
    x = _thinned(sites, np.ptp(axes.get_xlim()) / 1000)[:, 0]
    style: dict[str, Any] = {"color": "black", "ms": 6, "mew": 0.8 if len(x) < 200 else 0.3}
    where = axes.get_xaxis_transform()
    axes.plot(x, np.full(len(x), 0.015), "|", transform=where, scalex=False, gid="sites", **style)


def unhidden(points: NDArray, triangles: NDArray, sites: NDArray) -> NDArray:
    """The sites that no triangle hides from +z. All lie within a distance of 1 from the origin."""
    screen, spots = ((x + 1) * _DEPTH_PIXELS / 2 for x in (points, sites))
    nearest = nearest_triangles(screen, triangles, (_DEPTH_PIXELS, _DEPTH_PIXELS))
    column, row = spots[:, :2].clip(0, _DEPTH_PIXELS - 1).astype(int).T
    cover = nearest[row, column]
    return sites[(cover == EMPTY) | (spots[:, 2] >= screen[triangles[cover], 2].min(axis=1) - 3)]


def _thinned(sites: NDArray, steps: NDArray) -> NDArray:
    """In each square of a lattice, the site nearest to its middle."""
    squares, offsets = np.divmod(sites / steps, 1)
    order = np.argsort(((offsets - 0.5) ** 2).sum(axis=1))
    return sites[order[np.unique(squares[order], axis=0, return_index=True)[1]]]
