"""How often `fit` finds the parameters of simulated data within its own standard errors."""

import argparse
import warnings

import numpy as np

import spde_fenicsx as spde

from .markdown import header, row
from .options import at_least

SMOOTHNESSES = (0.4, 0.8, 1.6)
TRUTH = {"range": 0.3, "sigma": 2.0, "noise_sd": 0.3, "mean": 10.0}
WIDTH, SITES, REPLICATES = 1 / 24, 400, 3


def errors_in_standard_errors(domain: "spde.Domain", nu: float, seed: int) -> dict[str, float]:
    """NaN where the fit gives no standard error."""
    rng = np.random.default_rng([seed, round(10 * nu)])
    at = rng.random((SITES, 2))
    field = spde.matern(domain, range=TRUTH["range"], sigma=TRUTH["sigma"], nu=nu)
    values = TRUTH["mean"] + domain.evaluate(field.sample(REPLICATES, rng=rng), at)
    fit = spde.fit(domain, at, values + TRUTH["noise_sd"] * rng.standard_normal(values.shape))
    errors = {
        "mean": (fit.coefficients[0] - TRUTH["mean"]) / fit.standard_errors["coefficients"][0]
    }
    for name, truth in {**TRUTH, "nu": nu}.items():
        if name != "mean":  # on the scale of the logarithm, as `Fit.intervals` has it
            value = getattr(fit, name)
            errors[name] = np.log(value / truth) * value / fit.standard_errors[name]
    return {name: errors[name] for name in (*TRUTH, "nu")}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.recovery", description=__doc__)
    parser.add_argument(
        "--trials", type=lambda text: at_least(1, text), default=60, help="(default: 60)"
    )
    trials = parser.parse_args().trials
    domain = spde.domains.rectangle([0, 0], [1, 1], h=WIDTH)
    warnings.simplefilter("ignore", spde.ModelWarning)  # a fit at a bound counts as a miss
    print(header("ν", "range", "sigma", "noise_sd", "mean", "nu", "All", "Without errors"))
    for nu in SMOOTHNESSES:
        runs = [errors_in_standard_errors(domain, nu, seed) for seed in range(trials)]
        sizes = np.abs([list(run.values()) for run in runs])
        cells = [f"{np.mean(x < 1):.0%}, {np.mean(x < 1.96):.0%}" for x in (*sizes.T, sizes)]
        print(row([f"{nu:g}", *cells, str(np.isnan(sizes).any(axis=1).sum())]), flush=True)
    print(
        f"\nThe shares of {trials} fits within 1 and within 1.96 standard errors of the truth, "
        "which should be about 68% and 95%."
    )


if __name__ == "__main__":
    main()
