"""The numbers that agencies and programs write in the place of a missing value."""

import numpy as np

from ...support.arrays import Floats, Indices, Mask

# Such as 1e20 of climate models, -1e21 of GSLIB, 1e31 of Geo-EAS and 9.97e36 of NetCDF.
_HUGE = 9.9e19
_MOST_HUGE_CODES = 3

_NINES = [float(f"{'9' * whole}.{'9' * tail}") for whole in range(1, 11) for tail in range(5)]
_OTHERS = [
    *(float(digit * count) for digit in "678" for count in range(3, 7)),
    *(float("9" * count + last) for count in range(2, 6) for last in "678"),
    *(999.25, 9999.25, 888.8, 8888.8, 777.7, 6999, 7999, 9.99e8, 1e9, 1e10, 1e12, 1e15),
    *(2.0**bits - less for bits in (15, 16, 31, 32, 63) for less in (0, 1, 2)),
]
_EXACT = np.array([*_NINES, *_OTHERS])
_EXACT = np.r_[-_EXACT, _EXACT[_EXACT > 9], -1, -88, -98, -1111, 255]
# A code that has been through single precision is written as -999.9000244 or the like.
_SINGLE = _EXACT.astype(np.float32)
_CODES = np.unique(np.r_[_EXACT, _SINGLE[_SINGLE % 1 > 0]])
_SINGLE_PRECISION = 2e-8
_NEIGHBOURS = 20


def are_fill_values(values: Floats) -> Mask:
    """The numbers so far beyond all others that they cannot be measurements."""
    sizes = np.abs(values)
    if not (is_huge := sizes > _HUGE).any():
        return is_huge
    count, others = len(np.unique(values[is_huge])), sizes[sizes <= _HUGE]
    least = 1e6 * others.max() if len(others) else 9.9e29 if count == 1 else np.inf
    return is_huge & (count <= _MOST_HUGE_CODES and sizes[is_huge].min() > least)


def likely_codes(values: Floats) -> list[float]:
    """The usual codes for a missing value that stand out among `values`. They may be real data."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    is_usual = np.zeros(len(distinct), dtype=bool)
    slack = _SINGLE_PRECISION * np.abs(_CODES) * (_CODES % 1 > 0)
    starts = np.searchsorted(distinct, _CODES - slack)
    is_usual[starts[starts < np.searchsorted(distinct, _CODES + slack, "right")]] = True
    plain = distinct[~is_usual]
    step = np.median(np.diff(plain)) if len(plain) > 1 else np.abs(plain).max(initial=1)
    found = []
    # Small codes come first. If 998 proves to be a plain value, then 999 does not stand out.
    for k in sorted(np.flatnonzero(is_usual).tolist(), key=lambda k: abs(distinct[k])):
        near = np.arange(max(k - _NEIGHBOURS, 0), min(k + _NEIGHBOURS, len(distinct)))
        near = near[~is_usual[near]]
        is_usual[k] = _stands_out(distinct[k], counts[k], distinct[near], counts[near], step)
        found += [float(distinct[k])] * int(is_usual[k])
    return found


def _stands_out(code: float, count: int, others: Floats, counts: Indices, step: float) -> bool:
    """Whether a `code` that occurs `count` times is too isolated or too frequent to be a value.

    `others` are the distinct values next to it, and `counts` their frequencies. `step` is the usual
    gap between values.
    """
    if not len(others) or (code in (-1, 255) and count == 1):
        return bool(code <= -99 or code >= 9999)
    is_typical = code <= -99 or code >= 999  # Smaller codes are often true values.
    gap = np.abs(others - code).min()
    if others[0] < code < others[-1]:
        is_in_hole = gap > 20 * step and gap > abs(code) / 10
        return bool(is_typical and (is_in_hole or count > 3 * counts.max()))
    if code < 0 <= others[0]:
        return bool(is_typical or gap > 3 * step or (count > 1 and (others % 1).any()))
    return bool(gap > (1.5 * step if is_typical else max(10 * step, abs(code) / 5)))
