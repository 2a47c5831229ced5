"""spde-fenicsx matrices"""

from argparse import Namespace

from mpi4py import MPI

from ...errors import InputError
from ...writers.matrices import matrices_path, write_matrices
from ..geometry import read_domain
from ..messages import say
from ..model import METHOD_FLAGS, flags, given, operator_record, read_model
from ..paths import require_inputs_kept


def run(arguments: Namespace) -> None:
    comm = MPI.COMM_WORLD
    if not arguments.precision and (stray := given(arguments, ("sigma", "tau", *METHOD_FLAGS))):
        raise InputError(f"Only the precision depends on {flags(stray)}. Add --precision.")
    model = read_model(arguments, needs_power=arguments.precision)
    names = ["mass", "stiffness", "operator"]
    path = matrices_path(comm, arguments.output, names + ["precision"] * arguments.precision)
    require_inputs_kept(arguments, arguments.output)

    domain = read_domain(arguments, model)
    field = model.field(domain)
    pair = field.matrices()
    matrices = {name: [getattr(pair, name)] for name in names}
    if arguments.precision:
        matrices["precision"] = field.precision()
    record = field if arguments.precision else operator_record(arguments, field)
    paths = write_matrices(path, domain, pair.nodes, matrices, {"field": record})
    blocks = f", precision blocks: {len(matrices['precision'])}" if arguments.precision else ""
    say(f"{pair.mass.shape[1]} rows{blocks}", f"wrote {', '.join(map(str, paths))}")
