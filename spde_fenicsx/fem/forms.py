"""The weak form of L = κ² − div(H∇).

`stretch` is a cell's true length over that of its chord: 1, except on the curves of a graph.
On a surface the gradient is tangential, so H acts on the tangent space by itself.
"""

from typing import Any

from ufl import FacetNormal, Form, Measure, grad, inner, max_value, sqrt, sym


def mass(u: Any, v: Any, stretch: Any, dx: Measure) -> Form:
    return u * v * stretch * dx


def reaction(u: Any, v: Any, kappa: Any, stretch: Any, dx: Measure) -> Form:
    return kappa**2 * u * v * stretch * dx


def stiffness(u: Any, v: Any, H: Any, stretch: Any, dx: Measure) -> Form:
    return inner(H * grad(u), grad(v)) / stretch * dx


def across_faults(u: Any, v: Any, H: Any, side: Any, length: Any, stretch: Any) -> Any:
    """The integrand of the stiffness that a fault takes away from the cells that it cuts.

    `side` rises by 1 across such a cell. The flux in that direction meets a resistance in series
    with the cell's own, as if the way were longer by `length`. The flux along the fault stays.
    """
    flux = H * grad(side)
    slope = sqrt(max_value(inner(flux, grad(side)), 1e-200))
    blocked = length * slope / (stretch + length * slope)
    return blocked * inner(flux / slope, grad(u)) * inner(flux / slope, grad(v)) / stretch


def symmetric(H: Any) -> Any:
    """H without the asymmetry that rounding may have left in it."""
    return sym(H) if H.ufl_shape else H


def robin(u: Any, v: Any, kappa: Any, H: Any, ds: Measure) -> Form:
    """The term of n·H∇u + κ √(n·Hn) u = 0, which is ∂u/∂n + κu = 0 in the metric of H."""
    n = FacetNormal(u.ufl_function_space().mesh)
    return kappa * sqrt(inner(H * n, n) if H.ufl_shape else H) * u * v * ds
