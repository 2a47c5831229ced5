"""Covariances without curvature: free space, and its quotients the box and the circle."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats
from .box import Box
from .kernel import Kernel, in_blocks, make_kernel, read_directions, read_points, require_on_domain
from .mixture import DECAY, gamma_mixture
from .model import read_model
from .table import GradedTable


def matern(
    *,
    dim: int,
    range: float | None = None,
    nu: float | None = None,
    sigma: float | None = None,
    beta: float | None = None,
    kappa: float | None = None,
    tau: float | None = None,
) -> Kernel:
    """Make the Matérn covariance function of free space, which has no boundary.

    At the distance r, the covariance is::

        C(r) = σ² 2^(1-ν) (κr)^ν K_ν(κr) / Γ(ν)

    where ν = 2β - dim/2 must be positive. The error is below 1e-13 σ². The parameters are those of
    rSPDE and R-INLA.

    Give either `range` and `nu`, with an optional `sigma`, or `beta` and `kappa`, with an optional
    `tau`.

    Args:
        dim: The dimension of the space, which is the number of coordinates of each point.
        range: The correlation range √(8ν) / κ, in the unit of the coordinates.
        nu: The smoothness ν, which must be positive.
        sigma: The standard deviation σ that the field would have in free space. By default, it is
            1.
        beta: The power β of the operator, which must exceed `dim` / 4.
        kappa: The inverse length κ, in the inverse unit of the coordinates.
        tau: The factor τ by which the field is divided. By default, it is 1.

    Returns:
        A function `kernel(x, y=None)` that gives the covariances between the points `x` and `y`, of
        shape (len(x), len(y)). Without `y`, it gives those among the points `x`. Points have the
        shape (points, `dim`), or (points,) in one dimension.

    Raises:
        InputError: If the parameters are incomplete, mix the two sets or are out of range, or if
            `dim` is not a positive integer.

    Example:
        With ν = 1/2, the covariance is exponential. At one range it has fallen to exp(-2).

        >>> kernel = spde.exact.matern(dim=1, range=10, nu=0.5)
        >>> kernel([0], [0, 5, 10]).round(3).tolist()
        [[1.0, 0.368, 0.135]]
    """
    dim = checks.count("dim", dim, least=1)
    model = read_model(dim, range=range, nu=nu, sigma=sigma, beta=beta, kappa=kappa, tau=tau)
    variance, mixture = model.variance, gamma_mixture(model.nu)
    reach = math.sqrt(4 * DECAY * mixture.times[-1])
    table = GradedTable(lambda q: variance * mixture.gaussians(q * reach**2), vanishes=True)

    def block(x: Floats, y: Floats) -> Floats:
        squares = np.zeros((len(x), len(y)))
        with np.errstate(over="ignore"):
            for a, b in zip(x.T, y.T, strict=True):
                squares += np.square((a[:, None] - b) * (model.kappa / reach))
        return table(squares)

    return make_kernel(partial(read_points, coordinates=dim), partial(in_blocks, block))


def folded_matern(
    lower: ArrayLike,
    upper: ArrayLike,
    *,
    boundary: str = "neumann",
    range: float | None = None,
    nu: float | None = None,
    sigma: float | None = None,
    beta: float | None = None,
    kappa: float | None = None,
    tau: float | None = None,
) -> Kernel:
    """Make the exact covariance function on an interval, a rectangle or a box.

    By the method of images, the covariance of x and y is::

        Σ ± C(|x - y'|)

    where C is the covariance of `matern`, and the sum runs over the mirror images y' of y in the
    walls. With a Dirichlet boundary, an odd number of reflections gives the minus sign. With a
    periodic boundary, the images are shifted by whole sides instead of mirrored. The sum is
    computed by Ewald's method, to 1e-12 of the variance.

    Give either `range` and `nu`, with an optional `sigma`, or `beta` and `kappa`, with an optional
    `tau`.

    Args:
        lower: The left end of the interval, or the corner with the smallest coordinates, of shape
            (d,) in d dimensions.
        upper: The right end, or the corner with the largest coordinates, in the same shape.
        boundary: The boundary condition on all walls: "neumann", "dirichlet" or "periodic".
        range: The correlation range √(8ν) / κ, in the unit of the coordinates.
        nu: The smoothness ν, which must be positive.
        sigma: The standard deviation σ that the field would have in free space. By default, it is
            1.
        beta: The power β of the operator, which must exceed d/4.
        kappa: The inverse length κ, in the inverse unit of the coordinates.
        tau: The factor τ by which the field is divided. By default, it is 1.

    Returns:
        A function `kernel(x, y=None)` that gives the covariances between the points `x` and `y`, of
        shape (len(x), len(y)). Without `y`, it gives those among the points `x`. Points have the
        shape (points, d), or (points,) on an interval. The function raises `InputError` for a point
        outside the box.

    Raises:
        InputError: If the parameters are incomplete, mix the two sets or are out of range, if
            `lower` is not below `upper`, or if `boundary` is unknown. A box that is far thinner
            than both its length and the range is refused too.
    """
    checks.one_of("boundary", boundary, ("neumann", "dirichlet", "periodic"))
    a = np.array(checks.real_array("lower", lower), ndmin=1)
    b = np.array(checks.real_array("upper", upper), ndmin=1)
    is_box = a.ndim == 1 and a.size and a.shape == b.shape and np.isfinite([a, b]).all()
    if not (is_box and (a < b).all()):
        raise InputError(
            "lower and upper must be two finite numbers or corners, with lower below upper in "
            f"every coordinate, but they are {checks.shown(lower)} and {checks.shown(upper)}."
        )
    model = read_model(len(a), range=range, nu=nu, sigma=sigma, beta=beta, kappa=kappa, tau=tau)
    shape = f"the box from {a.tolist()} to {b.tolist()}"

    def read(name: str, values: ArrayLike) -> Floats:
        points = read_points(name, values, len(a))
        inside = np.clip(points, a, b)
        distances = np.hypot.reduce(np.abs(points - inside), axis=1)
        cure = "Leave such points out, or enlarge the box."
        require_on_domain(name, distances, (b - a).max(), shape, cure)
        return inside

    return make_kernel(read, Box(model, a, b, boundary))


def circle(
    *,
    radius: float | None = None,
    length: float | None = None,
    range: float | None = None,
    nu: float | None = None,
    sigma: float | None = None,
    beta: float | None = None,
    kappa: float | None = None,
    tau: float | None = None,
) -> Kernel:
    """Make the exact covariance function on a circle around the origin.

    On a circle of length L, the covariance at the arc distance s is::

        Σ_k C(|s + kL|) = Σ_k (κ² + (2πk/L)²)^(-2β) cos(2πks/L) / (τ²L)

    where C is the covariance of `matern`, and k runs over the integers. The two sums are equal by
    Poisson's summation formula. They are computed to 1e-12 of the variance.

    Give either `range` and `nu`, with an optional `sigma`, or `beta` and `kappa`, with an optional
    `tau`.

    Args:
        radius: The radius of the circle, in the unit of the coordinates. By default, it is 1.
        length: The circumference L, which you may give instead of `radius`.
        range: The correlation range √(8ν) / κ, in the unit of the coordinates.
        nu: The smoothness ν, which must be positive.
        sigma: The standard deviation σ that the field would have in free space. By default, it is
            1.
        beta: The power β of the operator, which must exceed 1/4.
        kappa: The inverse length κ, in the inverse unit of the coordinates.
        tau: The factor τ by which the field is divided. By default, it is 1.

    Returns:
        A function `kernel(x, y=None)` that gives the covariances between the points `x` and `y`, of
        shape (len(x), len(y)). Without `y`, it gives those among the points `x`. Points are
        coordinates of shape (points, 2), or arc lengths of shape (points,) that run anticlockwise
        from (`radius`, 0). The function raises `InputError` for a point off the circle.

    Raises:
        InputError: If the parameters are incomplete, mix the two sets or are out of range, or if
            both `radius` and `length` are given.
    """
    if length is None:
        length = math.tau * checks.positive("radius", 1 if radius is None else radius)
    elif radius is not None:
        raise InputError("The circle has both a radius and a length. Give only one of them.")
    period = checks.positive("length", length)
    model = read_model(1, range=range, nu=nu, sigma=sigma, beta=beta, kappa=kappa, tau=tau)
    # The circle's covariance is half that between a point and the end of a Neumann interval of half
    # its length, since there each image of the point occurs twice.
    half = Box(model, np.zeros(1), np.array([period / 2]), "neumann")
    end = np.zeros((1, 1))
    table = GradedTable(lambda q: half(period / 2 * np.sqrt(q)[:, None], end)[:, 0] / 2, 1e-12)

    def read_turns(name: str, values: ArrayLike) -> Floats:
        array = checks.real_array(name, values)
        if array.ndim == 1 or array.shape[1:] == (1,):
            return np.fmod(read_points(name, array, 1)[:, 0], period) / period
        directions = read_directions(name, array, 2, period / math.tau)
        return np.arctan2(directions[:, 1], directions[:, 0]) / math.tau

    def block(x: Floats, y: Floats) -> Floats:
        turns = x[:, None] - y
        return table(4 * np.square(turns - np.rint(turns)))

    return make_kernel(read_turns, partial(in_blocks, block))
