"""Rational interpolation in decimal arithmetic, at the precision of the caller's context.

The problem is badly conditioned although its result is not, so it takes many digits.
"""

from decimal import Decimal

import numpy as np

from ..support.arrays import Floats

type Polynomial = list[Decimal]  # constant term first

_MAX_NEWTON_STEPS = 100_000


def partial_fractions(nodes: list[Decimal], values: list[Decimal]) -> tuple[float, Floats, Floats]:
    """Constant, residues and shifts of a Stieltjes function's interpolant at 2m + 1 nodes."""
    numerator, denominator = interpolate(nodes, values)
    poles = negative_roots(denominator)
    residues = [evaluate(numerator, x)[0] / evaluate(denominator, x)[1] for x in poles]
    constant = float(numerator[-1] / denominator[-1])
    return constant, np.array(residues, dtype=float), -np.array(poles, dtype=float)


def interpolate(nodes: list[Decimal], values: list[Decimal]) -> tuple[Polynomial, Polynomial]:
    """Numerator and denominator of Thiele's continued fraction."""
    terms = list(values)
    for j in range(1, len(nodes)):
        for i in range(j, len(nodes)):
            terms[i] = (nodes[i] - nodes[j - 1]) / (terms[i] - terms[j - 1])
    numerator, denominator = [terms[-1]], [Decimal(1)]
    for term, node in zip(terms[-2::-1], nodes[-2::-1], strict=True):
        # term + (x - node) / (numerator / denominator), over one denominator
        combined = [Decimal(0), *denominator]
        for power, coefficient in enumerate(denominator):
            combined[power] -= node * coefficient
        for power, coefficient in enumerate(numerator):
            combined[power] += term * coefficient
        numerator, denominator = combined, numerator
    return numerator, denominator


def evaluate(polynomial: Polynomial, x: Decimal) -> tuple[Decimal, Decimal]:
    """Value and slope by Horner's rule."""
    value = slope = Decimal(0)
    for coefficient in reversed(polynomial):
        value, slope = value * x + coefficient, slope * x + value
    return value, slope


def negative_roots(polynomial: Polynomial) -> list[Decimal]:
    """All roots, nearest to zero first, of a polynomial whose roots are real and negative."""
    roots: list[Decimal] = []
    x = Decimal(0)
    resolution = Decimal(10) ** -(40 + 2 * len(polynomial))
    while len(polynomial) > 1:
        # From the right of all roots, Newton's method descends monotonically to the first.
        for _ in range(_MAX_NEWTON_STEPS):
            value, slope = evaluate(polynomial, x)
            step = value / slope
            x -= step
            if step <= resolution * abs(x):
                break
        else:
            raise ArithmeticError("the polynomial's roots are not all real")
        roots.append(x)
        quotient = [polynomial[-1]]
        for coefficient in polynomial[-2:0:-1]:
            quotient.append(coefficient + x * quotient[-1])
        polynomial = quotient[::-1]
    return roots
