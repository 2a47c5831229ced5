"""Keeps PROJ off the network.

A coordinate system may name grids and files on a server, which PROJ_NETWORK=ON would fetch.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from .extras import geo_library


@contextmanager
def offline() -> Iterator[None]:
    """Within the block PROJ opens no connection. Afterwards the user's own setting holds again."""
    network = geo_library("pyproj.network")
    was_enabled = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        yield
    finally:
        network.set_network_enabled(was_enabled)
