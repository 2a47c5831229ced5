"""What `krige` and `predict` do with a fit: its scores, its pictures and its files."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from ..errors import InputError, warn
from ..fitting.estimates import Fit
from ..inference.decisions import Scale, checked_probability
from ..inference.families.poisson import Cox
from ..inference.families.registry import FAMILIES
from ..inference.leave_one_out import LeaveOneOut
from ..inference.posterior import regression_of
from ..plotting.diagnostics import diagnostic_picture
from ..plotting.picture import picture_path
from ..support import checks
from ..support.arrays import Floats
from .geometry import require_inputs_kept
from .model import read_seed
from .observations import Observations
from .predictions import Kriged, Targets, write_at_nodes, write_at_sites
from .results import Outputs, read_outputs
from .times import given_times, require_alike

# Those flags of `krige` which `predict` needs to read a table as `krige` would.
SAVED_FLAGS = (
    *("value", "noise_column", "replicate", "coordinates", "crs", "table_crs", "max_distance"),
    *("missing", "detection_limits", "times", "family", "offset", "exposure"),
)


def read_kriging_outputs(arguments: Namespace) -> Outputs:
    outputs = read_outputs(arguments, has_several_arrays=True)
    _require_suited(arguments, outputs)
    if arguments.sd_new and not (outputs.tables or outputs.nodal):
        raise InputError("The results of --sd-new would go nowhere. Add -o FILE.")
    if arguments.sd_new and arguments.noise_column and outputs.nodal:
        raise InputError(
            "--sd-new needs the noise at the nodes, which --noise-column does not give. Leave it "
            "out, or write only the table of --at."
        )
    if arguments.diagnostics is None:
        return outputs
    picture_path(MPI.COMM_WORLD, arguments.diagnostics)
    require_inputs_kept(arguments, [arguments.diagnostics])
    if arguments.diagnostics == arguments.plot:
        raise InputError("--plot and --diagnostics name the same file. Give each its own.")
    return replace(outputs, others=(arguments.diagnostics,))


def _require_suited(arguments: Namespace, outputs: Outputs) -> None:
    family = FAMILIES.get(arguments.family or "gaussian", Cox)
    if not family.has_noise and (arguments.sd_new or arguments.diagnostics):
        raise InputError(
            f"{'--sd-new' if arguments.sd_new else '--diagnostics'} needs Gaussian noise, which "
            f"--family {family.name} has not. Leave it out."
        )
    if arguments.level is not None:
        Scale(family.link, 0).threshold(arguments.level)
        if not (outputs.tables or outputs.need_nodes):
            raise InputError("The results of --level would go nowhere. Add -o FILE or --plot FILE.")
    if arguments.probability is not None:
        checked_probability(arguments.probability)
        if family.name == "gaussian" and (arguments.level is None or not outputs.need_nodes):
            raise InputError(
                "--probability applies to the set of --level at the nodes, and to the intervals "
                "of another --family. Leave it out."
            )


def wanted_times(
    arguments: Namespace, observed: Observations, targets: Targets | None, outputs: Outputs
) -> Floats | None:
    """Those of --at-times."""
    if arguments.at_times is None:
        return None
    if arguments.times is None:
        raise InputError("--at-times needs a fit over time. Add --times COLUMN to krige.")
    if not (outputs.tables or outputs.need_nodes):
        raise InputError("The results for --at-times would go nowhere. Add -o FILE or --plot FILE.")
    if targets and targets.times is not None and not outputs.need_nodes:
        raise InputError("--at-times and a column of --at both give the times. Leave one out.")
    times, are_dates = given_times("--at-times", arguments.at_times)
    require_alike(are_dates, observed.are_dates, "--at-times")
    return times


def seed_of_samples(arguments: Namespace, outputs: Outputs) -> int | None:
    if arguments.n is None:
        if arguments.seed is not None:
            raise InputError("Only samples depend on --seed. Add -n N, or leave it out.")
        return None
    checks.count("n", arguments.n, least=1)
    if arguments.replicate is not None:
        raise InputError("-n samples one field, but --replicate has several. Leave one out.")
    if not (outputs.tables or outputs.need_nodes):
        raise InputError("The samples of -n would go nowhere. Add -o FILE or --plot FILE.")
    return read_seed(arguments)


def arrays_of(arguments: Namespace) -> int:
    """The number of nodal arrays in an output, at most."""
    further = 3 * (arguments.family not in (None, "gaussian")) + 2 * (arguments.level is not None)
    return 3 + further + (arguments.n or 0)


def write_results(
    kriged: Kriged,
    left_out: LeaveOneOut | None,
    targets: Targets | None,
    maps: Any,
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
        lines += write_at_sites(kriged, targets, outputs)
    if outputs.need_nodes:
        mean = regression_of(kriged.fit.posterior).data.observations.trend.mean
        write_at_nodes(kriged, maps, outputs, "varying" if np.ndim(mean) else mean)
    if kriged.seed is not None:
        count = arguments.n
        lines.append(f"{count} conditional sample{'s' * (count > 1)}, seed {kriged.seed}")
    return [*lines, str(outputs)]


def left_out_of(fit: Fit) -> LeaveOneOut | None:
    if fit.noise_sd is None:
        return None
    try:
        return fit.posterior.leave_one_out()
    except InputError as error:  # the predictions hold all the same
        warn("There are no leave-one-out scores. ", error)
        return None
