"""Wall and CPU time of a call."""

import time
from collections.abc import Callable
from dataclasses import dataclass

_LEAST_CPU_SHARE = 0.9


@dataclass(frozen=True, order=True)
class Timing:
    seconds: float
    cpu_seconds: float

    def __str__(self) -> str:
        is_busy = self.cpu_seconds < _LEAST_CPU_SHARE * self.seconds
        return f"{self.seconds:.2f}" + f" (busy core, CPU {self.cpu_seconds:.2f})" * is_busy


def timed[T](work: Callable[[], T]) -> tuple[T, Timing]:
    start, cpu_start = time.perf_counter(), time.process_time()
    result = work()
    return result, Timing(time.perf_counter() - start, time.process_time() - cpu_start)


def least_seconds(work: Callable[[], object], repeat: int) -> float:
    """In CPU time, since a rate should not depend on who else wants the core."""
    return min(timed(work)[1].cpu_seconds for _ in range(repeat))
