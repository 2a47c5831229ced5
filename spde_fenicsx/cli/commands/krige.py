"""spde-fenicsx krige"""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from ...domains import Domain
from ...domains.domain import cell_width, origin_of
from ...domains.lengths import rounded
from ...errors import InputError
from ...fitting.estimates import Fit
from ...fitting.fit_matern import fit
from ...fitting.kriging import KRIGING_TOL, krige
from ...mesh.basis import checked_max_distance
from ...storage.files import savable_path, save_with_notes
from ...support import checks
from ...support.bars import progress_bars
from ..covariate_maps import read_maps
from ..covariates import covariate_names
from ..geometry import require_inputs_kept
from ..kriging_results import (
    SAVED_FLAGS,
    arrays_of,
    left_out_of,
    read_kriging_outputs,
    seed_of_samples,
    write_results,
)
from ..messages import say
from ..model import given, read_options
from ..observations import Observations, find_columns, read_observations
from ..predictions import Kriged, Targets, read_targets
from ..results import Outputs
from ..settings import Setting, read_setting, require_no_domain_flags, stand_in
from ..sites import read_sites, system_of
from ..tables import load_table

_PARAMETERS = ("range", "sigma", "nu", "noise_sd")


def run(arguments: Namespace) -> None:
    model = _read_model(arguments)
    outputs = _with_saved_fit(arguments, read_kriging_outputs(arguments))
    seed = seed_of_samples(arguments, outputs)
    setting, observed, targets = _read(arguments, outputs)
    maps = read_maps(arguments, observed.sites, observed.covariates, outputs.need_nodes)
    with progress_bars(arguments.progress):
        with observed.sites.named_by_line():
            result = _fitted(arguments, setting, observed, targets, model)
        described = _described(observed, arguments.value, result.field.domain)
        say(described, str(replace(result, notes=())))  # those were a warning

        if arguments.save:
            notes = given(arguments, SAVED_FLAGS) | {"replicates": observed.replicates}
            save_with_notes(arguments.save, result, notes)
        if setting and targets and not setting.is_final:
            targets.sites.require_within(result.field.domain, arguments.max_distance)
        with observed.sites.named_by_line():
            left_out = left_out_of(result)
        kriged = Kriged(arguments, result, observed, seed)
        lines = write_results(kriged, left_out, targets, maps, outputs)
    say(*lines)


def _with_saved_fit(arguments: Namespace, outputs: Outputs) -> Outputs:
    if arguments.save is None:
        return outputs
    path = savable_path(MPI.COMM_WORLD, arguments.save)
    require_inputs_kept(arguments, [arguments.save])
    if path.resolve() in [Path(other).expanduser().resolve() for other in outputs.nodal]:
        raise InputError("--save and -o name the same file. Give each its own.")
    return replace(outputs, others=(*outputs.others, arguments.save))


def _fitted(
    arguments: Namespace,
    setting: Setting | None,
    observed: Observations,
    targets: Targets | None,
    model: dict[str, Any],
) -> Fit:
    points, values = observed.sites.points, observed.values
    options = {"noise_sd": observed.noise_sd, "covariates": observed.covariates or None, **model}
    if setting and setting.is_final:
        return fit(setting.domain, points, values, **options)
    options |= {"h": arguments.mesh_size, "buffer": arguments.buffer}
    if setting:
        region = (setting.domain, targets.sites.points) if targets else setting.domain
        return krige(points, values, region=region, **options)
    options |= {"crs": observed.sites.crs or arguments.crs, "unit": arguments.unit or "m"}
    return krige(points, values, region=targets and targets.sites.points, **options)


def _read_model(arguments: Namespace) -> dict[str, Any]:
    """The options of the fit that need no table."""
    model = given(arguments, _PARAMETERS)
    for name, value in model.items():
        if (name, value) != ("noise_sd", 0):
            checks.positive(name, value)
    if "noise_sd" in model and arguments.noise_column is not None:
        raise InputError("--noise-sd and --noise-column both set the noise. Give one of them.")
    model |= {"tol": KRIGING_TOL, **read_options(arguments), "subcell": arguments.subcell}
    model["max_distance"] = checked_max_distance(arguments.max_distance)
    if arguments.mean in (None, "constant"):
        return {**model, "mean": "constant"}
    try:
        return {**model, "mean": checks.finite("mean", float(arguments.mean))}
    except ValueError:
        raise InputError(
            f"--mean is {arguments.mean!r}. Give a number like 0.5, or the word constant."
        ) from None


def _read(
    arguments: Namespace, outputs: Outputs
) -> tuple[Setting | None, Observations, Targets | None]:
    """DOMAIN and both tables, checked against each other and against the outputs."""
    if arguments.domain is None:
        require_no_domain_flags(arguments)
    named = given(arguments, ("value", "noise_column", "replicate")).values()
    wanted = [*named, *covariate_names(arguments)]
    table = load_table(arguments, arguments.data, wanted, "data_layer")
    columns = find_columns(arguments, table)
    at = None if arguments.at is None else load_table(arguments, arguments.at, wanted)

    if setting := None if arguments.domain is None else read_setting(arguments):
        count, crs = setting.domain.points.shape[1], setting.domain.crs
    else:
        count, crs = system_of(arguments, table, columns.used)
    observed = read_observations(read_sites(arguments, table, count, crs, [columns.value]), columns)
    targets = read_targets(arguments, at, observed) if at else None
    all_sites = [observed.sites, *([targets.sites] if targets else [])]
    if setting:
        outputs.require_suited(setting.domain, arrays_of(arguments))
        for sites in all_sites:
            sites.require_within(setting.domain, arguments.max_distance)
            sites.warn_of_buffer(setting.domain)
        return setting, observed, targets
    if targets:
        targets.sites.require_same_system(observed.sites)
    if outputs.nodal:
        points = np.vstack([sites.points for sites in all_sites])
        outputs.require_suited(stand_in(points, crs, arguments.unit or "m"), arrays_of(arguments))
    return None, observed, targets


def _described(observed: Observations, name: str, domain: Domain) -> str:
    count, replicates = int(np.isfinite(observed.values).sum()), observed.replicates
    text = f"{count} value{'s' * (count > 1)} of {name} at {observed.sites}"
    text += ", in three dimensions" * (domain.dim == 3)
    text += f", in {len(replicates)} replicates" if replicates else ""
    is_globe = domain.dim == 2 and domain.crs is not None and origin_of(domain).region is None
    text += f"\nmesh: {domain.num_nodes} nodes{' on the globe' * is_globe}"
    text += f", width {rounded(cell_width(domain)):g}"
    text += f", buffer {rounded(buffer):g}" if (buffer := origin_of(domain).buffer) else ""
    return f"{text}; lengths are in {domain.unit or 'the unit of the coordinates'}"
