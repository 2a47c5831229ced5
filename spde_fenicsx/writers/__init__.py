"""Writes nodal arrays, matrices and tables of sites to files."""

from ..runtime import stack as _stack  # noqa: F401
from .formats import write

__all__ = ["write"]
