"""Pictures of intervals: the graph of a function on a line, or a coloured network."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from numpy.typing import NDArray

from .colours import MASKED
from .scenes import Scene

COLOUR_STEPS = 64
PIECES_PER_PANEL = 400  # shorter pieces are only a pixel or two


def draw_graph(
    axes: Axes, points: NDArray, cells: NDArray, values: NDArray, scale: ScalarMappable
) -> None:
    """Plot the values against the one coordinate."""
    masked = np.isnan(values[cells]).any(axis=1)
    low, high = scale.get_clim()
    width = _line_width(np.nansum(np.abs(np.diff(values[cells]))) / (high - low), 2.5)
    _draw_segments(axes, np.column_stack([points, values]), cells[~masked], values, scale, width)
    if masked.any():
        # A masked cell has no height, so it becomes a band.
        ends = points[cells[masked], 0]
        bands = np.column_stack([ends.min(axis=1), np.ptp(ends, axis=1)]).tolist()
        transform = axes.get_xaxis_transform()
        axes.broken_barh(bands, (0, 1), transform=transform, color=MASKED, zorder=0)
    margin = 0.03 * (high - low)
    axes.set_ylim(low - margin, high + margin)
    axes.set_xlim(points.min(), points.max())
    axes.grid(color="0.92")
    axes.set_axisbelow(True)


def draw_network(
    axes: Axes, scene: Scene, values: NDArray, scale: ScalarMappable, inches: float
) -> None:
    """Draw lines coloured by value. Points in space are seen from +z."""
    points, cells = scene.points, scene.cells
    length = np.linalg.norm(points[cells[:, 1]] - points[cells[:, 0]], axis=1).sum()
    width = _line_width(length / (np.ptp(points, axis=0).max() or 1.0), 3.5) * inches / 6
    _draw_segments(axes, points, cells, values, scale, width)


def _line_width(length_in_panels: float, widest: float) -> float:
    """The width in points. The more line a panel holds, the thinner it must be drawn."""
    return float(np.clip(80 / (length_in_panels or 1.0), 0.7, widest))


def _draw_segments(
    axes: Axes,
    points: NDArray,
    cells: NDArray,
    values: NDArray,
    scale: ScalarMappable,
    width: float,
) -> None:
    # A segment has one colour, so cut each cell into pieces over which the colour hardly changes.
    nodes = np.column_stack([points, np.asarray(scale.norm(values))])
    start, step = nodes[cells[:, 0]], nodes[cells[:, 1]] - nodes[cells[:, 0]]
    extent = np.ptp(points[np.isfinite(points).all(axis=1)], axis=0) if len(cells) else 1.0
    lengths = np.abs(step[:, :-1] / np.where(extent > 0, extent, 1)).max(axis=1)
    wanted = np.minimum(np.abs(step[:, -1]) * COLOUR_STEPS, lengths * PIECES_PER_PANEL)
    counts = np.ceil(np.nan_to_num(wanted)).clip(min=1).astype(int)
    cell = np.repeat(np.arange(len(cells)), counts)
    piece = np.arange(len(cell)) - (np.cumsum(counts) - counts)[cell]
    fractions = (piece[:, None] + [0, 1]) / counts[cell, None]
    pieces = start[cell, None] + fractions[..., None] * step[cell, None]
    if points.shape[1] == 3:
        pieces = pieces[pieces[..., 2].sum(axis=1).argsort()]

    # Pale colours need an outline to show on white; gaps make it one path, which draws fast.
    outline = np.full((len(cells), 3, 2), np.nan)
    outline[:, :2] = points[cells, :2]
    axes.plot(
        *outline.reshape(-1, 2).T, color="0.25", lw=1.4 * width, solid_capstyle="round", zorder=1
    )
    colours = scale.cmap(pieces[..., -1].mean(axis=1))
    segments = list(pieces[..., :2])
    axes.add_collection(LineCollection(segments, colors=colours, lw=width, capstyle="round"))
