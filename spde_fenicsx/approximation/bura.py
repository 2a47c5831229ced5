"""The best uniform rational approximation of λ^(-θ) on [1, ∞), in absolute error.

With x = 1/λ it is that of x^θ on [0, 1]. With m poles it interpolates at 2m + 1 nodes, and its
error has 2m + 2 extrema of one size: at λ = 1, between the nodes, and at infinity. Newton's method
moves the nodes until that holds. The error tends to 4^(1+θ) sin(πθ) exp(-2π√(θm)): Stahl,
Bull. Amer. Math. Soc. 28 (1993), 116-122.
"""

import math
import sys
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from functools import lru_cache

import numpy as np

from ..errors import InputError, SolverError, naming
from ..support import checks
from ..support.arrays import Floats
from .interpolation import evaluate, interpolate, negative_roots
from .rational import PartialFractions

MAX_ORDER = 50

_LEVEL_TOLERANCE = 1e-7  # on the logarithm of the largest extremum over the smallest
_MAX_STEPS = 60
_MAX_HALVINGS = 12

# Beyond this shift a term is its value at λ = 0, to rounding, for all λ up to 1e280.
_LARGEST_SHIFT = Decimal("1e300")

# Logarithms are costly, and those that end up as floats need few digits.
_SHORT = Context(prec=20, Emin=MIN_EMIN, Emax=MAX_EMAX)


def best_uniform(theta: float, order: int) -> PartialFractions:
    """The best approximation of type (order, order), for 0 < θ < 1.

    `error` is absolute, and includes the rounding of the coefficients. A small θ has shifts beyond
    the range of doubles. Those terms join the constant, and `error` then holds for λ up to 1e280.
    """
    theta, order = checks.finite("theta", theta), checks.count("order", order, least=1)
    if not 0 < theta < 1:
        raise InputError(f"theta must lie strictly between 0 and 1, but it is {theta:g}.")
    if order > MAX_ORDER:
        raise SolverError(
            f"The best uniform approximation is available up to order {MAX_ORDER}, not {order}. ",
            *naming("Use a lower `order`, or `method='rational'`, which needs fewer poles."),
        )
    return _best_uniform(theta, order)


@lru_cache(maxsize=256)
def _best_uniform(theta: float, order: int) -> PartialFractions:
    try:
        with localcontext(Context(prec=60 + 4 * order, Emin=MIN_EMIN, Emax=MAX_EMAX)):
            return _equalise(theta, order).partial_fractions()
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        raise SolverError(
            f"The best uniform approximation of order {order} to the power {theta!r} did not ",
            *naming("converge. Round so small a power to zero, or use `method='rational'`."),
        ) from error


class _Interpolant:
    """The interpolant r of f = λ^(-θ) at nodes given by the gaps between their logarithms."""

    def __init__(self, theta: float, gaps: Floats) -> None:
        self.theta, self.gaps = Decimal(theta), gaps
        logs = np.cumsum(gaps).tolist()
        self.nodes, values = map(list, zip(*map(self._point, logs), strict=True))
        self.numerator, self.denominator = interpolate(self.nodes, values)
        self.constant = self.numerator[-1] / self.denominator[-1]

        ratios = [self._log_slope_ratio(u) for u in logs]
        inner = map(self._extremum, logs, logs[1:], ratios, ratios[1:])
        points = [self._point(u) for u in (0.0, *inner)]
        self.extrema = [x for x, _ in points]
        self.errors = [self._rational(x)[0] - value for x, value in points]
        self.slopes = [  # of r - f against log λ, at the nodes
            self._rational(x)[1] + self.theta * value
            for x, value in zip(self.nodes, values, strict=True)
        ]
        self.levels = np.array([float(abs(e).ln(_SHORT)) for e in (*self.errors, self.constant)])

    def _point(self, log: float) -> tuple[Decimal, Decimal]:
        return Decimal(log).exp(), (-self.theta * Decimal(log)).exp()

    def _rational(self, x: Decimal) -> tuple[Decimal, Decimal]:
        """r and its slope against log λ."""
        (p, dp), (q, dq) = evaluate(self.numerator, x), evaluate(self.denominator, x)
        return p / q, x * (dp * q - p * dq) / (q * q)

    def _log_slope_ratio(self, log: float) -> float:
        """log(r'/f'), which vanishes where r' - f' does, but is far closer to linear."""
        x, value = self._point(log)
        ratio = self._rational(x)[1] / (-self.theta * value)
        # For a small θ, r is so flat between its steps that r' is lost to cancellation.
        return float(max(ratio, Decimal("1e-6")).ln(_SHORT))

    def _extremum(self, a: float, b: float, at_a: float, at_b: float) -> float:
        """log λ of the extremum between two nodes, by the Illinois method."""
        small = 1e-5 * min(abs(at_a), abs(at_b), 1)
        for _ in range(_MAX_STEPS):
            c = b - at_b * (b - a) / (at_b - at_a)
            at_c = self._log_slope_ratio(c)
            if abs(at_c) <= small or c in (a, b):
                return c
            a, at_a = (b, at_b) if at_b * at_c < 0 else (a, at_a / 2)
            b, at_b = c, at_c
        raise ArithmeticError("an extremum was not found")

    def jacobian(self) -> Floats:
        """The derivatives of `levels` with respect to the logarithms of the gaps.

        Let q be the denominator and ω the monic polynomial of the nodes. Moving node z changes r
        by a multiple of ω / ((λ - z) q²), since r keeps its values at the others. An extremum's
        own motion changes its level only to second order.
        """

        def shape(x: Decimal) -> Decimal:
            omega = math.prod((x - z for z in self.nodes if z != x), start=Decimal(1))
            return omega / evaluate(self.denominator, x)[0] ** 2

        moves = [(z, -slope / shape(z)) for z, slope in zip(self.nodes, self.slopes, strict=True)]
        rows = []
        for x, error in zip(self.extrema, self.errors, strict=True):
            factor = shape(x) / error
            rows.append([factor * size / (x - z) for z, size in moves])
        rows.append([size / (self.constant * self.denominator[-1] ** 2) for _, size in moves])
        # A gap moves every node after it.
        return np.cumsum(np.array(rows, dtype=float)[:, ::-1], axis=1)[:, ::-1] * self.gaps

    def partial_fractions(self) -> PartialFractions:
        constant, terms = self.constant, []
        for pole in negative_roots(self.denominator):
            residue = evaluate(self.numerator, pole)[0] / evaluate(self.denominator, pole)[1]
            if residue <= 0 or pole >= 0:
                raise ArithmeticError("a term is not positive")
            if -pole > _LARGEST_SHIFT:
                constant -= residue / pole
            else:
                terms.append((residue, -pole))
        table = np.array(terms, dtype=float).reshape(-1, 2).T.copy()
        table.flags.writeable = False  # the cache hands it to every caller
        error = math.exp(self.levels.max() + _LEVEL_TOLERANCE) + sys.float_info.epsilon
        return PartialFractions(float(constant), table[0], table[1], error)


def _first_gaps(theta: float, order: int) -> Floats:
    """A first guess of the gaps between the nodes' logarithms.

    It combines their limit for many poles with that for a small θ, where r is a staircase.
    """
    count = 2 * order + 1
    shares = np.arange(count, 0, -1) / (count + 1)
    tapered = math.pi * math.sqrt(2 * count / theta) * (1 - np.sqrt(shares))
    staircase = -np.log(shares) / theta
    return np.maximum(np.diff(tapered, prepend=0), np.diff(staircase, prepend=0))


def _equalise(theta: float, order: int) -> _Interpolant:
    """Damped Newton steps in the logarithms of the gaps, which keeps the nodes in order."""
    fit = _Interpolant(theta, _first_gaps(theta, order))
    for _ in range(_MAX_STEPS):
        if np.ptp(fit.levels) <= _LEVEL_TOLERANCE:
            return fit
        step = np.linalg.solve(np.diff(fit.jacobian(), axis=0), -np.diff(fit.levels))
        step /= max(np.abs(step).max(), 1)
        for halvings in range(_MAX_HALVINGS):
            trial = _Interpolant(theta, fit.gaps * np.exp(step / 2**halvings))
            if trial.levels.std() < fit.levels.std():
                fit = trial
                break
        else:
            break
    raise ArithmeticError("the extrema did not become equal")
