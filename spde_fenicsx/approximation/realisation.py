"""A rational function as the corner of the inverse of a small pencil.

Suppose that f(x) = [(x · slope + offset)⁻¹]₀₀ for small symmetric matrices `slope` and `offset`.
Let K V = B V Λ with Vᵀ B V = I be the eigenpairs of a model's matrices, and let

    S = K ⊗ slope + B ⊗ offset.

Then (V ⊗ I)ᵀ S (V ⊗ I) has one block λ · slope + offset for each eigenvalue λ. So the first
unknowns at all nodes have the block V f(Λ) Vᵀ = f(B⁻¹K) B⁻¹ in S⁻¹, which is the covariance.
S is symmetric and as sparse as K, but it is not definite. No power of K is multiplied out in it,
so its condition number stays near that of K.

The corner of an inverse is the reciprocal of a Schur complement. An arrow matrix with the corner c,
the edge eᵢ and the diagonal dᵢ has the complement c − Σ eᵢ² / dᵢ. So the partial fractions of
1 / f give the pencil, with one further unknown for each term. A factor x⁻² takes two more:
the matrix [[0, x], [x, −g]] has the corner g / x² in its inverse.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats
from .rational import PartialFractions, constant_function


class Realisation(NamedTuple):
    slope: Floats
    offset: Floats

    @property
    def size(self) -> int:
        return len(self.slope)


@dataclass(frozen=True, eq=False)
class RationalPower:
    """x^(−whole) · fractions(x), with residues and shifts that are positive."""

    whole: int
    fractions: PartialFractions

    def __call__(self, x: Floats) -> Floats:
        return x**-self.whole * self.fractions(x)

    @property
    def shifts(self) -> Floats:
        return self.fractions.shifts

    def realisation(self) -> Realisation:
        """This function's pencil, whose determinant is a constant times x^whole Π (x + shifts)."""
        if self.whole > 2:
            return _over_square(RationalPower(self.whole - 2, self.fractions).realisation())
        return (_plain, _over_first_power, _over_second_power)[self.whole](self.fractions)

    def summands(self, most_cancellation: float) -> list[tuple[float, "RationalPower"]]:
        """Simpler functions and their weights, of either sign, whose sum is this one.

        A pole that is split from the power cancels against it by a factor of shift^(−whole).
        Those for which that exceeds `most_cancellation` stay together.
        """
        whole, fractions = self.whole, self.fractions
        is_split = fractions.shifts**whole * most_cancellation >= 1
        residues, shifts = fractions.residues[is_split], fractions.shifts[is_split]
        terms = [
            (residue * (-1 / shift) ** whole if whole else residue, _single_pole(shift))
            for residue, shift in zip(residues, shifts, strict=True)
        ]
        one = constant_function(1, 0)
        for power in range(1, whole + 1) if len(shifts) else ():
            weight = -residues @ (-1 / shifts) ** (whole + 1 - power)
            weight += fractions.constant * (power == whole)
            terms.append((weight, RationalPower(power, one)))
        if fractions.constant and not (whole and len(shifts)):
            terms.append((fractions.constant, RationalPower(whole, one)))
        if len(shifts) < len(fractions.shifts):
            kept = fractions.residues[~is_split], fractions.shifts[~is_split]
            terms.append((1.0, RationalPower(whole, PartialFractions(0, *kept, 0))))
        return terms


@dataclass(frozen=True, eq=False)
class SquaredPower:
    """The square of a `RationalPower`, with the same members."""

    root: RationalPower

    @property
    def whole(self) -> int:
        return 2 * self.root.whole

    @property
    def shifts(self) -> Floats:
        return np.repeat(self.root.shifts, 2)

    def realisation(self) -> Realisation:
        slope, offset = (np.block([[0 * x, x], [x, 0 * x]]) for x in self.root.realisation())
        offset[len(offset) // 2, len(offset) // 2] = -1
        return Realisation(slope, offset)

    def summands(self, most_cancellation: float) -> list[tuple[float, "SquaredPower"]]:
        return [(1.0, self)]


def split_power(power: float) -> tuple[int, float]:
    """The integer and the fractional part. 2β is often an integer but for rounding."""
    whole = math.floor(power + 1e-12)
    return whole, power - whole if power - whole > 1e-12 else 0


type Function = RationalPower | SquaredPower


def _single_pole(shift: float) -> RationalPower:
    return RationalPower(0, PartialFractions(0, np.ones(1), np.array([shift]), 0))


def reciprocal(fractions: PartialFractions) -> tuple[float, float, Floats, Floats]:
    """a, b, g and t in 1 / fractions(x) = a + b x + Σ g t x / (x + t). All are at least zero."""
    order = np.argsort(fractions.shifts)
    constant = fractions.constant
    residues, shifts = fractions.residues[order], fractions.shifts[order]
    # One zero lies between any two poles, and with a constant one beyond the last.
    beyond = [shifts[-1] + 2 * residues.sum() / constant] if constant and len(shifts) else []
    high = np.r_[shifts[1:], beyond].astype(np.longdouble)
    low = shifts[: len(high)].astype(np.longdouble)
    with np.errstate(divide="ignore", invalid="ignore"):  # a zero may be a pole but for rounding
        for _ in range(80):
            middle = np.sqrt(low * high)
            is_below = constant + (residues / (shifts - middle[:, None])).sum(axis=1) < 0
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        gains = 1 / (residues * (high[:, None] / (shifts - high[:, None])) ** 2).sum(axis=1)
    at_zero = 1 / (constant + (residues / shifts).sum())
    linear = 0 if constant else 1 / residues.sum()
    return at_zero, linear, gains.astype(float), high.astype(float)


def _arrow(corner: float, edge: Floats, diagonal: Floats) -> Floats:
    matrix = np.diag(np.r_[corner, diagonal])
    matrix[0, 1:] = matrix[1:, 0] = edge
    return matrix


def _plain(fractions: PartialFractions) -> Realisation:
    at_zero, linear, gains, zeros = reciprocal(fractions)
    slope = _arrow(linear + gains.sum(), -np.sqrt(gains), np.ones(len(zeros)))
    return Realisation(slope, np.diag(np.r_[at_zero, zeros]))


def _over_first_power(fractions: PartialFractions) -> Realisation:
    at_zero, linear, gains, zeros = reciprocal(fractions)
    # A zero far out must not make its unknown's entries huge.
    scales = 1 / (1 + zeros)
    edge, slopes, offsets = np.sqrt(gains * zeros * scales), scales, zeros * scales
    if linear:
        edge, slopes, offsets = np.r_[edge, math.sqrt(linear)], np.r_[slopes, 0], np.r_[offsets, 1]
    return Realisation(_arrow(at_zero, edge, -slopes), np.diag(np.r_[0, -offsets]))


def _over_second_power(fractions: PartialFractions) -> Realisation:
    scales = 1 / (1 + fractions.shifts)
    slope = np.diag(np.r_[0, 0, scales])
    slope[0, 1] = slope[1, 0] = 1
    edge = np.sqrt(fractions.residues * scales)
    inner = _arrow(-fractions.constant, edge, fractions.shifts * scales)
    return Realisation(slope, np.pad(inner, (1, 0)))


def _over_square(inner: Realisation) -> Realisation:
    slope, offset = np.pad(inner.slope, (2, 0)), np.pad(inner.offset, (2, 0))
    slope[0, 1] = slope[1, 0] = 1
    offset[1, 2] = offset[2, 1] = -1
    return Realisation(slope, offset)
