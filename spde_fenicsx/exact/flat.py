"""Covariances without curvature: free space, and its quotients the box and the circle."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats
from .box import Box
from .kernel import Kernel, in_blocks, make_kernel, read_directions, read_points, refuse_strays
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
    """C(r) = σ² 2^(1-ν) (κr)^ν K_ν(κr) / Γ(ν) in free space, for ν = 2β - dim/2 > 0.

    The error is below 1e-13 σ². The parameters are those of rSPDE and R-INLA.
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
    """Σ ± C(|x - y'|) in an interval or box, over the mirror images y' of y, with C of `matern`.

    An odd number of reflections has the minus sign if the boundary is "dirichlet". If it is
    "periodic", the images are shifted by whole sides instead. This is the method of images, summed
    as Ewald did. It holds for β > d/4, to 1e-12 of the variance.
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
        refuse_strays(name, distances, (b - a).max(), shape, cure)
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
    """Σ_k C(|s + kL|) = Σ_k (κ² + (2πk/L)²)^(-2β) cos(2πks/L) / (τ²L) at the arc distance s.

    The two sums are equal by Poisson's formula. They hold for β > 1/4, to 1e-12 of the variance.
    Give `radius` (1 by default) or the `length` L. Points are (points, 2) coordinates about the
    origin, or flat arc lengths, anticlockwise from (radius, 0).
    """
    if length is None:
        length = math.tau * checks.positive("radius", 1 if radius is None else radius)
    elif radius is not None:
        raise InputError("The circle has both a radius and a length. Give only one of them.")
    period = checks.positive("length", length)
    model = read_model(1, range=range, nu=nu, sigma=sigma, beta=beta, kappa=kappa, tau=tau)
    # Seen from its end, a Neumann interval has each image of a circle of twice its length twice.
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
