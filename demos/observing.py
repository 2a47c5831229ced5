"""What the demos that krige share: their flags, observations and picture."""

import argparse
from typing import Any

import numpy as np

import spde_fenicsx as spde


def add_flags(command: argparse.ArgumentParser, value: str) -> None:
    add = command.add_argument
    add("--data", help="a table in the file's coordinates (default: simulated observations)")
    add("--value", default=value, help=f"its column of observations (default: {value})")
    add("--coordinates", nargs=2, help="its columns east and north (default: by usual names)")
    add("--decimal", choices=["point", "comma"], help="where its numbers leave that open")
    add("--missing", nargs="+", default=[], help="its own words for no value")
    add("--nu", type=float, help="the smoothness (default: fitted)")


def observed(arguments: argparse.Namespace) -> tuple[Any, np.ndarray]:
    """The sites and values in --data."""
    names, dialect = arguments.coordinates or [], {"missing": arguments.missing}
    columns = [arguments.value, *names]
    table = spde.read_table(arguments.data, columns, decimal=arguments.decimal, **dialect)
    sites = np.column_stack([table[name] for name in names]) if names else table
    return sites, table[arguments.value]


def simulated(
    field: spde.Field, count: int, mean: float, noise_sd: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Noisy values of a sample at random nodes."""
    domain, rng = field.domain, np.random.default_rng(seed)
    points = domain.gather(domain.points.T).T
    nodes = rng.choice(np.flatnonzero(domain.gather(domain.inside)), count)
    truth = mean + domain.gather(field.sample(rng=seed))[nodes]
    return points[nodes], truth + noise_sd * rng.standard_normal(count)


def show(fit: "spde.Fit", at: Any, name: str, path: str) -> None:
    """Print the fit, and draw its mean and standard deviation with the sites."""
    scores = fit.posterior.leave_one_out()
    maps = [fit.posterior.mean(), np.sqrt(fit.posterior.variance())]
    titles = [name, "standard deviation"]
    if spde.plot(fit.field.domain, maps, titles=titles, sites=at, path=path):  # on rank 0
        print(f"{name} at {len(at)} sites\n{fit}")
        print(f"leave-one-out: RMSE {scores.rmse:.4g}, CRPS {scores.crps:.4g}")
