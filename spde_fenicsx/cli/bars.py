"""Draws the library's progress on standard error."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from mpi4py import MPI

from ..support import progress

_DELAY_SECONDS = 1.0
_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} so far, {remaining} to go"


@contextmanager
def progress_bars(wanted: bool | None) -> Iterator[None]:
    """One bar at a time on rank 0, for work that lasts. By default only on a terminal."""
    if MPI.COMM_WORLD.rank != 0 or not (sys.stderr.isatty() if wanted is None else wanted):
        yield
        return
    from tqdm import tqdm

    new_bar = partial(tqdm, total=1, delay=_DELAY_SECONDS, bar_format=_FORMAT, leave=False)
    bar: Any = None

    def listen(activity: str, share: float) -> None:
        nonlocal bar
        if bar is None or bar.desc != activity:
            open_bar.close()
            bar = open_bar.enter_context(new_bar(desc=activity))
        bar.update(min(share, 1 - bar.n))

    with ExitStack() as open_bar, progress.reported_to(listen):
        yield
