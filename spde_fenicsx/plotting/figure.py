"""A complete figure of piecewise linear functions on a simplex mesh."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.path import Path
from numpy.typing import NDArray

from ..errors import Argument, InputError
from ..support.pictures import DPI, Picture
from .colours import Colouring, arrows, colour_scales, without_outliers
from .labels import Uncrowded, title_text
from .lines import draw_graph, draw_network
from .maps import map_scene
from .marks import draw_rug, draw_sites
from .scenes import Scene, scenes_in_space
from .surfaces import draw_triangles

_FEWEST_SPANNING_NODES = 100  # inside a region, for their values to span all that is drawn
_LEAST_SIDE = 0.35  # a thin shape gets a wider panel, which leaves room for ticks and colour bar
_MARGIN = 0.04


def draw(
    points: NDArray,
    cells: NDArray,
    values: NDArray,
    *,
    titles: Sequence[str] | None = None,
    inside: NDArray | None = None,
    crs: Any = None,
    region: Any = None,
    box: NDArray | None = None,
    sites: NDArray | None = None,
    colouring: Colouring | None = None,
    panels: Sequence[Axes] = (),
) -> Figure:
    """Draw one or several rows of nodal `values` on intervals, triangles or tetrahedra.

    `points` has 1 to 3 coordinates. Cells that touch a value that is not finite are grey.
    The colours span the values at the points `inside`. A map shows only its `region`, and a
    volume only the `box` between two corners. `sites` are marked. Without `panels` to draw
    in, a new figure is made.
    """
    points, cells = np.asarray(points, dtype=float), np.asarray(cells)
    sites = points[:0] if sites is None else sites
    fields = np.atleast_2d(np.where(np.isfinite(values), values, np.nan).astype(float))
    spanned, is_capped = fields, False
    colouring = colouring or Colouring()
    if cells.shape[1] == 2 and points.shape[1] > 1:
        lengths = np.linalg.norm(points[cells[:, 1]] - points[cells[:, 0]], axis=1)
        shares = np.bincount(cells.ravel(), lengths.repeat(2), len(points))
        spanned = np.array([without_outliers(field, shares) for field in fields])
        is_capped = not np.array_equal(spanned, fields, equal_nan=True)
    if inside is not None and inside.sum() < _FEWEST_SPANNING_NODES:
        # With so few nodes inside, the values drawn towards the buffer may exceed the scale.
        is_capped = is_capped or not inside.all()
        if inside.sum() < cells.shape[1]:
            inside = np.isin(np.arange(len(points)), cells[inside[cells].any(axis=1)])
    spanned = spanned[:, inside] if inside is not None and inside.any() else spanned
    scales = colour_scales(spanned, colouring)
    is_shared = all(scale is scales[0] for scale in scales)

    scenes: list[Scene] = []
    shape = np.array([1.0, 0.6])
    if points.shape[1] > 1:
        if points.shape[1] == 2:
            scenes = [map_scene(points, cells, crs, region, sites)]
        else:
            scenes = scenes_in_space(points, cells, sites, box)
        longest = max(scene.extent().max() for scene in scenes) or 1.0
        extents = np.array([scene.extent() for scene in scenes]) / longest
        shape = extents.max(axis=0).clip(min=_LEAST_SIDE) + _MARGIN
    views = max(len(scenes), 1)
    if panels:
        figure, groups, inches = _given_layout(panels, len(fields), views, shape)
    else:
        figure, groups, inches = _new_layout(len(fields), views, shape, is_shared)

    def add_bar(beside: list[Axes], scale: ScalarMappable, values: NDArray) -> None:
        extend = "both" if is_capped else arrows(values, scale)
        beside[0].figure.colorbar(scale, ax=beside, aspect=25, pad=0.03, extend=extend)

    for group, field, scale, shown in zip(groups, fields, scales, spanned, strict=True):
        if not scenes:
            draw_graph(group[0], points, cells, field, scale)
            if len(sites):
                draw_rug(group[0], sites)
        for axes, scene in zip(group, scenes, strict=False):
            _draw_scene(axes, scene, field, scale, shape * longest, inches)
        for axes in group:
            axes.xaxis.set_major_locator(Uncrowded(axes.xaxis))
        if not is_shared:
            add_bar(list(group), scale, shown)
    if is_shared:
        add_bar(list(groups.flat), scales[0], spanned)
    if titles and len(fields) == 1 and not panels:
        text = title_text(titles[0], figure.get_figwidth())
        figure.suptitle(text.pop("label"), **text)
    elif titles:
        width = groups.shape[1] * (inches * shape[0] + 0.4)
        for group, title in zip(groups, titles, strict=True):
            group[(len(group) - 1) // 2].set_title(**title_text(title, width))
    return figure


def _given_layout(
    panels: Sequence[Axes], fields: int, views: int, shape: NDArray
) -> tuple[Figure, NDArray, float]:
    """Like `_new_layout`, in the user's axes. If they are too few, the last views are left out."""
    if len(panels) % fields or len(panels) > fields * views:
        counts = " or ".join(str(fields * count) for count in range(1, views + 1))
        raise InputError(
            Argument("ax"),
            f" holds {len(panels)} axes, but needs {counts} for {fields} field{'s' * (fields > 1)} "
            f"with {views} view{'s' * (views > 1)} on this domain.",
        )
    figure: Any = panels[0].figure.figure  # the whole figure, also from a subfigure
    inches = float((panels[0].bbox.size / figure.dpi / shape).min())
    return figure, np.array(panels, dtype=object).reshape(fields, -1), max(inches, 1.0)


def _new_layout(
    fields: int, views: int, shape: NDArray, is_shared: bool
) -> tuple[Figure, NDArray, float]:
    """A new figure, its axes in the shape (fields, views), and the inches per unit of `shape`.

    `shape` is the width and the height of a panel, where the longer side of the domain is 1.
    """

    def badness(across: int) -> float:
        down = math.ceil(fields / across)
        proportion = across * views * shape[0] / (down * shape[1])
        return abs(math.log(proportion / 1.8)) + 2 * (across * down / fields - 1)

    across = min(range(1, fields + 1), key=badness)
    rows, columns = math.ceil(fields / across), across * views
    inches = float(np.clip(6.4 / (rows * columns) ** 0.35, 2.6, 6.0))
    bars = 1 if is_shared else across
    width = columns * (inches * shape[0] + 0.6) + 0.9 * bars
    height = rows * (inches * shape[1] + 0.7) + 0.1
    layout = ConstrainedLayoutEngine(compress=True, w_pad=0.08, h_pad=0.08)
    figure = Picture(figsize=(width, height), dpi=DPI, layout=layout)
    groups = figure.subplots(rows, columns, squeeze=False).reshape(-1, views)
    for axes in groups.flat:
        axes.tick_params(labelsize="medium" if rows * columns == 1 else "x-small")
    for axes in groups[fields:].flat:
        axes.remove()
    return figure, groups[:fields], inches


def _draw_scene(
    axes: Axes, scene: Scene, field: NDArray, scale: ScalarMappable, size: NDArray, inches: float
) -> None:
    """Draw one field in one panel. `size` is the panel's width and height, in units of x."""
    values = field if scene.weights is None else scene.weights @ field
    if scene.cells.shape[1] == 2:
        draw_network(axes, scene, values, scale, inches)
    else:
        pixels = inches * DPI * scene.extent() / (size.max() / (1 + _MARGIN))
        image = draw_triangles(axes, scene, values, scale, pixels)
        if scene.rings:
            border = Path.make_compound_path(*(Path(ring, closed=True) for ring in scene.rings))
            image.set_clip_path(border, axes.transData)
    if scene.outline is not None:
        axes.plot(*scene.outline.T, color="0.15", lw=0.11 * inches)
    limits = scene.corners().mean(axis=0) + np.outer([-0.5, 0.5], size / scene.scales())
    if scene.limits is not None:
        limits = limits.clip(*scene.limits)
    axes.set(xlim=limits[:, 0], ylim=limits[:, 1], aspect=scene.aspect)
    if scene.sites is not None and len(scene.sites):
        draw_sites(axes, scene.sites, size.max() / scene.scales(), inches)
    if scene.label:
        scene.label(axes)
    if scene.caption:
        style: dict[str, Any] = {"ha": "center", "va": "top", "fontsize": "small", "color": "0.4"}
        axes.text(0.5, 0, scene.caption, transform=axes.transAxes, **style)
