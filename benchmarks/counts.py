"""Fit and predict simulated Poisson counts, beside GPBoost's Vecchia-Laplace approximation."""

import argparse
import time
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp

from . import machine, options, processes
from .cases import SEED
from .markdown import header, row, verdict

RANGE, SIGMA, MEAN, HELD_OUT = 0.2, 1.0, 0.5, 2000
LEAST_RATIO, MOST_SCORE_RATIO = 2, 1.005

CASES = {f"P{sites}-{nu}": (sites, nu) for sites in (2000, 20_000) for nu in (0.5, 1.5)}

# From ν, sites, counts and targets: the mean and the variance of the log intensity, and a note.
type Prediction = tuple[np.ndarray, np.ndarray, str]
type Predictor = Callable[[float, np.ndarray, np.ndarray, np.ndarray], Prediction]


class Run(NamedTuple):
    seconds: float
    peak_bytes: int
    rmse: float  # of the log intensity
    coverage: float
    log_score: float  # minus the mean log probability of a held-out count
    note: str


def simulated(sites: int, nu: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points in the unit square, the continuous field there as a sum of waves, and counts."""
    rng, waves = np.random.default_rng([SEED, sites, round(10 * nu)]), 10_000
    points, eta = rng.random((sites + HELD_OUT, 2)), np.full(sites + HELD_OUT, MEAN)
    # The Matérn field's spectrum is that of a Student variable with 2ν degrees of freedom.
    frequencies = rng.standard_normal((2, waves)) / np.sqrt(rng.chisquare(2 * nu, waves))
    frequencies, phases = frequencies * np.sqrt(8 * nu) / RANGE, rng.uniform(0, 2 * np.pi, waves)
    for some in np.split(np.arange(waves), 20):
        cosines = np.cos(points @ frequencies[:, some] + phases[some])
        eta += SIGMA * np.sqrt(2 / waves) * cosines.sum(axis=1)
    return points, eta, rng.poisson(np.exp(eta)).astype(float)


def ours(nu: float, sites: np.ndarray, counts: np.ndarray, targets: np.ndarray) -> Prediction:
    import spde_fenicsx as spde

    with warnings.catch_warnings(action="ignore", category=spde.ModelWarning):
        fit = spde.krige(sites, counts, family="poisson", region=targets, nu=nu)
    note = f"range {fit.range:.3f}, σ {fit.sigma:.2f}, {fit.field.domain.num_nodes:,} nodes"
    return fit.posterior.mean(targets), fit.posterior.variance(targets), note


def gpboost(nu: float, sites: np.ndarray, counts: np.ndarray, targets: np.ndarray) -> Prediction:
    from gpboost import GPModel

    kernel = {"cov_function": "matern", "cov_fct_shape": nu, "likelihood": "poisson"}
    model = GPModel(gp_coords=sites, gp_approx="vecchia", num_neighbors=20, **kernel)
    model.fit(y=counts, X=np.ones((len(sites), 1)))
    model.set_prediction_data(num_neighbors_pred=40)
    where = {"gp_coords_pred": targets, "X_pred": np.ones((len(targets), 1))}
    result = model.predict(**where, predict_var=True, predict_response=False)
    variance, length = np.ravel(model.get_cov_pars())[:2]
    return result["mu"], result["var"], f"range {2 * length:.3f}, σ {variance**0.5:.2f}"


def measure(predictor: Predictor, nu: float, *data: np.ndarray) -> Run:
    """The processor time of this whole process, from its start to the predictions."""
    (points, eta, counts), test = data, slice(-HELD_OUT, None)
    mean, variance, note = predictor(nu, points[:-HELD_OUT], counts[:-HELD_OUT], points[test])
    seconds, errors = time.process_time(), (eta[test] - mean)
    x, weights = np.polynomial.hermite_e.hermegauss(80)
    etas, y = mean[:, None] + np.sqrt(variance)[:, None] * x, counts[test, None]
    scores = logsumexp(y * etas - np.exp(etas) - gammaln(y + 1), 1, weights / weights.sum())
    coverage = np.mean(errors**2 < 1.96**2 * variance)
    return Run(
        seconds, machine.peak_memory(), np.mean(errors**2) ** 0.5, coverage, -scores.mean(), note
    )


def cells(name: str, run: Run, ratio: str = "", is_as_good: bool | None = None) -> list[str]:
    score = f"{run.log_score:.4f}"
    figures = [f"{run.peak_bytes / 2**20:.0f}", f"{run.rmse:.4f}", f"{run.coverage:.1%}"]
    score = score if is_as_good is None else verdict(score, is_as_good)
    return [name, f"{run.seconds:.1f}", ratio, *figures, score, run.note]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.counts", description=__doc__)
    names = options.parse_with_names(parser, list(CASES)).names
    if not (has_peer := find_spec("gpboost") is not None):
        print("GPBoost is skipped: `./run pip install -c constraints.txt gpboost`.\n")
    processes.pin_to_one_core()
    processes.call(measure, ours, 0.5, *simulated(100, 0.5))  # fills the cache of compiled code
    titles = "Time (s)", "GPBoost / ours", "Peak (MiB)", "RMSE", "Within 95%", "Log score"
    print(header("<Case", *titles, "<Fit"))
    for name in names:
        sites, nu = CASES[name]
        data = simulated(sites, nu)
        run = processes.call(measure, ours, nu, *data)
        if not has_peer:
            print(row(cells(name, run)), flush=True)
            continue
        peer = processes.call(measure, gpboost, nu, *data)
        ratio = f"{peer.seconds / run.seconds:.1f}"
        if sites > 2000:
            ratio = verdict(ratio, peer.seconds >= LEAST_RATIO * run.seconds)
        print(row(cells(name, run, ratio, run.log_score <= MOST_SCORE_RATIO * peer.log_score)))
        print(row(cells(f"{name}, GPBoost", peer)), flush=True)


if __name__ == "__main__":
    processes.run_main(__spec__.name)
