"""spde-fenicsx convergence"""

from argparse import Namespace
from dataclasses import replace
from typing import Any

from mpi4py import MPI

from ... import exact
from ...convergence import study
from ...domains import Domain, summary
from ...errors import InputError
from ...models import advice
from ...plotting.picture import picture_path
from ...support import checks
from ...support.bars import progress_bars
from ..geometry import read_domain
from ..messages import say
from ..model import Model, flags, given, read_model

_TOL = 1e-6

# By dimension, the first mesh is so many times coarser than the one that `sample` would take.
_COARSENING = {1: 8, 2: 8, 3: 4}


def run(arguments: Namespace) -> None:
    model = read_model(arguments)
    model = replace(model, options={"tol": _TOL, **model.options})
    levels = checks.count("levels", arguments.levels, least=2)
    probes = checks.count("probes", arguments.probes, least=4) if arguments.probes else None
    picture_path(MPI.COMM_WORLD, arguments.plot)

    domain = read_domain(arguments, model, _COARSENING)
    reference = _exact_kernel(arguments, model, domain) if arguments.reference == "exact" else None
    # The first mesh is coarse on purpose, so advice on its width would mislead.
    with progress_bars(arguments.progress), advice.withheld():
        result = study(model.field(domain), reference, levels=levels, probes=probes)
    if arguments.plot is not None:
        result.plot(arguments.plot)
    against = "the exact kernel" if reference else "a mesh 4 times as fine as the last"
    how = f"estimated from {probes} random probes" if probes else "summed in full"
    say(f"L2 errors against {against}, {how}", str(result))


def _exact_kernel(arguments: Namespace, model: Model, domain: Domain) -> Any:
    if stray := given(arguments, ("barrier", "anisotropy", "boundary_tag")):
        raise InputError(f"No exact kernel is known with {flags(stray)}. Use --reference finer.")
    parameters: dict[str, Any] = model.parameters
    boundary = arguments.boundary or "neumann"
    if arguments.domain in ("sphere", "icosphere"):
        return exact.sphere(radius=arguments.radius or 1, **parameters)
    if arguments.domain in ("interval", "rectangle", "box") and boundary != "robin":
        lower, upper = zip(*summary.bounding_box(domain), strict=True)
        return exact.folded_matern(lower, upper, boundary=boundary, **parameters)
    raise InputError(
        "An exact kernel is known for the sphere, and for an interval, rectangle or box with a "
        "Neumann, Dirichlet or periodic boundary. Use --reference finer."
    )
