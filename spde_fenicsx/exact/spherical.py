"""The covariance on a sphere, as a function of the haversine q = sin²(γ/2) of the angle γ."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft
from scipy.spatial.distance import cdist

from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats
from .kernel import Kernel, in_blocks, make_kernel, read_directions
from .mixture import DECAY, gamma_mixture
from .model import Model, amplitude, read_model
from .table import TOLERANCE, GradedTable, horner

MAX_DEGREE = 20_000

# Up to this time the expansion of the unit sphere's heat kernel errs by t³/200 = 5e-15.
_SHORT_TIME = 1e-4
# Within half a cell, the Taylor series of the fastest wave errs by (π/192)⁶ / 6! = 3e-14.
_CELLS_PER_DEGREE = 96
_TAYLOR_TERMS = 6


def sphere(
    *,
    radius: float = 1.0,
    tol: float | None = None,
    degree: int | None = None,
    range: float | None = None,
    nu: float | None = None,
    sigma: float | None = None,
    beta: float | None = None,
    kappa: float | None = None,
    tau: float | None = None,
) -> Kernel:
    """Make the exact covariance function on a sphere around the origin.

    On a sphere of radius R, the covariance of two points at the angle γ is::

        Σ_l (κ² + l(l+1)/R²)^(-2β) (2l + 1) P_l(cos γ) / (4πR²τ²)

    where `P_l` is the Legendre polynomial of degree l. See the example on the sphere in
    Almeida-Sousa, Bolin and Simas, "Mass Lumping and Numerical Quadrature for Approximation of
    Fractional Elliptic Differential Equations Driven by Gaussian White Noise".

    Give either `range` and `nu`, with an optional `sigma`, or `beta` and `kappa`, with an optional
    `tau`.

    Args:
        radius: The radius R, in the unit of the coordinates.
        tol: The error allowed in the sum of the whole series, as a share of the variance. It is
            1e-12 by default, and must be at least 1e-13 and below 1.
        degree: The last degree l to include, at most 20,000. By default, the whole series is
            summed.
        range: The correlation range √(8ν) / κ, in the unit of the coordinates.
        nu: The smoothness ν, which must be positive.
        sigma: The standard deviation σ that the field would have in free space. By default, it is
            1.
        beta: The power β of the operator. It must exceed 1/2 for the whole series, but with
            `degree` it may be any positive number.
        kappa: The inverse length κ, in the inverse unit of the coordinates.
        tau: The factor τ by which the field is divided. By default, it is 1.

    Returns:
        A function `kernel(x, y=None)` that gives the covariances between the points `x` and `y`, of
        shape (len(x), len(y)). Without `y`, it gives those among the points `x`. Points have the
        shape (points, 3). The function raises `InputError` for a point off the sphere.

    Raises:
        InputError: If the parameters are incomplete, mix the two sets or are out of range, or if
            both `tol` and `degree` are given.
    """
    radius = checks.positive("radius", radius)
    model = read_model(2, range=range, nu=nu, sigma=sigma, beta=beta, kappa=kappa, tau=tau)
    if degree is None:
        profile = _whole_series(model, radius, 1e-12 if tol is None else tol)
    elif tol is None:
        profile = _cut_series(model, radius, degree)
    else:
        raise InputError(
            "tol asks for the whole series and degree for a part of it. Give only one of them."
        )

    def block(x: Floats, y: Floats) -> Floats:
        # Chords keep the small angles that an inner product would round to zero.
        return profile(cdist(x, y, "sqeuclidean"))

    return make_kernel(
        lambda name, values: read_directions(name, values, 3, radius) / 2, partial(in_blocks, block)
    )


def _angles(haversines: Floats) -> Floats:
    return 2 * np.arcsin(np.sqrt(np.minimum(haversines, 1)))


def _cut_series(model: Model, radius: float, degree: int) -> Callable[[Floats], Floats]:
    if checks.count("degree", degree) > MAX_DEGREE:
        raise InputError(
            f"degree is {degree}, and the limit is {MAX_DEGREE}. Leave it out for the whole series."
        )
    size, n = model.scaled(radius), np.arange(int(degree) + 1)
    first = amplitude(model.log_density - math.log(4 * math.pi * size**2))
    decay = np.exp(-(model.nu + 1) * np.log1p(n * (n + 1) / size**2))
    series = LegendreSeries(first * (2 * n + 1) * decay)
    return lambda haversines: series(_angles(haversines))


def _whole_series(model: Model, radius: float, tol: float) -> Callable[[Floats], Floats]:
    """Long times by their Legendre series, and short ones by the heat kernel's expansion

    4πt H_t(γ) = exp(t/4 - γ²/4t) √(γ / sin γ) (1 + t/12 + tγ²/180 + 7t²/480 + ...).
    """
    tol = checks.finite("tol", tol)
    if not TOLERANCE <= tol < 1:
        raise InputError(f"tol must be at least {TOLERANCE:g} and below 1, but it is {tol:g}.")
    variance, size = model.variance, model.scaled(radius)
    short, long = gamma_mixture(model.nu).split(_SHORT_TIME * size**2)

    n = np.arange(math.ceil(math.sqrt(DECAY / _SHORT_TIME)) + 1)
    spectrum = long.spectrum(n * (n + 1) / size**2, dim=2)
    series = LegendreSeries((2 * n + 1) / (4 * math.pi * size**2) * spectrum)

    t = short.times / size**2
    leading = short.reweighted(np.exp(t / 4) * (1 + t / 12 + 7 * t**2 / 480))
    correction = short.reweighted(np.exp(t / 4) * t / 180)

    def profile(haversines: Floats) -> Floats:
        angles = _angles(haversines)
        squares = (size * angles) ** 2
        near = leading.gaussians(squares) + angles**2 * correction.gaussians(squares)
        return variance * (series(angles) + near / np.sqrt(np.sinc(angles / math.pi)))

    return GradedTable(profile, tol)


class LegendreSeries:
    """The function γ ↦ Σ coefficients[l] P_l(cos γ) on [0, π].

    Its cost for each angle does not depend on the degree. It never takes the cosine of an angle,
    which would round a small angle away.
    """

    def __init__(self, coefficients: Floats) -> None:
        # P_l(cos γ) = Σ_k g_k g_(l-k) cos((l - 2k)γ), where g_k = (2k choose k) / 4^k.
        count = len(coefficients)
        waves = np.arange(count)
        g = np.cumprod(np.r_[1, 1 - 0.5 / waves[1:]])
        cosines = np.zeros(count)
        for k in range((count + 1) // 2):
            cosines[: count - 2 * k] += 2 * g[k] * g[k : count - k] * coefficients[2 * k :]
        cosines[0] /= 2

        cells = fft.next_fast_len(_CELLS_PER_DEGREE * count)
        self._width = math.pi / cells
        self._taylor = np.empty((_TAYLOR_TERMS, cells + 1))
        for power, row in enumerate(self._taylor):
            terms = cosines * (-1j * self._width * waves) ** power / math.factorial(power)
            row[:] = fft.fft(terms, 2 * cells)[: cells + 1].real

    def __call__(self, angles: Floats) -> Floats:
        places = angles * (1 / self._width)
        nearest = np.rint(places)
        places -= nearest
        return horner(self._taylor, nearest.astype(np.intp), places)
