"""spde-fenicsx spectrum"""

from argparse import Namespace
from typing import Any

from mpi4py import MPI

from ...models import advice
from ...models.field import Field, prior_of
from ...models.model import model_record
from ...plotting.picture import picture_path, plot
from ...support import checks
from ...writers.formats import require_writable, writable_path, write
from ..geometry import read_domain
from ..messages import say
from ..model import read_model


def run(arguments: Namespace) -> None:
    comm = MPI.COMM_WORLD
    model = read_model(arguments, needs_power=False)
    count = checks.count("k", arguments.k, least=1)
    if arguments.output is not None:
        writable_path(comm, arguments.output)
    picture_path(comm, arguments.plot)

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


def operator_record(arguments: Namespace, field: Field) -> dict[str, Any]:
    """The field's parameters, less those that were only filled in to make a field."""
    unused = {"tau", "sigma", "method", "tol"}
    if arguments.beta is None and arguments.nu is None:
        unused.add("beta")
    record = model_record(prior_of(field).model)
    return {name: value for name, value in record.items() if name not in unused}
