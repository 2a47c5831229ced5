"""Imports the optional libraries, and names the extra that brings a missing one."""

import sys
from importlib import import_module
from typing import Any

from ..errors import SolverError


def geo_library(name: str) -> Any:
    """Import networkx, pyogrio, pyproj, rasterio or shapely, or one of their modules."""
    try:
        return import_module(name)
    except ImportError as error:
        raise SolverError(
            f"This needs the package {name.split('.')[0]}, which cannot be imported: {error}. "
            "It comes with the extra [geo]: in the project's folder, run pip install '.[geo]'."
        ) from error


class _Deferred:
    """Stands for an optional library, which is imported when one of its members is first used."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, member: str) -> Any:
        return getattr(sys.modules.get(self._name) or geo_library(self._name), member)


pyogrio, pyproj, shapely = map(_Deferred, ("pyogrio", "pyproj", "shapely"))
