"""Shares calls of compiled code among threads.

Threads live only as long as one call, so a forked process inherits none. No task may use MPI.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from pathlib import Path

from .threads import ranks_on_node, share_of_cores

# Starting a thread takes about a tenth of this.
_LEAST_SECONDS = 1e-3


def team_size(seconds: float = float("inf")) -> int:
    """How many threads should share work that takes one of them about so long."""
    if seconds < 2 * _LEAST_SECONDS:
        return 1
    chosen = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    cores = int(chosen) if chosen.isdecimal() else 0
    if not cores:
        ranks = ranks_on_node(os.environ)
        cores = min(share_of_cores(ranks), max(_quota() // ranks, 1))
    return int(min(cores, seconds / _LEAST_SECONDS))


def in_threads[T, R](work: Callable[[T], R], tasks: Sequence[T], size: int = 0) -> list[R]:
    """The result of each task, by `size` threads or by one for each."""
    if len(tasks) <= 1 or size == 1:
        return [work(task) for task in tasks]
    if size:
        with ThreadPoolExecutor(size) as pool:
            return list(pool.map(work, tasks))
    with ThreadPoolExecutor(len(tasks) - 1) as pool:
        others = pool.map(work, tasks[1:])
        return [work(tasks[0]), *others]


def in_stretches[R](work: Callable[[int, int], R], count: int, seconds: float) -> list[R]:
    """Call `work(start, stop)` for stretches that cover range(count), and take `seconds` in all."""
    if (size := min(team_size(seconds), count)) <= 1:
        return [work(0, count)]
    return in_threads(lambda ends: work(*ends), stretches(count, size))


def stretches(count: int, parts: int) -> list[tuple[int, int]]:
    return list(pairwise(count * k // parts for k in range(parts + 1)))


@cache
def _quota() -> int:
    """The cores that a container is allowed, however many it sees."""
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):
        return 2**31
    return -(-quota // period)
