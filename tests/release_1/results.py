"""Seeded computations, each reduced to a few numbers. No mesh here comes from gmsh."""

from functools import partial

import numpy as np

import spde_fenicsx as spde
from spde_fenicsx.cli import main
from spde_fenicsx.methods import Bura, Rational, Spectral

TOL = 1e-8

_TRIANGLE_WITH_TAIL = [[(0, 0), (1, 0), (1, 1), (0, 0)], [(1, 0), (2, 0), (2, 0.7)]]
_DOMAINS = {
    "interval": lambda: spde.domains.interval(0, 2, h=1 / 16),
    "rectangle": lambda: spde.domains.rectangle([0, 0], [1.5, 1], h=1 / 8),
    "icosphere": lambda: spde.domains.icosphere(3),
    "graph": lambda: spde.domains.graph(_TRIANGLE_WITH_TAIL, h=0.11),
}


def _field(shape, **options):
    model = {"range": 0.7, "sigma": 1.5, "nu": 0.8, "tol": TOL} | options
    return spde.matern(_DOMAINS[shape](), **model)


def _few(values):
    """Five nodes that are spread over the whole numbering."""
    return values[..., np.linspace(1, values.shape[-1] - 2, 5).astype(int)]


def _nodal(field, values):
    return _few(field.domain.gather(values))


def _observations(count, corner, replicates=()):
    """Noisy values of a Matérn field with ν = 3/2, drawn without the package."""
    random = np.random.RandomState(3)  # NumPy keeps this stream fixed.
    sites = random.random_sample((count, len(corner))) * corner
    scaled = 7 * np.linalg.norm(sites[:, None] - sites, axis=2)
    covariance = (1 + scaled) * np.exp(-scaled) + 0.3**2 * np.eye(count)
    noise = random.standard_normal((*replicates, count))
    return sites, 2 + noise @ np.linalg.cholesky(covariance).T


def sample(shape, **options):
    field = _field(shape, **options)
    return {
        "first": _nodal(field, field.sample(rng=7)),
        "fifth": _nodal(field, field.sample(2, rng=7, first=3)[1]),
    }


def variance(shape, **options):
    field = _field(shape, **options)
    return {"variance": _nodal(field, field.variance())}


def eigenpairs():
    field = _field("graph")
    values, vectors = field.eigenpairs(4)
    return {"values": values, "last vector": _nodal(field, vectors[-1])}


def posterior():
    field, at = _field("rectangle"), [(0.31, 0.42), (1.27, 0.93)]
    given = field.condition(*_observations(15, [1.5, 1]), noise_sd=0.3, mean="constant")
    scores = given.leave_one_out()
    return {
        "mean": _nodal(field, given.mean()),
        "variance": _nodal(field, given.variance()),
        "mean at points": given.mean(at),
        "variance at points": given.variance(at),
        "second sample": _nodal(field, given.sample(2, rng=7)[1]),
        "coefficients": given.coefficients,
        "log-likelihood": given.log_likelihood,
        "left-out mean": _few(scores.mean),
        "left-out variance": _few(scores.variance),
        "scores": [scores.rmse, scores.crps],
    }


def fit():
    """With replicates all four parameters are well determined, so the peak is distinct."""
    domain = spde.domains.interval(0, 1, h=1 / 24)
    result = spde.fit(domain, *_observations(16, [1], replicates=[60]))
    names, errors = ["range", "sigma", "nu", "noise_sd"], result.standard_errors
    return {
        "estimates": [*(getattr(result, name) for name in names), *result.coefficients],
        "standard errors": [*(errors[name] for name in names), *errors["coefficients"]],
        "log-likelihood": result.log_likelihood,
        "converged": result.converged,
    }


def command(folder):
    """The mesh's width, σ, the boundary, the lumping and the method keep their defaults."""
    words = f"sample rectangle --range 0.9 --nu 0.8 --tol {TOL} -n 2 --seed 7 -o".split()
    assert main([*words, str(folder / "u.npy")]) == 0
    u = np.load(folder / "u.npy")
    return {"shape": u.shape, "second": _few(u[1])}


CASES = {
    **{f"sample on {shape}": partial(sample, shape) for shape in _DOMAINS},
    "sample by chebyshev": partial(sample, "rectangle", method="chebyshev", boundary="robin"),
    "sample by direct solves": partial(sample, "icosphere", method=Rational(solver="direct"), nu=2),
    "sample by cg": partial(sample, "rectangle", method=Rational(solver="cg"), nu=0.4),
    "sample by sinc": partial(sample, "interval", method="sinc", boundary="dirichlet"),
    "sample by bura": partial(sample, "graph", method=Bura(order=4)),
    "sample by spectral": partial(sample, "interval", method=Spectral(modes=9)),
    "sample with an exact mass": partial(sample, "interval", lumping="none"),
    **{f"variance on {shape}": partial(variance, shape) for shape in _DOMAINS},
    "eigenpairs": eigenpairs,
}


def record(folder):
    cases = CASES | {"posterior": posterior, "fit": fit, "command": partial(command, folder)}
    return {
        name: {key: np.asarray(value).tolist() for key, value in case().items()}
        for name, case in cases.items()
    }
