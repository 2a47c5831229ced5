"""Chooses the colour scales of a figure."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from numpy.typing import NDArray

MASKED = "0.7"  # the grey of cells without a value
ROUNDING = 1e-12  # Values with a smaller relative spread count as constant.
ALIKE = 0.4  # the least share of a common scale that each field must span
BOTH_SIDES = 0.1  # A scale is centred on 0 if both signs reach this share of the largest value.


class Colouring(NamedTuple):
    """What the user has chosen. The rest follows from the values."""

    cmap: Any = None
    vmin: float | None = None
    vmax: float | None = None


def colour_scale(values: NDArray, chosen: Colouring) -> ScalarMappable:
    """A scale that spans the values: diverging about 0 if they reach well to both sides."""
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if known.size else (0.0, 1.0)
    size = max(-low, high)
    if chosen.vmin is not None or chosen.vmax is not None:
        low = low if chosen.vmin is None else chosen.vmin
        high = high if chosen.vmax is None else chosen.vmax
        if low >= high:  # all values lie beyond the one limit
            span = max(abs(low), abs(high)) or 1.0
            low, high = (low, low + span) if chosen.vmax is None else (high - span, high)
    elif min(-low, high) > BOTH_SIDES * size:
        low, high = -size, size
    elif high - low <= ROUNDING * size:
        margin = 0.1 * size or 1.0
        low, high = low - margin, high + margin
    # The yellow centre of RdYlBu cannot be mistaken for a white hole or a grey masked cell.
    usual = "RdYlBu_r" if low == -high and (size or chosen.vmin) else "viridis"
    cmap = colormaps[usual] if chosen.cmap is None else chosen.cmap
    if cmap.get_bad()[3] == 0:
        cmap = cmap.with_extremes(bad=MASKED)
    return ScalarMappable(Normalize(low, high), cmap)


def colour_scales(fields: NDArray, chosen: Colouring) -> list[ScalarMappable]:
    """A scale for each field. They share one if each field alone would span enough of it."""
    shared, own = colour_scale(fields, chosen), [colour_scale(field, chosen) for field in fields]
    spans = [np.ptp(scale.get_clim()) for scale in own]
    is_alike = min(spans) >= ALIKE * np.ptp(shared.get_clim()) and max(spans) <= min(spans) / ALIKE
    return [shared] * len(fields) if is_alike else own


def arrows(values: NDArray, scale: ScalarMappable) -> str:
    """Matplotlib's `extend`, which puts an arrow on each end of a bar that the values pass."""
    low, high = scale.get_clim()
    return ("neither", "min", "max", "both")[(values < low).any() + 2 * (values > high).any()]


def without_outliers(values: NDArray, lengths: NDArray) -> NDArray:
    """Cap extreme values that lie on a small part of a network and dwarf all the others.

    A component far shorter than the range has a huge variance, and would leave the rest pale. Only
    fields of both signs are capped. `lengths` is the length of line around each node.
    """
    known = np.isfinite(values) & (lengths > 0)
    sizes = np.abs(values[known])
    if not sizes.size:
        return values
    cap = 1.5 * np.quantile(sizes, 0.97, weights=lengths[known], method="inverted_cdf")
    has_both_signs = min(-values[known].min(), values[known].max()) > cap / 3
    return values.clip(-cap, cap) if has_both_signs and sizes.max() > 2 * cap > 0 else values
