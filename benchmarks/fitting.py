"""Fit and predict Heaton's satellite temperatures, beside GPBoost's Vecchia approximation."""

import argparse
import gzip
import resource
import time
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from . import data, machine, options, processes
from .cases import SEED
from .markdown import header, row, verdict

MOST_BYTES = 4e9
MOST_CRPS_RATIO = 1.03


class Case(NamedTuple):
    sites: int | None  # or all
    nu: float | None  # or fitted
    has_slope: bool
    least_ratio: float | None  # or no peer runs
    file: str = data.SATELLITE


CASES = {
    "K1": Case(200, None, False, 1),
    "K2": Case(2000, 0.8, False, 2),
    "K3": Case(20_000, 0.5, False, 2),
    "K4": Case(None, 0.5, True, 3),
    "K4-free": Case(None, None, True, None),
    "twin": Case(None, 0.5, False, None, data.SIMULATED),
    "twin-free": Case(None, None, False, None, data.SIMULATED),
}


class Run(NamedTuple):
    seconds: float
    peak_bytes: int
    rmse: float
    crps: float
    coverage: float
    note: str


# From a case, its sites, values and targets: the mean and variance of new values, and a note.
type Predictor = Callable[
    [Case, np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, str]
]


def ours(
    case: Case, sites: np.ndarray, values: np.ndarray, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, str]:
    import spde_fenicsx as spde

    slope = (lambda x: x[:2]) if case.has_slope else None
    with warnings.catch_warnings(action="ignore", category=spde.ModelWarning):
        fit = spde.krige(sites, values, region=targets, nu=case.nu, covariates=slope)
    note = f"ν {fit.nu:.2f}, noise {fit.noise_sd:.3f}, {fit.field.domain.num_nodes:,} nodes"
    return fit.posterior.mean(targets), fit.posterior.variance(targets) + fit.noise_sd**2, note


def gpboost(
    case: Case, sites: np.ndarray, values: np.ndarray, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, str]:
    from gpboost import GPModel

    def design(points: np.ndarray) -> np.ndarray:
        return np.c_[np.ones(len(points)), (points - sites.mean(axis=0))[:, : 2 * case.has_slope]]

    kernel = {"cov_function": "matern", "cov_fct_shape": case.nu}
    if case.nu is None:
        kernel = {"cov_function": "matern_estimate_shape"}
    model = GPModel(gp_coords=sites, gp_approx="vecchia", num_neighbors=20, **kernel)
    model.fit(y=values, X=design(sites))
    model.set_prediction_data(num_neighbors_pred=40)
    result = model.predict(gp_coords_pred=targets, X_pred=design(targets), predict_var=True)
    return result["mu"], result["var"], ""


def training_and_test(name: str) -> tuple[np.ndarray, np.ndarray]:
    with gzip.open(data.path(name), "rt") as file:
        table = np.loadtxt(file, delimiter=",", skiprows=1)
    return table[table[:, 3] == 0], table[table[:, 3] == 1]


def scores(truth: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> tuple[float, float, float]:
    """The RMSE, the CRPS and the share within the 95% intervals."""
    errors, sd = truth - mean, np.sqrt(variance)
    z = errors / sd
    crps = sd * (z * (2 * ndtr(z) - 1) + (np.sqrt(2) * np.exp(-(z**2) / 2) - 1) / np.sqrt(np.pi))
    return np.sqrt(np.mean(errors**2)), crps.mean(), np.mean(np.abs(z) < 1.96)


def measure(predictor: Predictor, case: Case) -> Run:
    """The processor time of this whole process, from its start to the predictions."""
    training, test = training_and_test(case.file)
    if case.sites:
        rng = np.random.default_rng(SEED)
        training, test = (
            rng.permutation(x)[:n]
            for x, n in [(training, case.sites), (test, max(case.sites, 2000))]
        )
    given = training[:, :2], training[:, 2], test[:, :2]  # GPBoost misreads strided arrays
    mean, variance, note = predictor(case, *map(np.ascontiguousarray, given))
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = time.process_time() + children.ru_utime + children.ru_stime
    return Run(seconds, machine.peak_memory(), *scores(test[:, 2], mean, variance), note)


def cells(name: str, run: Run, crps: str, ratio: str) -> list[str]:
    peak = verdict(f"{run.peak_bytes / 2**20:.0f}", run.peak_bytes < MOST_BYTES)
    return [
        name,
        f"{run.seconds:.1f}",
        ratio,
        peak,
        f"{run.rmse:.3f}",
        crps,
        f"{run.coverage:.1%}",
        run.note,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fitting", description=__doc__)
    names = options.parse_with_names(parser, list(CASES)).names
    if reason := data.why_missing(data.SATELLITE, data.SIMULATED):
        print(f"The fits are skipped: {reason}.")
        return
    if not (has_peer := find_spec("gpboost") is not None):
        print("GPBoost is skipped: `./run pip install -c constraints.txt gpboost`.\n")
    processes.pin_to_one_core()
    processes.call(measure, ours, Case(50, 0.5, False, None))  # fills the cache of compiled code
    print(
        header(
            "<Case",
            "Time (s)",
            "GPBoost / ours",
            "Peak (MiB)",
            "RMSE",
            "CRPS",
            "Within 95%",
            "<Fit",
        )
    )
    for name in names:
        case = CASES[name]
        run = processes.call(measure, ours, case)
        if not (has_peer and case.least_ratio):
            print(row(cells(name, run, f"{run.crps:.3f}", "")), flush=True)
            continue
        peer = processes.call(measure, gpboost, case)
        ratio = verdict(
            f"{peer.seconds / run.seconds:.1f}", peer.seconds >= case.least_ratio * run.seconds
        )
        crps = verdict(f"{run.crps:.3f}", run.crps <= MOST_CRPS_RATIO * peer.crps)
        print(row(cells(name, run, crps, ratio)))
        print(row(cells(f"{name}, GPBoost", peer, f"{peer.crps:.3f}", "")), flush=True)


if __name__ == "__main__":
    processes.run_main(__spec__.name)
