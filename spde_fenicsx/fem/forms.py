"""The weak form of L = κ² − div(H∇), term by term.

With the hat functions φᵢ of the nodes, the mass matrix B and the operator matrix K are

    Bᵢⱼ = ∫ φᵢ φⱼ dx,        Kᵢⱼ = ∫ H∇φᵢ·∇φⱼ dx + ∫ κ² φᵢ φⱼ dx.
          `mass`                   `stiffness`      `reaction`

In each form, `u` and `v` stand for φⱼ and φᵢ. The measure `dx` carries the quadrature rule, so mass
lumping needs no forms of its own: see `quadrature.py`. The terms are added up in `pair.py`.

The same forms serve every domain. On a surface, they are integrated over the flat triangles. There
UFL's gradient is tangential, so H acts on the tangent space.

On a graph, a straight cell stands for a piece of a curve that is `stretch` times as long. In terms
of arc length, dx is then multiplied by `stretch`, and each gradient is divided by it. On all other
domains, `stretch` is 1.
"""

from typing import Any

from ufl import FacetNormal, Form, Measure, grad, inner, max_value, sqrt, sym


def mass(u: Any, v: Any, stretch: Any, dx: Measure) -> Form:
    """∫ u v dx."""
    return u * v * stretch * dx


def reaction(u: Any, v: Any, kappa: Any, stretch: Any, dx: Measure) -> Form:
    """∫ κ² u v dx."""
    return kappa**2 * u * v * stretch * dx


def stiffness(u: Any, v: Any, H: Any, stretch: Any, dx: Measure) -> Form:
    """∫ H∇u·∇v dx, which is −∫ div(H∇u) v dx if no flux crosses the boundary."""
    return inner(H * grad(u), grad(v)) / stretch * dx


def robin(u: Any, v: Any, kappa: Any, H: Any, ds: Measure) -> Form:
    """∫ κ √(n·Hn) u v ds, over a boundary with the outward normal n.

    This term imposes n·H∇u + κ √(n·Hn) u = 0, which for H = 1 is ∂u/∂n + κu = 0.
    """
    n = FacetNormal(u.ufl_function_space().mesh)
    return kappa * sqrt(inner(H * n, n) if H.ufl_shape else H) * u * v * ds


def across_faults(u: Any, v: Any, H: Any, side: Any, length: Any, stretch: Any) -> Any:
    """The integrand of the stiffness that a fault takes away from the cells that it cuts.

    The linear function `side` is 0 at the corners on one side of the fault, and 1 at the others.
    Measured in the metric of H, the cell has a thickness t = `stretch` / |∇side| across the fault,
    and the unit normal n = ∇side / |∇side|. Crossing the fault is like going `length` further. So
    the cell loses a share of its stiffness in the direction n, and none along the fault:

        length / (t + length) · (Hn·∇u) (Hn·∇v).
    """
    flux = H * grad(side)
    slope = sqrt(max_value(inner(flux, grad(side)), 1e-200))  # an uncut cell must not give 0 / 0
    blocked = length * slope / (stretch + length * slope)
    return blocked * inner(flux / slope, grad(u)) * inner(flux / slope, grad(v)) / stretch


def symmetric(H: Any) -> Any:
    """H without the asymmetry that rounding may have left in it."""
    return sym(H) if H.ufl_shape else H
