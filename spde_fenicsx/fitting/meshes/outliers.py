"""Sites that lie so far from the others that their coordinates are probably wrong."""

import numpy as np

from ...errors import Rows, warn
from ...support.arrays import Floats, Indices
from ...support.points import norms

_LEAST_SITES = 8
_MOST_SIZES = 10


def warn_of_far_points(positions: Floats, rows: Indices) -> None:
    """Name the few sites that are many times as far from the middle as nearly all the others."""
    distances = norms(positions - np.median(positions, axis=0))
    usual = np.quantile(distances, 0.9, method="lower")
    is_far = distances > _MOST_SIZES * usual
    # A heavy tail of sites has no gap before its last ones.
    is_apart = is_far.any() and distances[is_far].min() > 5 * distances[~is_far].max()
    if len(rows) >= _LEAST_SITES and usual > 0 and is_apart:
        warn(
            "The sites in " if is_far.sum() > 1 else "The site in ",
            Rows(rows[is_far]),
            f" {'lie' if is_far.sum() > 1 else 'lies'} {distances[is_far].min() / usual:.0f} times "
            "as far from the middle as nearly all the others. Check the coordinates: (0, 0) often "
            "stands for missing ones.",
        )
