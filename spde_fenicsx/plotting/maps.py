"""Scenes of flat and geographic domains, clipped to their regions."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from ..coordinates import flat_maps
from ..support.extras import shapely
from .scenes import Scene, exaggerations, stretched

_WORLD = np.array([[-180.0, -90], [180, 90]])
_UNITS = {"metre": "m", "kilometre": "km"}


def map_scene(points: NDArray, cells: NDArray, crs: Any, region: Any, sites: NDArray) -> Scene:
    if scale := flat_maps.degrees_per_unit(crs):
        if region is not None:
            region = shapely.transform(region, lambda xy: xy * scale)
        return _geographic(scale * points, cells, region, scale * sites)
    label = None if crs is None else partial(_label_projected, crs)
    scene = Scene(points, cells, label=label, sites=sites)
    scene = scene if region is None else _clipped(scene, _rings(region))
    wide, high = exaggerations(scene.extent())
    if crs is not None or cells.shape[1] == 2 or wide == high:
        return scene
    # A thin strip, such as a vertical section.
    names = {"xlabel": stretched("x", wide), "ylabel": stretched("y", high)}
    return replace(scene, aspect=high / wide, zoom=wide, label=lambda axes: axes.set(**names))


def _rings(region: Any) -> list[NDArray]:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(region)))
    return [shapely.get_coordinates(ring) for ring in rings]


def _clipped(scene: Scene, rings: list[NDArray], lines: list[NDArray] | None = None) -> Scene:
    vertices = np.vstack(rings)
    return replace(
        scene,
        box=np.array([vertices.min(axis=0), vertices.max(axis=0)]),
        rings=tuple(rings),
        outline=np.vstack([np.vstack([line, [np.nan] * 2]) for line in lines or rings]),
    )


def _geographic(points: NDArray, cells: NDArray, region: Any, sites: NDArray) -> Scene:
    """A map in degrees. `is_ring` says that the domain goes all the way round the Earth."""
    if region is None:
        west = flat_maps.western_edge(points[:, 0], cells)
        is_ring, south, north = west is None, points[:, 1].min(), points[:, 1].max()
        west = -180 if west is None else west
    else:
        region, west = flat_maps.flat_region(region)
        left, south, right, north = region.bounds
        is_ring = right - left > 359
    is_polar = (south > 0 or north < 0) and (is_ring or max(-south, north) > 88)
    if is_polar:
        side = np.sign(south)
        return replace(_polar(points, cells, region, west, side), sites=_from_pole(sites, side))

    scene = Scene(*flat_maps.laid_flat(points, cells, west), label=_label_degrees)
    if region is not None:
        scene = _clipped(scene, _rings(region))
    elif is_ring:
        scene = replace(scene, box=scene.corners().clip(*_WORLD))
    if is_ring:
        scene = replace(scene, limits=np.array([[west, -90], [west + 360, 90]]))
    lon, lat = scene.corners().mean(axis=0)
    sites = np.column_stack([lon + flat_maps.shortest(sites[:, 0] - lon), sites[:, 1]])
    return replace(scene, aspect=1 / np.cos(np.radians(lat)), sites=sites)


def _polar(points: NDArray, cells: NDArray, region: Any, west: float, side: float) -> Scene:
    """An azimuthal equidistant map, in degrees from the pole. `side` is 1 for the north pole."""
    scene = Scene(_from_pole(points, side), cells)
    if region is not None:
        rings = _rings(region.segmentize(1))
        lines = [_from_pole(_without_seam(ring, west), side) for ring in rings]
        scene = _clipped(scene, [_from_pole(ring, side) for ring in rings], lines)
    return replace(scene, label=partial(_label_polar, scene.corners(), side))


def _from_pole(points: NDArray, side: float) -> NDArray:
    lon, radius = np.radians(points[:, 0]), 90 - side * points[:, 1]
    return radius[:, None] * np.column_stack([np.sin(lon), -side * np.cos(lon)])


def _without_seam(ring: NDArray, west: float) -> NDArray:
    """Break a ring where it runs along the map's edge, which is no border on the Earth."""
    on_edge = np.abs(flat_maps.shortest(ring[:, 0] - west)) < 1e-6
    on_edge |= np.abs(ring[:, 1]) > flat_maps.AT_POLE
    return np.insert(ring, np.flatnonzero(on_edge[1:] & on_edge[:-1]) + 1, np.nan, axis=0)


def _degrees(sides: str, angle: float, _: Any = None) -> str:
    """A label like 30°W. `sides` has the letters for negative and for positive angles."""
    angle = round(float(flat_maps.shortest(np.array(angle))), 8)
    return f"{abs(angle):.10g}°" + ("" if angle % 180 == 0 else sides[int(angle > 0)])


def _label_degrees(axes: Axes) -> None:
    for axis, sides in ((axes.xaxis, "WE"), (axes.yaxis, "SN")):
        is_wide = np.ptp(axis.get_view_interval()) > 70
        steps = [1, 1.5, 3, 6, 9, 10] if is_wide else [1, 2, 5, 10]
        axis.set_major_locator(MaxNLocator(7 if is_wide else 5, steps=steps))
        axis.set_major_formatter(FuncFormatter(partial(_degrees, sides)))


def _label_projected(crs: Any, axes: Axes) -> None:
    unit = crs.axis_info[0].unit_name
    unit = _UNITS.get(unit, unit)
    axes.set(xlabel=f"easting ({unit})", ylabel=f"northing ({unit})")
    axes.locator_params(nbins=4)
    axes.ticklabel_format(style="plain", useOffset=False)


def _label_polar(box: NDArray, side: float, axes: Axes) -> None:
    axes.set(xticks=[], yticks=[])
    reach = np.hypot(*np.abs(box).max(axis=0))
    style: dict[str, Any] = {"color": "0.3", "lw": 0.4, "alpha": 0.6}

    def line(lon: Any, lat: Any, text: str, choose: Any) -> None:
        xy = _from_pole(np.column_stack(np.broadcast_arrays(lon, lat)), side)
        axes.plot(*xy.T, **style)
        margin = 0.03 * np.ptp(box, axis=0)
        shown = xy[((xy > box[0] + margin) & (xy < box[1] - margin)).all(axis=1)]
        if len(shown):
            x, y = shown[choose(len(shown))]
            axes.text(x, y, text, fontsize="x-small", color="0.15", ha="center", va="center")

    for radius in MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, reach)[1:]:
        lat = side * (90 - radius)
        line(np.linspace(22, 382, 361), lat, _degrees("SN", lat), lambda count: 0)
    for lon in range(-135, 181, 45):
        lats = side * (90 - np.linspace(0, reach, 200))
        line(lon, lats, _degrees("WE", lon), lambda count: count - 1)
