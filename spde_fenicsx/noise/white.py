"""Standard normal noise whose value at sample k and node i depends on the seed, k and i alone.

It is the normal quantile of word i of the Philox stream number k. noise.c computes both, and the
words are those of `numpy.random.Philox(key=key).jumped(k)`.
"""

from functools import cache
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ..errors import InputError
from ..parallel import raise_together, require_agreement
from ..runtime.native import Kernel, load_kernel
from ..runtime.teams import in_stretches
from ..support import checks
from ..support.arrays import Floats


def noise_key(comm: MPI.Intracomm, rng: Any) -> NDArray[np.uint64]:
    """The Philox key for a seed, a seed sequence, a generator or None. Collective.

    A generator advances on every rank. For a generator, a sequence or None, all ranks get the key
    of rank 0.
    """
    seed: int | str | None
    with raise_together(comm):
        _kernel()  # It is built here, so that a failure is raised on all ranks.
        if isinstance(rng, np.random.Generator):
            seed, key = "a generator", rng.integers(2**64, size=2, dtype=np.uint64)
        elif isinstance(rng, np.random.SeedSequence):
            seed, key = "a SeedSequence", _key_of(rng)
        else:
            seed = None if rng is None else _checked_seed(rng)
            key = _key_of(np.random.SeedSequence(seed))
    require_agreement(comm, rng=seed)
    return comm.bcast(key)


def derived_key(key: NDArray[np.uint64], *path: int) -> NDArray[np.uint64]:
    """The key of an independent noise, for one part of a model."""
    return _key_of(np.random.SeedSequence(key.tolist(), spawn_key=path))


def _key_of(sequence: np.random.SeedSequence) -> NDArray[np.uint64]:
    return sequence.generate_state(2, np.uint64).astype(np.uint64)


def _checked_seed(rng: Any) -> int:
    try:
        return checks.count("rng", rng)
    except InputError:
        raise InputError(
            f"rng is {checks.shown(rng)}, but must be None, an integer of 0 or more, "
            "a numpy.random.SeedSequence or a numpy.random.Generator."
        ) from None


def standard_normal(
    key: NDArray[np.uint64], samples: range, nodes: tuple[int, int], room: Floats | None = None
) -> Floats:
    """The noise, of shape (samples, nodes), at the nodes from `nodes[0]` up to `nodes[1]`.

    If `room` is given, the noise is written into it. It must be contiguous and of that size.
    """
    # The samples of one node lie together in memory, as the solvers need them.
    shape = (nodes[1] - nodes[0], len(samples))
    noise = np.empty(shape) if room is None else room.reshape(shape)
    kernel, first = _kernel(), nodes[0]

    def fill(start: int, stop: int) -> None:
        kernel.normals(key, samples.start, len(samples), first + start, first + stop, noise[start:])

    in_stretches(fill, len(noise), 5e-9 * noise.size)
    return noise.T


@cache
def _kernel() -> Kernel:
    return load_kernel(MPI.COMM_SELF, "noise/noise.c")
