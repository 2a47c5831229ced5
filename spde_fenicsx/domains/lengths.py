"""The lengths that come with a region or a network."""

from typing import Any

from mpi4py import MPI

from ..coordinates.frame import METRES
from ..errors import InputError
from ..parallel import raise_together, require_agreement
from ..support import checks


def checked_lengths(comm: MPI.Intracomm, unit: Any, h: Any, **distances: Any) -> list[float]:
    """`h` and the other distances, which may be zero. All ranks must give the same."""
    with raise_together(comm):
        checks.one_of("unit", unit, METRES)
        lengths = {"h": checks.positive("h", h)}
        for name, value in distances.items():
            lengths[name] = checks.finite(name, value)
            if lengths[name] < 0:
                raise InputError(f"{name} must not be negative, but it is {lengths[name]:g}.")
    require_agreement(comm, unit=unit, **lengths)
    return list(lengths.values())


def rounded(length: float) -> float:
    """To two digits, for a width that nobody chose."""
    return float(f"{length:.2g}")
