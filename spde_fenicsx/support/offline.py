"""A coordinate system may name grids and files on a server, and PROJ_NETWORK=ON fetches them."""

from collections.abc import Iterator
from contextlib import contextmanager

from .extras import geo_library


@contextmanager
def offline() -> Iterator[None]:
    """PROJ opens no connection within, and gets the user's own setting back."""
    network = geo_library("pyproj.network")
    was_enabled = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        yield
    finally:
        network.set_network_enabled(was_enabled)
