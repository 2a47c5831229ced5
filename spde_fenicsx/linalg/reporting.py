"""How a solver tells its caller about its progress."""

from collections.abc import Callable

# A function that is told of each further share of the work that is done. The shares add up to 1.
type Report = Callable[[float], None]


def ignore(share: float) -> None:
    """The `Report` of a caller that shows no progress."""
