"""What `krige` writes: the posterior at the sites of --at, and at the nodes."""

from argparse import Namespace
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..errors import InputError
from ..fitting.estimates import NORMAL_QUANTILE, Fit
from ..inference.decisions import standard_scores
from ..inference.posterior import Posterior, regression_of, scale_of
from ..plotting.picture import plot
from ..readers.tables.table import Table
from ..readers.tables.values import labels as labels_in
from ..readers.tables.values import measurements
from ..support.arrays import Floats, Indices
from .covariates import Covariates, covariate_names, covariates_like
from .observations import Observations
from .results import Carried, Outputs, carried_columns, spread
from .sites import Sites, read_sites
from .times import read_times, require_alike, time_labels


@dataclass(frozen=True, eq=False)
class Targets:
    sites: Sites
    carried: Carried
    covariates: Covariates
    noise_sd: Floats | None  # for each site, from --noise-column
    replicates: Indices | None  # the one that each row of the table asks for, if it does
    times: Floats | None  # likewise
    truth: Floats | None  # for each row of the table


@dataclass(frozen=True, eq=False)
class Kriged:
    arguments: Namespace
    fit: Fit
    observed: Observations
    seed: int | None  # of the samples, if any are wanted
    times: Floats | None  # those of --at-times

    @property
    def noise_sd(self) -> float | None:
        """The noise, if it is the same for all sites."""
        return None if self.arguments.noise_column else self.fit.noise_sd

    @cached_property
    def posterior(self) -> Posterior:
        return self.fit.posterior if self.times is None else self.fit.posterior.at_times(self.times)

    def results(self, posterior: Posterior, noise_sd: Any, **where: Any) -> dict[str, Floats]:
        arguments, mean, scale = self.arguments, posterior.mean(**where), scale_of(posterior)
        variance = np.broadcast_to(np.maximum(posterior.variance(**where), 0), mean.shape)
        results, probability = (
            {"mean": mean, "sd": np.sqrt(variance)},
            arguments.probability or 0.95,
        )
        if noise_sd is not None:
            results["sd_new"] = np.hypot(results["sd"], noise_sd)
        if self.fit.family != "gaussian":
            names = ("response", "lower", "upper")
            results |= dict(zip(names, scale.response(mean, variance, probability), strict=True))
        if arguments.level is not None:
            threshold = scale.threshold(arguments.level)
            results["exceedance"] = ndtr(standard_scores(mean, variance, threshold))
            if "at" not in where:
                results["excursion"] = 1.0 * posterior.excursion(
                    arguments.level, probability, **where
                )
        if self.seed is not None:
            results["sample"] = posterior.sample(arguments.n, rng=self.seed, **where)
        return results


def read_targets(arguments: Namespace, table: Table, observed: Observations) -> Targets:
    measured, timed = (table.matching(x) if x else [] for x in (arguments.value, arguments.times))
    count, crs = len(observed.sites.columns), observed.sites.crs
    sites = read_sites(arguments, table, count, crs, [*measured, *timed])
    sites, covariates = covariates_like(observed.covariates, sites)
    numeric = [table.matching(name)[0] for name, x in covariates.items() if x.dtype.kind == "f"]
    replicates, times, truth, noise_sd = None, None, None, None
    if arguments.sd_new and arguments.noise_column:
        numeric.append(column := table.find(arguments.noise_column, "--sd-new with --noise-column"))
        noise_sd = measurements(table, column)[sites.rows]
        for row in sites.rows[noise_sd < 0]:
            raise InputError(f"{table.cell(row, column)}, but a standard deviation is 0 or more.")
    if observed.replicates and table.matching(arguments.replicate):
        replicates = _replicates(table, table.find(arguments.replicate, "--replicate"), observed)
    if timed:
        times, are_dates = read_times(table, column := table.find(arguments.times, "--times"))
        require_alike(are_dates, observed.are_dates, table.path)
        for row in sites.rows[np.isnan(times[sites.rows])]:
            raise InputError(
                f"{table.cell(row, column)}, but each site needs its time. Fill it in."
            )
        numeric += [] if are_dates else timed
    has_one_result = replicates is not None or timed or not (observed.replicates or arguments.times)
    is_comparable = arguments.family in (None, "gaussian") and not arguments.offset
    if len(measured) == 1 and has_one_result and is_comparable:
        with suppress(InputError):  # it only adds a score
            truth = measurements(table, table.find(arguments.value, "--value"))
            numeric += measured
    carried = carried_columns(sites, numeric)
    return Targets(sites, carried, covariates, noise_sd, replicates, times, truth)


def write_at_sites(kriged: Kriged, targets: Targets, outputs: Outputs) -> list[str]:
    """Return a line on the errors, if the table has values to compare with."""
    sites, count, arguments = targets.sites, len(targets.sites.table.lines), kriged.arguments
    noise_sd = kriged.noise_sd if targets.noise_sd is None else targets.noise_sd
    where = {"at": sites.points, "max_distance": arguments.max_distance}
    posterior, own = kriged.posterior, None
    if targets.times is not None:
        times, own = np.unique(targets.times[sites.rows], return_inverse=True)
        posterior = kriged.fit.posterior.at_times(times)
    elif targets.replicates is not None:
        own = targets.replicates[sites.rows]
    with sites.named_by_line():
        results = kriged.results(
            posterior, noise_sd, **where, covariates=targets.covariates or None
        )
    results |= {f"sample_{k}": sample for k, sample in enumerate(results.pop("sample", ()))}
    carried = targets.carried
    if own is not None:
        results = {name: values[own, np.arange(len(own))] for name, values in results.items()}
    elif labels := _labels(kriged):
        carried = [(name, [*cells] * len(labels)) for name, cells in carried]
        name = arguments.replicate or arguments.times
        carried.append((name, [label for label in labels for _ in range(count)]))
    results = {name: spread(values, sites.rows, count).ravel() for name, values in results.items()}
    sd_new = results.get("sd_new") if arguments.sd_new else results.pop("sd_new", None)
    outputs.write_tables(carried, results)

    if targets.truth is None or not (known := ~np.isnan(targets.truth + results["mean"])).any():
        return []
    errors = (results["mean"] - targets.truth)[known]
    line = (
        f"against {len(errors)} values in {sites.table.path}: RMSE {np.mean(errors**2) ** 0.5:.5g}"
    )
    if sd_new is not None and not np.isnan(reach := NORMAL_QUANTILE * sd_new[known]).any():
        line += f", {np.mean(np.abs(errors) <= reach):.1%} within their 95% intervals"
    return [line]


def write_at_nodes(kriged: Kriged, covariates: Any, outputs: Outputs, mean: Any) -> None:
    """`covariates` are those for the nodes, and `mean` is what was asked of the trend."""
    arguments, fit, replicates = kriged.arguments, kriged.fit, kriged.observed.replicates
    arrays = kriged.results(
        kriged.posterior, kriged.noise_sd if arguments.sd_new else None, covariates=covariates
    )
    if (times := kriged.posterior.times) is not None:
        arrays |= {f"sample_{k}": sample for k, sample in enumerate(arrays.pop("sample", ()))}
    metadata = {
        "field": fit.field,
        "value": arguments.value,
        "coefficients": fit.coefficients,
        "coefficient_names": fit.coefficient_names,
        "noise_sd": kriged.noise_sd,
        "replicates": replicates,
        "mean": mean,
        "covariates": covariate_names(arguments) or None,
        "subcell": regression_of(fit.posterior).data.observations.has_subcell,
        "family": None if fit.family == "gaussian" else fit.family,
        "level": arguments.level,
        "seed": kriged.seed,
    }
    domain = fit.field.domain
    outputs.write_nodal(domain, {k: x for k, x in metadata.items() if x is not None}, arrays, times)
    if outputs.picture:
        labels = _labels(kriged)
        name = (arguments.value or "events") + (f" ({labels[0]})" if labels else "")
        # Matplotlib would read text between dollar signs as a formula.
        titles = {"mean": name.replace("$", r"\$") + ": mean", "sd": "standard deviation"}
        if "response" in arrays:
            scale = f"standard deviation on the {scale_of(fit.posterior).link.name} scale"
            titles = {"response": titles["mean"].replace(": mean", ": expected value"), "sd": scale}
        further = {"sample": "a conditional sample", "sample_0": "a conditional sample"}
        further["exceedance"] = f"probability of exceeding {arguments.level or 0:g}"
        titles |= {key: title for key, title in further.items() if key in arrays}
        firsts = [np.atleast_2d(arrays[key])[0] for key in titles]
        sites = kriged.observed.sites.points[~np.isnan(np.atleast_2d(kriged.observed.values)[0])]
        plot(domain, firsts, titles=[*titles.values()], sites=sites, path=outputs.picture)


def _labels(kriged: Kriged) -> list[str] | None:
    """Those of the replicates or the times that the results have."""
    times = kriged.posterior.times
    return (
        kriged.observed.replicates
        if times is None
        else time_labels(times, kriged.observed.are_dates)
    )


def _replicates(table: Table, column: int, observed: Observations) -> Indices:
    index = {label: k for k, label in enumerate(observed.replicates or ())}
    labels = labels_in(table, column)
    for row in (row for row, label in enumerate(labels) if label not in index):
        raise InputError(
            f"{table.cell(row, column)}, which is no replicate of {observed.sites.table.path}. "
            "Correct it, or remove the column to predict every replicate."
        )
    return np.array([index[label] for label in labels])
