"""How often the 95% intervals of the further models' parameters cover the truth."""

import argparse
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import expit

import spde_fenicsx as spde

from . import options
from .markdown import header, row

SITES, FIELD = 500, {"range": 0.3, "sigma": 1.0}

# From a generator: a fit to simulated data, and the true parameters beside those of `FIELD`.
type Trial = Callable[[spde.Domain, np.random.Generator], tuple[spde.Fit, dict[str, float]]]


def _tweedie(rng: np.random.Generator, mean: Any, dispersion: float, power: float) -> Any:
    counts = rng.poisson(mean ** (2 - power) / dispersion / (2 - power))
    return rng.gamma(
        counts * (2 - power) / (power - 1), dispersion * (power - 1) * mean ** (power - 1)
    )


def _of_family(family: str, draw: Callable[..., Any], **truth: float) -> Trial:
    def trial(domain: spde.Domain, rng: np.random.Generator) -> Any:
        at = rng.random((SITES, 2))
        eta = 0.5 + domain.evaluate(spde.matern(domain, nu=1, **FIELD).sample(rng=rng), at)
        trials = {"trials": 5} if family == "binomial" else {}
        return spde.fit(domain, at, draw(rng, eta, **truth), family=family, nu=1, **trials), truth

    return trial


def _noisy(field: Any, rng: np.random.Generator, sites: int = SITES, n: Any = None) -> Any:
    at = rng.random((sites, 2))
    values = 0.5 + field.domain.evaluate(field.sample(n, rng=rng), at)
    return field.domain, at, values + 0.3 * rng.standard_normal(values.shape)


def _cox(domain: spde.Domain, rng: np.random.Generator) -> Any:
    eta = 6.5 + spde.matern(domain, nu=1, **FIELD).sample(rng=rng)
    points = rng.random((rng.poisson(math.exp(eta.max())), 2))
    events = points[rng.random(len(points)) < np.exp(domain.evaluate(eta, points) - eta.max())]
    return spde.fit_intensity(domain, events, nu=1), {"mean": 6.5}


def _anisotropy(domain: spde.Domain, rng: np.random.Generator) -> Any:
    field = spde.matern(domain, nu=1, **FIELD, H=spde.anisotropy(1.5, 1 / 1.5, angle=1))
    truth = {"major_range": 0.45, "minor_range": 0.2, "angle": 1.0}
    return spde.fit(*_noisy(field, rng), nu=1, anisotropy=True), truth


def _two_scales(domain: spde.Domain, rng: np.random.Generator) -> Any:
    field = spde.matern(domain, nu=1, range=0.1) + spde.matern(domain, nu=1, range=0.8, sigma=1.5)
    truth = {"range": 0.1, "long_range": 0.8, "long_sigma": 1.5}
    return spde.fit(*_noisy(field, rng, 400, 8), nu=1, scales=2), truth


def _time(domain: spde.Domain, rng: np.random.Generator) -> Any:
    times = np.cumsum(rng.exponential(size=20))
    field = spde.matern(domain, nu=1, **FIELD).over_time(times, range=5)
    return spde.fit(*_noisy(field, rng, 40), nu=1, times=times), {"time_range": 5.0}


TRIALS: dict[str, Trial] = {
    "binomial": _of_family("binomial", lambda rng, eta: rng.binomial(5, expit(eta))),
    "poisson": _of_family("poisson", lambda rng, eta: rng.poisson(np.exp(eta))),
    "negative_binomial": _of_family(
        "negative_binomial",
        lambda rng, eta, size: rng.poisson(rng.gamma(size, np.exp(eta) / size)),
        size=3,
    ),
    "gamma": _of_family(
        "gamma", lambda rng, eta, shape: rng.gamma(shape, np.exp(eta) / shape), shape=4
    ),
    "tweedie": _of_family(
        "tweedie", lambda rng, eta, **x: _tweedie(rng, np.exp(eta), **x), dispersion=1.5, power=1.4
    ),
    "cox": _cox,
    "anisotropy": _anisotropy,
    "scales": _two_scales,
    "time": _time,
}


def covered(trial: Trial, domain: spde.Domain, seed: int) -> dict[str, bool]:
    """A fit without intervals covers nothing."""
    fit, truth = trial(domain, np.random.default_rng(seed))
    intervals = fit.intervals | {"mean": np.ravel(fit.intervals["coefficients"])}
    truth = {**FIELD, **truth, "mean": truth.get("mean", 0.5)}
    result = {name: intervals[name][0] < x < intervals[name][1] for name, x in truth.items()}
    return result | {"converged": fit.converged}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.coverage", description=__doc__)
    parser.add_argument("--trials", type=lambda x: options.at_least(1, x), default=60)
    arguments = options.parse_with_names(parser, list(TRIALS))
    domain = spde.domains.rectangle([0, 0], [1, 1], h=1 / 24)
    warnings.simplefilter("ignore", spde.ModelWarning)
    print(header("<Model", "Converged", "<Within their 95% intervals"))
    for name in arguments.names:
        runs = [covered(TRIALS[name], domain, seed) for seed in range(arguments.trials)]
        *shares, converged = ((key, np.mean([run[key] for run in runs])) for key in runs[0])
        listed = ", ".join(f"{key} {share:.0%}" for key, share in shares)
        print(row([name, f"{converged[1]:.0%}", listed]), flush=True)


if __name__ == "__main__":
    main()
