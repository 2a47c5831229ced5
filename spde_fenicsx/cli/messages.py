"""How the command line shows the library's errors and warnings, and prints its own reports."""

from collections.abc import Collection

from ..errors import Argument, Part, Wording, parts_of

# The library's arguments of these names stand for no flag. Its `at` is an array of points, which
# may have come from --data.
_NOT_FLAGS = {"command", "domain", "at"}


def rendered(message: BaseException, options: Collection[str]) -> str:
    """The message, with flags in the place of Python's arguments.

    `options` are the names under which argparse stores the flags of the running command. An
    argument that has no flag there is shown as in Python. Plain text is never changed.
    """
    return "".join(_rendered_part(part, {*options} - _NOT_FLAGS) for part in parts_of(message))


def flag(name: str) -> str:
    """The flag that argparse stores under `name`, such as -n or --max-distance."""
    return f"-{name}" if len(name) == 1 else f"--{name.replace('_', '-')}"


def say(*lines: str) -> None:
    """Print the lines once, on rank 0."""
    from mpi4py import MPI  # late, so that --help starts no MPI

    if MPI.COMM_WORLD.rank == 0:
        print("\n".join(lines), flush=True)


def _rendered_part(part: Part, options: set[str]) -> str:
    if isinstance(part, Argument):
        name = "mesh_size" if part.name == "h" else part.name
        if name in options and part.value is not False and part.value is not None:
            takes_no_value = part.value is ... or part.value is True
            return flag(name) if takes_no_value else f"{flag(name)} {part.value}"
    return part.command if isinstance(part, Wording) else str(part)
