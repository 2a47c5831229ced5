"""The flags for the results of `krige` and `predict`, checked before any long work begins."""

from argparse import Namespace
from dataclasses import replace

from mpi4py import MPI

from ...errors import InputError
from ...inference.decisions import Scale, checked_probability
from ...inference.families.poisson import Cox
from ...inference.families.registry import FAMILIES
from ...plotting.diagnostics import require_noise
from ...plotting.picture import picture_path
from ...support import checks
from ...support.arrays import Floats
from ..model import read_seed
from ..paths import require_inputs_kept, require_own_file
from ..results import Outputs, read_outputs
from ..times import given_times, require_alike
from .observations import Observations
from .targets import Targets

# Those flags of `krige` which `predict` needs to read a table as `krige` would.
SAVED_FLAGS = (
    *("value", "noise_column", "replicate", "coordinates", "crs", "table_crs", "max_distance"),
    *("missing", "detection_limits", "times", "family", "offset", "exposure"),
)


def read_kriging_outputs(arguments: Namespace) -> Outputs:
    outputs = read_outputs(arguments, has_several_arrays=True)
    _require_suited_to_family(arguments, outputs)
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
    require_inputs_kept(arguments, arguments.diagnostics)
    require_own_file(arguments.diagnostics, [arguments.plot], "--plot and --diagnostics")
    return replace(outputs, others=(arguments.diagnostics,))


def _require_suited_to_family(arguments: Namespace, outputs: Outputs) -> None:
    family = FAMILIES.get(arguments.family or "gaussian", Cox)
    if arguments.sd_new and not family.has_noise:
        raise InputError(
            f"--sd-new needs Gaussian noise, which --family {family.name} has not. Leave it out."
        )
    if arguments.diagnostics:
        require_noise(family)
    if arguments.level is not None:
        Scale(family.link, 0).threshold(arguments.level)
        outputs.require_any("The results of --level")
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
    """The times of --at-times, or None."""
    if arguments.at_times is None:
        return None
    if arguments.times is None:
        raise InputError("--at-times needs a fit over time. Add --times COLUMN to krige.")
    outputs.require_any("The results for --at-times")
    if targets and targets.times is not None and not outputs.need_nodes:
        raise InputError("--at-times and a column of --at both give the times. Leave one out.")
    times, are_dates = given_times("--at-times", arguments.at_times)
    require_alike(are_dates, observed.are_dates, "--at-times")
    return times


def seed_of_samples(arguments: Namespace, outputs: Outputs) -> int | None:
    """The seed of the conditional samples, or None if -n asks for none."""
    if arguments.n is None:
        if arguments.seed is not None:
            raise InputError("Only samples depend on --seed. Add -n N, or leave it out.")
        return None
    checks.count("n", arguments.n, least=1)
    if arguments.replicate is not None:
        raise InputError("-n samples one field, but --replicate has several. Leave one out.")
    outputs.require_any("The samples of -n")
    return read_seed(arguments)


def count_arrays(arguments: Namespace) -> int:
    """The most nodal arrays that an output has for one replicate or time."""
    further = 3 * (arguments.family not in (None, "gaussian")) + 2 * (arguments.level is not None)
    return 3 + further + (arguments.n or 0)
