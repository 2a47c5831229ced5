"""spde-fenicsx krige"""

import warnings
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from ...domains import Domain
from ...domains.domain import cell_width, geometry_of, origin_of
from ...domains.lengths import rounded
from ...errors import GapsWarning, ModelWarning
from ...fitting.estimates import Fit
from ...fitting.fit_matern import fit
from ...fitting.intensity import fit_intensity
from ...fitting.kriging import krige
from ...storage.files import savable_path, save_with_notes
from ...support.arrays import Floats
from ...support.bars import progress_bars
from ..coordinates import system_of
from ..geometry import read_domain
from ..kriging.covariate_maps import read_maps
from ..kriging.covariates import covariate_names
from ..kriging.fit_options import read_fit_options
from ..kriging.observations import COLUMN_FLAGS, Observations, find_columns, read_observations
from ..kriging.outputs import (
    SAVED_FLAGS,
    count_arrays,
    read_kriging_outputs,
    seed_of_samples,
    wanted_times,
)
from ..kriging.predictions import Kriged, left_out_of, write_results
from ..kriging.settings import Setting, read_setting, require_no_domain_flags, rough_domain
from ..kriging.targets import Targets, read_targets
from ..messages import say
from ..model import Model, given
from ..paths import require_inputs_kept, require_own_file
from ..results import Outputs
from ..sites import read_sites
from ..tables import load_table

# Without --range, the mesh for events suits a range that fits so many times into their extent.
_RANGES_ACROSS_EVENTS = 5


def run(arguments: Namespace) -> None:
    options = read_fit_options(arguments)
    outputs = _with_saved_fit(arguments, read_kriging_outputs(arguments))
    seed = seed_of_samples(arguments, outputs)
    setting, observed, targets = _read(arguments, outputs)
    times = wanted_times(arguments, observed, targets, outputs)
    maps = None
    if arguments.family != "cox":  # whose maps are among the options of the fit
        maps = read_maps(arguments, observed.sites, observed.covariates, outputs.need_nodes)
    with progress_bars(arguments.progress):
        # Incomplete rows have been reported, and other gaps are sites that a replicate lacks.
        with (
            observed.sites.named_by_line(),
            warnings.catch_warnings(action="ignore", category=GapsWarning),
        ):
            result = _fitted(arguments, setting, observed, targets, options)
        described = _described(observed, arguments.value, result.field.domain)
        say(described, str(replace(result, notes=())))  # the notes were shown as a warning

        if arguments.save:
            notes = given(arguments, SAVED_FLAGS) | {
                "replicates": observed.replicates,
                "are_dates": observed.are_dates,
            }
            save_with_notes(arguments.save, result, notes)
        if setting and targets and not setting.is_final:
            targets.sites.require_within(result.field.domain, arguments.max_distance)
        with observed.sites.named_by_line():
            left_out = left_out_of(result)
        kriged = Kriged(arguments, result, observed, seed, times)
        lines = write_results(kriged, left_out, targets, maps, outputs)
    say(*lines)


def _with_saved_fit(arguments: Namespace, outputs: Outputs) -> Outputs:
    if arguments.save is None:
        return outputs
    savable_path(MPI.COMM_WORLD, arguments.save)
    require_inputs_kept(arguments, arguments.save)
    require_own_file(arguments.save, outputs.nodal, "--save and -o")
    return replace(outputs, others=(*outputs.others, arguments.save))


def _fitted(
    arguments: Namespace,
    setting: Setting | None,
    observed: Observations,
    targets: Targets | None,
    options: dict[str, Any],
) -> Fit:
    points, values = observed.sites.points, observed.values
    options = {"covariates": observed.covariates or None, **observed.by_site, **options}
    if setting and arguments.family == "cox":
        domain = _mesh_for_events(arguments, setting, points, options)
        return fit_intensity(domain, points, **options)
    if setting and setting.is_final:
        return fit(setting.domain, points, values, **options)
    options |= {"h": arguments.mesh_size, "buffer": arguments.buffer}
    if setting:
        region = (setting.domain, targets.sites.points) if targets else setting.domain
        return krige(points, values, region=region, **options)
    options |= {"crs": observed.sites.crs or arguments.crs, "unit": arguments.unit or "m"}
    return krige(points, values, region=targets and targets.sites.points, **options)


def _mesh_for_events(
    arguments: Namespace, setting: Setting, events: Floats, options: dict[str, Any]
) -> Domain:
    """The mesh that `sample` would choose for the model, since `fit_intensity` makes none."""
    if setting.is_final:
        return setting.domain
    points = geometry_of(setting.domain).frame.to_mesh(events)
    extent = float(np.ptp(points, axis=0).max()) or cell_width(setting.domain)
    range = arguments.range or extent / _RANGES_ACROSS_EVENTS
    # The warnings were shown when DOMAIN was first read.
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        return read_domain(arguments, Model({"range": range}, options))


def _read(
    arguments: Namespace, outputs: Outputs
) -> tuple[Setting | None, Observations, Targets | None]:
    """DOMAIN and both tables, checked against each other and against the outputs."""
    if arguments.domain is None:
        require_no_domain_flags(arguments)
    named = given(arguments, ("value", *COLUMN_FLAGS)).values()
    wanted = [*named, *covariate_names(arguments)]
    table = load_table(arguments, arguments.data, wanted, "data_layer")
    columns = find_columns(arguments, table)
    at = None if arguments.at is None else load_table(arguments, arguments.at, wanted)

    if setting := None if arguments.domain is None else read_setting(arguments):
        count, crs = setting.domain.points.shape[1], setting.domain.crs
    else:
        count, crs = system_of(arguments, table, columns.used)
    observed = read_observations(
        read_sites(arguments, table, count, crs, columns.measured), columns
    )
    targets = read_targets(arguments, at, observed) if at else None
    all_sites = [observed.sites, *([targets.sites] if targets else [])]
    if setting:
        outputs.require_suited(setting.domain, count_arrays(arguments))
        for sites in all_sites:
            sites.require_within(setting.domain, arguments.max_distance)
            sites.warn_of_buffer(setting.domain)
        return setting, observed, targets
    if targets:
        targets.sites.require_same_system(observed.sites)
    if outputs.nodal:
        points = np.vstack([sites.points for sites in all_sites])
        outputs.require_suited(
            rough_domain(points, crs, arguments.unit or "m"), count_arrays(arguments)
        )
    return None, observed, targets


def _described(observed: Observations, name: str | None, domain: Domain) -> str:
    """One line on the data, and one on the mesh."""
    count, replicates = int(np.isfinite(observed.values).sum()), observed.replicates
    what = f"value{'s' * (count > 1)} of {name}" if name else f"event{'s' * (count > 1)}"
    text = f"{count} {what} at {observed.sites}"
    if "times" in observed.by_site:
        text += f", at {len(np.unique(observed.by_site['times']))} times"
    text += ", in three dimensions" * (domain.dim == 3)
    text += f", in {len(replicates)} replicates" if replicates else ""
    is_globe = domain.dim == 2 and domain.crs is not None and origin_of(domain).region is None
    text += f"\nmesh: {domain.num_nodes} nodes{' on the globe' * is_globe}"
    text += f", width {rounded(cell_width(domain)):g}"
    text += f", buffer {rounded(buffer):g}" if (buffer := origin_of(domain).buffer) else ""
    return f"{text}; lengths are in {domain.unit or 'the unit of the coordinates'}"
