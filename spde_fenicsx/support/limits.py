"""Limits that refuse what would exhaust the machine. An environment variable adjusts each.

Nothing here communicates, and ranks may differ in memory and environment: callers make the
errors collective, as with `parallel.raise_together`.
"""

import math
import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from ..errors import InputError, Part, naming

_MEMORY = "SPDE_FENICSX_MAX_MEMORY_GB"
_NODES = "SPDE_FENICSX_MAX_NODES"
_PIXELS = "SPDE_FENICSX_MAX_PIXELS"
_UNPACKED = "SPDE_FENICSX_MAX_UNPACKED_GB"
_LARGEST_RATIO = 500


def require_memory(nbytes: float, what: str, *cure: Part) -> None:
    """Refuse an allocation beforehand: Linux grants it, and kills the process that fills it.

    The message reads "{what} would need ... GB of memory, ... {cure}, or set ...", so both
    begin with a capital and end without a full stop.
    """
    chosen = _setting(_MEMORY)
    if chosen is None and nbytes < 1e6:  # not worth asking the system, which takes 30 µs
        return
    limit = _room() if chosen is None else chosen * 1e9
    if not nbytes <= limit:
        raise InputError(
            f"{what} would need {min(nbytes, 1e300) / 1e9:.3g} GB of memory, and the limit is "
            f"{limit / 1e9:.3g} GB. ",
            *cure,
            f", or set another limit with the environment variable {_MEMORY}.",
        )


def max_nodes() -> float:
    return _setting(_NODES) or 1e8


def require_nodes(nodes: float, cause: str, cure: str) -> None:
    """Refuse a mesh so large that a mistake in the units is its likely cause.

    The message reads "{cause} would give about ... nodes, ... {cure}, or raise ...". The cause
    may have arguments between backticks, as in `naming`.
    """
    if not nodes <= (limit := max_nodes()):
        raise InputError(
            *naming(cause),
            f" would give about {min(nodes, 1e300):.2g} nodes, and the limit is "
            f"{limit:.2g}. {cure}, or raise the environment variable {_NODES}.",
        )


def max_pixels() -> float:
    return _setting(_PIXELS) or 16e6


def require_unpacked(nbytes: float, packed: float = math.inf) -> None:
    """Refuse a file that unpacks, or claims to unpack, to more bytes than the limit.

    For a stream of unknown length, `packed` is the number of compressed bytes that have given
    `nbytes` so far. The caller puts the file's name before the message.
    """
    limit = _setting(_UNPACKED) or 4.0
    # Real data never compress this well, so such a stream is refused before it reaches the limit.
    is_endless = nbytes > max(_LARGEST_RATIO * packed, limit * 1e9 / 20)
    if is_endless or not nbytes <= limit * 1e9:
        amount = f"{_LARGEST_RATIO} times its size" if is_endless else f"{limit:g} GB"
        raise InputError(
            f"it unpacks to more than {amount}. If it is not damaged and there is memory for it, "
            f"raise the limit with the environment variable {_UNPACKED}."
        )


def _setting(variable: str) -> float | None:
    if not (text := os.environ.get(variable)):
        return None
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise InputError(f"{variable} is {text!r}, but must be a positive number, or inf for no limit.")


def _room() -> float:
    """The bytes that this process could still allocate if it were alone on the machine."""
    mapped = resident = data = 0
    with suppress(OSError):
        pages = Path("/proc/self/statm").read_text().split()
        mapped, resident, data = (int(pages[k]) * resource.getpagesize() for k in (0, 1, 5))
    room = _installed() - resident
    for kind, used in [(resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, data)]:
        if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            room = min(room, cap - used)
    return max(room, 0)


@cache
def _installed() -> float:
    """The memory of the machine, or of the container or batch job if that is less."""
    physical = math.inf
    with suppress(ValueError, OSError):
        physical = os.sysconf("SC_PHYS_PAGES") * resource.getpagesize()
    return min([physical, *cgroup_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))])


def cgroup_limits(membership: Path, mount: Path) -> Iterator[int]:
    """The memory limits of a process's control group and of those above it, in either version."""
    try:
        lines = membership.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        # A container sees its own group as the root, where the rest of the path does not exist.
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):  # "max" stands for no limit
                yield int((mount / controllers / folder / name).read_text())
