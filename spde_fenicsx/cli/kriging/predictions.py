"""What `krige` and `predict` write: the posterior at the sites of --at, and at the nodes."""

from argparse import Namespace
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from ...errors import InputError, warn
from ...fitting.estimates import NORMAL_QUANTILE, Fit
from ...inference.covariates.maps import Map
from ...inference.decisions import standard_scores
from ...inference.leave_one_out import LeaveOneOut
from ...inference.posterior import Posterior, regression_of, scale_of
from ...plotting.diagnostics import diagnostic_picture
from ...plotting.picture import plot
from ...support.arrays import Floats
from ..results import Outputs, spread
from ..times import time_labels
from .covariates import covariate_names
from .observations import Observations
from .targets import Targets


@dataclass(frozen=True, eq=False)
class Kriged:
    """A fit, with the flags that say which results to compute from it."""

    arguments: Namespace
    fit: Fit
    observed: Observations
    seed: int | None  # of the samples, if any are wanted
    times: Floats | None  # those of --at-times

    @property
    def noise_sd(self) -> float | None:
        """The noise, if it is the same for all sites."""
        return self.fit.noise_sd if isinstance(self.fit.noise_sd, float) else None

    @cached_property
    def posterior(self) -> Posterior:
        return self.fit.posterior if self.times is None else self.fit.posterior.at_times(self.times)

    def results(self, posterior: Posterior, noise_sd: Any, **where: Any) -> dict[str, Floats]:
        """The results by name. `where` has the arguments of `Posterior.mean`."""
        arguments, mean, scale = self.arguments, posterior.mean(**where), scale_of(posterior)
        variance = np.broadcast_to(np.maximum(posterior.variance(**where), 0), mean.shape)
        results = {"mean": mean, "sd": np.sqrt(variance)}
        probability = arguments.probability or 0.95
        if noise_sd is not None:
            results["sd_new"] = np.hypot(results["sd"], noise_sd)
        if self.fit.family != "gaussian":
            names = ("response", "lower", "upper")
            results |= dict(zip(names, scale.response(mean, variance, probability), strict=True))
        if arguments.level is not None:
            threshold = scale.threshold(arguments.level)
            results["exceedance"] = ndtr(standard_scores(mean, variance, threshold))
            if "at" not in where:
                is_in_set = posterior.excursion(arguments.level, probability, **where)
                results["excursion"] = is_in_set.astype(float)
        if self.seed is not None:
            results["sample"] = posterior.sample(arguments.n, rng=self.seed, **where)
        return results


def left_out_of(fit: Fit) -> LeaveOneOut | None:
    """The leave-one-out predictions, if the fit has any."""
    if fit.noise_sd is None:
        return None
    try:
        return fit.posterior.leave_one_out()
    except InputError as error:  # the predictions hold all the same
        warn("There are no leave-one-out scores. ", error)
        return None


def write_results(
    kriged: Kriged,
    left_out: LeaveOneOut | None,
    targets: Targets | None,
    maps: dict[str, Map] | None,
    outputs: Outputs,
) -> list[str]:
    """Write all files, and return the lines that report on them."""
    arguments, lines = kriged.arguments, []
    if left_out:
        scale = " of the logarithms" * (kriged.fit.family == "lognormal")
        lines.append(f"leave-one-out{scale}: RMSE {left_out.rmse:.5g}, CRPS {left_out.crps:.5g}")
    if arguments.diagnostics:
        diagnostic_picture(kriged.fit, left_out, arguments.diagnostics)
    if targets:
        lines += _write_at_sites(kriged, targets, outputs)
    if outputs.need_nodes:
        _write_at_nodes(kriged, maps, outputs)
    if kriged.seed is not None:
        count = arguments.n
        lines.append(f"{count} conditional sample{'s' * (count > 1)}, seed {kriged.seed}")
    return [*lines, str(outputs)]


def _write_at_sites(kriged: Kriged, targets: Targets, outputs: Outputs) -> list[str]:
    """Write the tables. If --at has values to compare with, return a line on the errors."""
    sites, count, arguments = targets.sites, len(targets.sites.table.lines), kriged.arguments
    noise_sd = kriged.noise_sd if targets.noise_sd is None else targets.noise_sd
    where = {"at": sites.points, "max_distance": arguments.max_distance}
    posterior, own = kriged.posterior, None  # each site's own time or replicate, as an index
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


def _write_at_nodes(kriged: Kriged, maps: dict[str, Map] | None, outputs: Outputs) -> None:
    arguments, fit = kriged.arguments, kriged.fit
    seen = regression_of(fit.posterior).data.observations
    noise_sd = kriged.noise_sd if arguments.sd_new else None
    arrays = kriged.results(kriged.posterior, noise_sd, covariates=maps)
    if (times := kriged.posterior.times) is not None:
        arrays |= {f"sample_{k}": sample for k, sample in enumerate(arrays.pop("sample", ()))}
    metadata = {
        "field": fit.field,
        "value": arguments.value,
        "coefficients": fit.coefficients,
        "coefficient_names": fit.coefficient_names,
        "noise_sd": kriged.noise_sd,
        "replicates": kriged.observed.replicates,
        "mean": "varying" if np.ndim(seen.trend.mean) else seen.trend.mean,
        "covariates": covariate_names(arguments) or None,
        "subcell": seen.has_subcell,
        "family": None if fit.family == "gaussian" else fit.family,
        "level": arguments.level,
        "seed": kriged.seed,
    }
    metadata = {name: value for name, value in metadata.items() if value is not None}
    outputs.write_nodal(fit.field.domain, metadata, arrays, times)
    if outputs.picture:
        _plot(kriged, arrays, outputs.picture)


def _plot(kriged: Kriged, arrays: dict[str, Floats], path: str) -> None:
    """Draw the results of the first replicate or time."""
    arguments, observed, labels = kriged.arguments, kriged.observed, _labels(kriged)
    name = (arguments.value or "events") + (f" ({labels[0]})" if labels else "")
    titles = {"mean": f"{name}: mean", "sd": "standard deviation"}
    if "response" in arrays:
        scale = f"standard deviation on the {scale_of(kriged.fit.posterior).link.name} scale"
        titles = {"response": f"{name}: expected value", "sd": scale}
    titles |= {key: "a conditional sample" for key in ("sample", "sample_0") if key in arrays}
    if "exceedance" in arrays:
        titles["exceedance"] = f"probability of exceeding {arguments.level:g}"
    firsts = [np.atleast_2d(arrays[key])[0] for key in titles]
    sites = observed.sites.points[~np.isnan(np.atleast_2d(observed.values)[0])]
    plot(kriged.fit.field.domain, firsts, titles=[*titles.values()], sites=sites, path=path)


def _labels(kriged: Kriged) -> list[str] | None:
    """The names of the replicates or the times that the results have, or None for one field."""
    if (times := kriged.posterior.times) is None:
        return kriged.observed.replicates
    return time_labels(times, kriged.observed.are_dates)
