"""What one core of this machine can do at best: memory bandwidth and arithmetic."""

import ctypes
import subprocess
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from . import machine
from .clock import least_seconds

_ALIGNMENT = 64
_BYTES_PER_RUN = 2e9
_MULTIPLY_ADD_PASSES = 50_000_000


@dataclass(frozen=True)
class Bandwidth:
    working_set: int  # in bytes
    rate: float  # in bytes a second


@dataclass(frozen=True)
class Peaks:
    memory: Bandwidth
    cache: Bandwidth
    flops: float


def _compiled_loops() -> ctypes.CDLL:
    from spde_fenicsx.system import compiler

    flags = ["-O2", "-march=native", "-ffp-contract=fast", "-fPIC", "-shared"]
    with TemporaryDirectory() as folder:
        source, library = Path(__file__).with_suffix(".c"), Path(folder, "peaks.so")
        subprocess.run([*(compiler() or ["cc"]), *flags, source, "-o", library], check=True)
        loops = ctypes.CDLL(str(library))
    loops.triad.argtypes = [*[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 2]
    loops.multiply_add.argtypes = [ctypes.c_void_p, ctypes.c_double, ctypes.c_int64]
    loops.multiply_add.restype = ctypes.c_int64
    return loops


def _aligned_ones(length: int) -> np.ndarray:
    padded = np.ones(length + _ALIGNMENT // 8)
    return padded[-padded.ctypes.data % _ALIGNMENT // 8 :][:length]


def _bandwidth(loops: ctypes.CDLL, working_set: int, repeat: int) -> Bandwidth:
    """Counts two reads and one write for each element, as STREAM does."""
    arrays = _aligned_ones(3 * (working_set // 24 // _ALIGNMENT * _ALIGNMENT)).reshape(3, -1)
    passes = 1 + int(_BYTES_PER_RUN / arrays.nbytes)
    arguments = *(array.ctypes.data for array in arrays), arrays.shape[1], passes
    seconds = least_seconds(lambda: loops.triad(*arguments), repeat)
    return Bandwidth(arrays.nbytes, passes * arrays.nbytes / seconds)


def measure(repeat: int) -> Peaks:
    loops, caches = _compiled_loops(), machine.cache_bytes()
    sums = _aligned_ones(1024)

    def arithmetic() -> int:
        return loops.multiply_add(sums.ctypes.data, 0.5, _MULTIPLY_ADD_PASSES)

    return Peaks(
        memory=_bandwidth(loops, max(4 * max(caches.values(), default=0), 2**30), repeat),
        cache=_bandwidth(loops, caches.get(2, 2**18) // 2, repeat),
        flops=arithmetic() / least_seconds(arithmetic, repeat),
    )
