"""Builds the package's C files for this processor at first use, and loads them."""

import ctypes
import os
import platform
import subprocess
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .. import system
from ..errors import SolverError
from ..parallel import raise_together
from ..support.arrays import Floats
from .cache import cached_folder

_FLAGS = ["-O2", "-ffp-contract=fast", "-fno-math-errno", "-pthread", "-fPIC", "-shared"]
_LIBRARY = "kernel.so"
_SHARED = Path(__file__).with_name("vectors.c")
_ARCHITECTURE = "SPDE_FENICSX_MARCH"

# The lines of /proc/cpuinfo that decide what -march=native means, on x86, Arm and POWER.
_CPU_KEYS = {"vendor_id", "model", "flags", "CPU implementer", "CPU part", "Features", "cpu"}


class Kernel:
    """A loaded C library. `kernel.name(...)` calls its function spde_name.

    Arrays are passed as pointers, integers as int64_t and floats as double. A function returns an
    int64_t or nothing.
    """

    def __init__(self, path: Path) -> None:
        self._library = ctypes.CDLL(str(path))

    def __getattr__(self, name: str) -> Callable[..., int]:
        function = getattr(self._library, f"spde_{name}")
        function.restype = ctypes.c_int64
        setattr(self, name, call := lambda *arguments: function(*map(_argument, arguments)))
        return call


class Kernels(dict[int, Kernel]):
    """A C file's kernel for each WIDTH, which is built when all ranks first ask for it."""

    def __init__(self, comm: MPI.Intracomm, name: str) -> None:
        self._comm, self._name = comm, name

    def __missing__(self, width: int) -> Kernel:
        self[width] = load_kernel(self._comm, self._name, WIDTH=width)
        return self[width]


def _argument(value: Any) -> Any:
    if type(value) is int:
        return ctypes.c_int64(value)
    if isinstance(value, np.ndarray):
        try:  # three times as fast as `ctypes.data`, but not for an empty or read-only array
            return ctypes.byref(ctypes.c_char.from_buffer(value))
        except (TypeError, ValueError):
            return _address(value)
    if isinstance(value, int | np.integer):
        return ctypes.c_int64(int(value))
    return ctypes.c_double(value) if isinstance(value, float) else value


def _address(array: NDArray[Any]) -> ctypes.c_void_p:
    if not array.flags.c_contiguous:
        raise TypeError("a kernel takes only contiguous arrays")
    return ctypes.c_void_p(array.ctypes.data)


def struct_pointer(*members: Any) -> Any:
    """A pointer to a C struct of these members, which are converted like a kernel's arguments.

    The caller must keep the arrays among them alive.
    """
    values = [_address(x) if isinstance(x, np.ndarray) else _argument(x) for x in members]
    fields = [(f"member_{k}", type(value)) for k, value in enumerate(values)]
    return ctypes.byref(type("Struct", (ctypes.Structure,), {"_fields_": fields})(*values))


def aligned_zeros(size: int) -> Floats:
    """An array of zeros that starts at the beginning of a memory page."""
    memory = np.zeros(size + 512)
    start = -memory.ctypes.data % 4096 // 8
    return memory[start : start + size]


@cache
def _processor() -> str:
    """Text that identifies this processor's instruction set, or "" if that is unknown."""
    try:
        with Path("/proc/cpuinfo").open() as lines:
            return "".join(sorted({x for x in lines if x.split(":")[0].strip() in _CPU_KEYS}))
    except OSError:
        return ""


def tuned_for(flags: str) -> str:
    """Text that identifies this processor, if the compiler's flags tie code to it."""
    return _processor() if "native" in flags else ""


@cache
def core_cache_bytes() -> int:
    """The size of the second-level cache. It affects the speed, never the result."""
    try:
        size = Path("/sys/devices/system/cpu/cpu0/cache/index2/size").read_text()
        return 1024 * int(size.strip().removesuffix("K"))
    except (OSError, ValueError):
        return 1 << 20


def _compile(source: Path, folder: Path, flags: list[str]) -> None:
    compiler = system.compiler()
    if compiler is None:
        raise SolverError(f"The package's kernels need a C compiler. {system.install_advice()}")
    # Tune only where the cache can tell processors apart. Some compilers lack the option.
    chosen = os.environ.get(_ARCHITECTURE)
    tunings = [[f"-march={chosen}"]] if chosen else [["-march=native"]] * bool(_processor()) + [[]]
    files = ["-include", str(_SHARED), str(source), "-o", str(folder / _LIBRARY)]
    for tuning in tunings:
        command = [*compiler, *flags, *tuning, *files, "-lm"]
        result = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if result.returncode == 0:
            return
    advice = system.install_advice() or "Set the environment variable CC to GCC or Clang."
    if chosen:
        advice = f"{_ARCHITECTURE} is {chosen!r}. Use a value of -march, such as x86-64-v3."
    raise SolverError(f"{compiler[0]} could not build {source.name}:\n{result.stderr}{advice}")


def load_kernel(comm: MPI.Intracomm, name: str, **macros: int) -> Kernel:
    """Compile and load the C file with the path `name` within the package. Collective."""
    source = Path(__file__).parents[1] / name
    flags = [*_FLAGS, *(f"-D{macro}={value}" for macro, value in macros.items())]
    machine = platform.system(), platform.machine(), _processor(), os.environ.get(_ARCHITECTURE)
    texts = [x.read_text("utf-8") for x in (source, _SHARED, *sorted(source.parent.glob("*.h")))]
    key = repr([*texts, flags, *machine])
    folder = cached_folder(comm, "kernel", key, lambda draft: _compile(source, draft, flags))
    with raise_together(comm):
        try:
            kernel = Kernel(folder / _LIBRARY)
        except OSError as error:
            raise SolverError(f"A kernel cannot be loaded: {error}. Remove {folder}.") from None
    return kernel
