"""How long work reports its progress. `bars` draws it for the command line and for a fit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

type Listener = Callable[[str, float], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def advance(activity: str, share: float) -> None:
    """Report that a further `share` of the activity is done. The shares add up to 1."""
    if listener := _listener.get():
        listener(activity, share)


def nobody(activity: str, share: float) -> None:
    """The listener for steps whose caller reports the progress itself."""


def is_heard() -> bool:
    return _listener.get() is not None


@contextmanager
def reported_to(listener: Listener) -> Iterator[None]:
    """Within the block, send all reports of progress to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
