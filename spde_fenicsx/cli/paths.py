"""Checks that no output file replaces an input file or another output. They are collective."""

from argparse import Namespace
from collections.abc import Iterable
from contextlib import suppress
from itertools import product
from os.path import expanduser, realpath, samefile

from mpi4py import MPI

from ..domains.regions.barriers import is_file
from ..errors import InputError
from ..parallel import on_root
from .flag_groups import SHAPE_FLAGS
from .model import given, read_barrier


def require_inputs_kept(arguments: Namespace, *outputs: str | None) -> None:
    """Refuse an output that is one of the files that the command reads."""
    inputs = list(given(arguments, ("fit", "data", "at")).values())
    for source in getattr(arguments, "covariate_maps", None) or ():
        inputs += [source, source.partition("=")[2] or source]
    if is_file(barrier := read_barrier(arguments)):
        inputs.append(barrier)
    if arguments.domain not in (None, *SHAPE_FLAGS):
        inputs.append(arguments.domain)

    def check() -> None:
        for output, source in product(filter(None, outputs), inputs):
            with suppress(OSError):  # of a missing file
                if samefile(expanduser(output), expanduser(source)):  # noqa: PTH111, PTH121
                    raise InputError(
                        f"{output} would replace the input, {source}. Choose another name."
                    )

    on_root(MPI.COMM_WORLD, check)


def require_own_file(path: str, others: Iterable[str | None], flags: str) -> None:
    """Refuse an output that is also among the `others`. The error names the two `flags`."""

    def check() -> None:
        own, *rest = (realpath(expanduser(x)) for x in (path, *others) if x)  # noqa: PTH111
        if own in rest:
            raise InputError(f"{flags} name the same file. Give each its own.")

    on_root(MPI.COMM_WORLD, check)
