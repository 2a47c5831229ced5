"""Brings a field to rank 0, draws it and saves the picture."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from ..domains.domain import Domain, checked_domain, geometry_of, numbering_of, origin_of
from ..errors import Argument, InputError, naming
from ..mesh.edge_points import EdgePoints
from ..mesh.named_points import named_points
from ..parallel import on_root, raise_together
from ..support import checks
from ..support.arrays import Floats
from ..support.outputs import PICTURE_SUFFIXES, checked_output, save_picture
from ..support.points import checked_points
from ..support.types import FilePath, Points

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

    from .colours import Colouring

MAX_FIELDS = 24


def picture_path(comm: MPI.Intracomm, path: Any) -> Path | None:
    """Check the path of a picture on rank 0. The result is None on other ranks, or for no path."""
    return on_root(comm, lambda: None if path is None else checked_output(path, PICTURE_SUFFIXES))


def plot(
    domain: Domain,
    values: ArrayLike,
    *,
    path: FilePath | None = None,
    titles: str | Sequence[str] | None = None,
    sites: Points | None = None,
    ax: "Axes | Iterable[Axes] | None" = None,
    cmap: "str | Colormap | None" = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> "Figure | None":
    """Draw nodal values as a curve, a map, views of a surface, or slices through a volume.

    The kind of picture follows from the domain. A region is shown without its buffer, and cells
    that touch a NaN are grey. No display is needed. Under MPI, all ranks call this together.

    Args:
        domain: The domain that the values belong to.
        values: One field of shape (nodes,), or up to 24 fields of shape (n, nodes), which are drawn
            side by side.
        path: The path of a file in which to save the picture. It ends in .png, .jpg, .jpeg, .pdf or
            .svg. By default nothing is saved.
        titles: A title for each field. It is plain text, apart from formulas such as `$x^2$`.
        sites: Points to mark, such as those of the observations. They are an array of shape
            (points, coordinates) or a data frame.
        ax: The Matplotlib axes to draw in. By default a new figure is made. Give one for each
            field, or one for each view of each field. A surface has two views, and a volume has
            three.
        cmap: A Matplotlib colour map or its name. By default it is chosen from the values.
        vmin: The value at the lower end of the colour bar. By default it is chosen from the values.
        vmax: The value at the upper end of the colour bar, with the same default.

    Returns:
        The Matplotlib figure, which a notebook shows. Under MPI, ranks other than 0 get None.

    Raises:
        InputError: If `values` has the wrong shape, the number of titles or axes does not match it,
            another argument is not valid, or the file cannot be written.

    Example:
        >>> domain = spde.domains.rectangle([0, 0], [1, 1], h=0.1)
        >>> u = spde.matern(domain, range=0.5, nu=1).sample(rng=1)
        >>> figure = spde.plot(domain, u, titles="One sample", path="sample.png")
    """
    comm = checked_domain(domain).comm
    target = picture_path(comm, path)
    fields = np.atleast_2d(numbering_of(domain).nodal("values", values))
    if not 1 <= len(fields) <= MAX_FIELDS:
        raise InputError(
            f"values holds {len(fields)} fields, but a picture shows 1 to {MAX_FIELDS}. "
            "Plot some of them, as in u[:6]."
        )
    names = on_root(comm, lambda: _checked_titles(titles, len(fields)))
    panels = on_root(comm, lambda: _checked_axes(ax))
    colouring = on_root(comm, lambda: _checked_colouring(cmap, vmin, vmax))
    marks, origin = _checked_sites(domain, sites), origin_of(domain)
    points, cells, inside = geometry_of(domain).drawing(domain.inside.astype(float))
    whole = np.array([geometry_of(domain).drawing(field)[2] for field in fields])

    def draw_and_save() -> "Figure":
        from .figure import draw

        nonlocal points, cells, whole, inside
        if points.shape[1] == 1 and (is_shown := (inside[cells] > 0.5).any(axis=1)).any():
            kept, places = np.unique(cells[is_shown], return_inverse=True)  # without a buffer
            points, whole, inside = points[kept], whole[:, kept], inside[kept]
            cells = places.reshape(-1, 2)
        is_flat = points.shape[1] == 3 and domain.dim < 3 and (points[:, 2] == points[0, 2]).all()
        figure = draw(
            points[:, :2] if is_flat else points,
            cells,
            whole,
            titles=names,
            inside=inside > 0.5,
            crs=domain.crs,
            region=origin.region,
            box=None if origin.span is None else np.array(origin.span),
            sites=marks[:, :2] if is_flat else marks,
            colouring=colouring,
            panels=panels or (),
        )
        if target:
            save_picture(figure, target)
        return figure

    return on_root(comm, draw_and_save)


def _checked_sites(domain: Domain, sites: Any) -> Floats:
    """The sites that have all their coordinates. Collective."""
    nodes = domain.points
    if isinstance(sites, EdgePoints):
        return domain.evaluate(nodes.T, sites).T
    with raise_together(domain.comm):
        given = named_points(nodes[:0] if sites is None else sites)
        array = given.visible("sites", nodes.shape[1], domain.crs)
        points = checked_points("sites", np.where(np.isnan(array), 0, array), nodes.shape[1])
    return points[~np.isnan(array).reshape(points.shape).any(axis=1)]


def _checked_axes(ax: Any) -> "list[Axes]":
    from matplotlib.axes import Axes

    if ax is None:
        return []
    given = list(ax) if isinstance(ax, Iterable) and not isinstance(ax, str) else [ax]
    panels = list(np.array(given, dtype=object).flat)
    if not panels or not all(isinstance(x, Axes) and x.name == "rectilinear" for x in panels):
        raise InputError(
            Argument("ax"),
            f" is {checks.shown(ax)}, but must be plain two-dimensional Matplotlib axes, such as "
            "those of plt.subplots(). Surfaces and maps are drawn in those too.",
        )
    if len({panel.figure.figure for panel in panels}) > 1 or len(set(panels)) < len(panels):
        raise InputError(*naming("`ax` must hold different axes of one figure."))
    return panels


def _checked_colouring(cmap: Any, vmin: Any, vmax: Any) -> "Colouring":
    from matplotlib import colormaps

    from .colours import Colouring

    try:
        colours = None if cmap is None else colormaps.get_cmap(cmap)
    except (ValueError, TypeError):
        raise InputError(
            Argument("cmap"),
            f" is {checks.shown(cmap)}, which is no Matplotlib colour map. Use a name such as "
            "'viridis' or 'RdBu_r', from list(matplotlib.colormaps).",
        ) from None
    low = None if vmin is None else checks.finite("vmin", vmin)
    high = None if vmax is None else checks.finite("vmax", vmax)
    if low is not None and high is not None and low >= high:
        raise InputError(Argument("vmin", low), " must be less than ", Argument("vmax", high), ".")
    return Colouring(colours, low, high)


def _checked_titles(titles: Any, count: int) -> list[str] | None:
    if titles is None:
        return None
    are_several = isinstance(titles, Iterable) and not isinstance(titles, str)
    names = list(titles) if are_several else [titles]
    if len(names) != count:
        raise InputError(
            f"titles is {checks.shown(titles)}, but values holds {count} field{'s' * (count > 1)}. "
            "Give one title for each."
        )
    return [str(name) for name in names]
