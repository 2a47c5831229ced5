"""spde-fenicsx spectrum"""

from argparse import Namespace

from mpi4py import MPI

from ...models import advice
from ...plotting.picture import picture_path, plot
from ...support import checks
from ...writers.formats import require_writable, writable_path, write
from ..geometry import read_domain
from ..messages import say
from ..model import operator_record, read_model
from ..paths import require_inputs_kept


def run(arguments: Namespace) -> None:
    comm = MPI.COMM_WORLD
    model = read_model(arguments, needs_power=False)
    count = checks.count("k", arguments.k, least=1)
    if arguments.output is not None:
        writable_path(comm, arguments.output)
    picture_path(comm, arguments.plot)
    require_inputs_kept(arguments, arguments.output)

    domain = read_domain(arguments, model)
    if arguments.output is not None:
        require_writable(arguments.output, domain)
    with advice.withheld():
        field = model.field(domain)
        values, vectors = field.eigenpairs(count)
    if arguments.output is not None:
        metadata = {"field": operator_record(arguments, field), "eigenvalues": values}
        write(arguments.output, domain, mode=vectors, metadata=metadata)
    if arguments.plot is not None:
        plot(domain, vectors[-1], path=arguments.plot)
    say(*(f"{value:.12g}" for value in values))
