"""Choose a model for Heaton's satellite temperatures by AIC, and score that one alone.

The candidates have one or two scales, with or without anisotropy, and a linear trend. All have
ν = 1, as the published best entry has.
"""

import argparse
import itertools
import time
import warnings

import numpy as np

from . import data, machine, processes
from .fitting import scores, training_and_test
from .markdown import header, row

PUBLISHED = "RMSE 1.53 and CRPS 0.83"


def fitted(scales: int, anisotropy: bool) -> tuple[float, list[str], np.ndarray, np.ndarray, float]:
    """The AIC, a row of the table, the mean and variance at the test pixels, and the seconds."""
    import spde_fenicsx as spde

    training, test = training_and_test(data.SATELLITE)
    model = {"nu": 1, "scales": scales, "anisotropy": anisotropy, "covariates": lambda x: x[:2]}
    with warnings.catch_warnings(action="ignore", category=spde.ModelWarning):
        fit = spde.krige(training[:, :2], training[:, 2], region=test[:, :2], **model)
    mean, variance = fit.posterior.mean(test[:, :2]), fit.posterior.variance(test[:, :2])
    estimates = ", ".join(f"{k} {x:.3g}" for k, x in fit.parameters.items() if np.ndim(x) == 0)
    cells = [str(scales), "yes" if anisotropy else "no", f"{fit.aic:.0f}"]
    cells += [f"{time.process_time():.0f}", f"{machine.peak_memory() / 2**20:.0f}", estimates]
    return fit.aic, cells, mean, variance + fit.noise_sd**2, time.process_time()


def main() -> None:
    argparse.ArgumentParser(prog="python -m benchmarks.selection", description=__doc__).parse_args()
    if reason := data.why_missing(data.SATELLITE):
        print(f"The selection is skipped: {reason}.")
        return
    processes.pin_to_one_core()
    print(header("Scales", "<Anisotropy", "AIC", "Time (s)", "Peak (MiB)", "<Estimates"))
    candidates = []
    for model in itertools.product((1, 2), (False, True)):
        candidates.append(processes.call(fitted, *model))
        print(row(candidates[-1][1]), flush=True)
    *_, mean, variance, seconds = min(candidates, key=lambda x: x[0])
    rmse, crps, coverage = scores(training_and_test(data.SATELLITE)[1][:, 2], mean, variance)
    print(
        f"\nThe model with the least AIC takes {seconds:.0f} s. It has RMSE {rmse:.3f} and CRPS "
        f"{crps:.3f}, and covers {coverage:.1%}. The published best has {PUBLISHED}."
    )


if __name__ == "__main__":
    processes.run_main(__spec__.name)
