"""What `krige` writes: the posterior at the sites of --at, and at the nodes."""

from argparse import Namespace
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..fitting.estimates import Fit
from ..plotting.picture import plot
from ..readers.tables.table import Table
from ..readers.tables.values import labels as labels_in
from ..readers.tables.values import measurements
from ..support.arrays import Floats, Indices
from .covariates import Covariates, covariate_names, covariates_like
from .observations import Observations
from .results import Carried, Outputs, carried_columns, spread
from .sites import Sites, read_sites

_NORMAL_QUANTILE = 1.959964  # of a 95% interval


@dataclass(frozen=True, eq=False)
class Targets:
    sites: Sites
    carried: Carried
    covariates: Covariates
    noise_sd: Floats | None  # for each site, from --noise-column
    replicates: Indices | None  # the one that each row of the table asks for, if it does
    truth: Floats | None  # for each row of the table


@dataclass(frozen=True, eq=False)
class Kriged:
    arguments: Namespace
    fit: Fit
    observed: Observations
    seed: int | None  # of the samples, if any are wanted

    @property
    def noise_sd(self) -> float | None:
        """The noise, if it is the same for all sites."""
        return None if self.arguments.noise_column else self.fit.noise_sd

    def results(self, noise_sd: Any, **where: Any) -> dict[str, Floats]:
        posterior = self.fit.posterior
        mean = posterior.mean(**where)
        sd = np.broadcast_to(np.sqrt(np.maximum(posterior.variance(**where), 0)), mean.shape)
        results = {"mean": mean, "sd": sd}
        if noise_sd is not None:
            results["sd_new"] = np.hypot(sd, noise_sd)
        if self.seed is not None:
            results["sample"] = posterior.sample(self.arguments.n, rng=self.seed, **where)
        return results


def read_targets(arguments: Namespace, table: Table, observed: Observations) -> Targets:
    measured = table.matching(arguments.value)
    sites = read_sites(arguments, table, len(observed.sites.columns), observed.sites.crs, measured)
    sites, covariates = covariates_like(observed.covariates, sites)
    numeric = [table.matching(name)[0] for name, x in covariates.items() if x.dtype.kind == "f"]
    replicates, truth, noise_sd = None, None, None
    if arguments.sd_new and arguments.noise_column:
        numeric.append(column := table.find(arguments.noise_column, "--sd-new with --noise-column"))
        noise_sd = measurements(table, column)[sites.rows]
        for row in sites.rows[noise_sd < 0]:
            raise InputError(f"{table.cell(row, column)}, but a standard deviation is 0 or more.")
    if observed.replicates and table.matching(arguments.replicate):
        replicates = _replicates(table, table.find(arguments.replicate, "--replicate"), observed)
    if len(measured) == 1 and (replicates is not None or not observed.replicates):
        with suppress(InputError):  # it only adds a score
            truth = measurements(table, table.find(arguments.value, "--value"))
            numeric += measured
    carried = carried_columns(sites, numeric)
    if replicates is None and (labels := observed.replicates):
        carried = [(name, [*cells] * len(labels)) for name, cells in carried]
        carried.append((arguments.replicate, [label for label in labels for _ in table.lines]))
    return Targets(sites, carried, covariates, noise_sd, replicates, truth)


def write_at_sites(kriged: Kriged, targets: Targets, outputs: Outputs) -> list[str]:
    """Return a line on the errors, if the table has values to compare with."""
    sites, count, arguments = targets.sites, len(targets.sites.table.lines), kriged.arguments
    noise_sd = kriged.noise_sd if targets.noise_sd is None else targets.noise_sd
    where = {"at": sites.points, "max_distance": arguments.max_distance}
    with sites.named_by_line():
        results = kriged.results(noise_sd, **where, covariates=targets.covariates or None)
    results |= {f"sample_{k}": sample for k, sample in enumerate(results.pop("sample", ()))}
    if targets.replicates is not None:
        own = (targets.replicates[sites.rows], np.arange(len(sites.rows)))
        results = {name: values[own] for name, values in results.items()}
    results = {name: spread(values, sites.rows, count).ravel() for name, values in results.items()}
    sd_new = results.get("sd_new") if arguments.sd_new else results.pop("sd_new", None)
    outputs.write_tables(targets.carried, results)

    if targets.truth is None or not (known := ~np.isnan(targets.truth + results["mean"])).any():
        return []
    errors = (results["mean"] - targets.truth)[known]
    line = (
        f"against {len(errors)} values in {sites.table.path}: RMSE {np.mean(errors**2) ** 0.5:.5g}"
    )
    if sd_new is not None and not np.isnan(reach := _NORMAL_QUANTILE * sd_new[known]).any():
        line += f", {np.mean(np.abs(errors) <= reach):.1%} within their 95% intervals"
    return [line]


def write_at_nodes(kriged: Kriged, covariates: Any, outputs: Outputs, mean: Any) -> None:
    """`covariates` are those for the nodes, and `mean` is what was asked of the trend."""
    arguments, fit, replicates = kriged.arguments, kriged.fit, kriged.observed.replicates
    arrays = kriged.results(kriged.noise_sd if arguments.sd_new else None, covariates=covariates)
    metadata = {
        "field": fit.field,
        "value": arguments.value,
        "coefficients": fit.coefficients,
        "coefficient_names": fit.coefficient_names,
        "noise_sd": kriged.noise_sd,
        "replicates": replicates,
        "mean": mean,
        "covariates": covariate_names(arguments) or None,
        "subcell": arguments.subcell,
        "seed": kriged.seed,
    }
    domain = fit.field.domain
    outputs.write_nodal(domain, {k: x for k, x in metadata.items() if x is not None}, arrays)
    if outputs.picture:
        name = arguments.value + (f" ({replicates[0]})" if replicates else "")
        # Matplotlib would read text between dollar signs as a formula.
        titles = {"mean": name.replace("$", r"\$") + ": mean", "sd": "standard deviation"}
        titles |= {"sample": "a conditional sample"} if "sample" in arrays else {}
        firsts = [np.atleast_2d(arrays[key])[0] for key in titles]
        sites = kriged.observed.sites.points[~np.isnan(np.atleast_2d(kriged.observed.values)[0])]
        plot(domain, firsts, titles=[*titles.values()], sites=sites, path=outputs.picture)


def _replicates(table: Table, column: int, observed: Observations) -> Indices:
    index = {label: k for k, label in enumerate(observed.replicates or ())}
    labels = labels_in(table, column)
    for row in (row for row, label in enumerate(labels) if label not in index):
        raise InputError(
            f"{table.cell(row, column)}, which is no replicate of {observed.sites.table.path}. "
            "Correct it, or remove the column to predict every replicate."
        )
    return np.array([index[label] for label in labels])
