"""Draws the library's progress on standard error."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from mpi4py import MPI

from . import progress

_DELAY_SECONDS = 1.0
_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} so far, {remaining} to go"


@contextmanager
def progress_bars(wanted: bool | None = None) -> Iterator[None]:
    """Show one bar at a time on rank 0, for work that lasts.

    By default bars appear only in a terminal or a notebook, and if nothing else is listening.
    """
    if wanted is None and progress.is_heard():
        yield
        return
    if wanted is None:
        wanted = bool(sys.stderr and sys.stderr.isatty()) or "ipykernel" in sys.modules
    if MPI.COMM_WORLD.rank != 0 or not wanted:
        with progress.reported_to(progress.nobody):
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
