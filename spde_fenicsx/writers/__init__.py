"""Writes nodal arrays, matrices and tables of sites to files."""

from ..runtime import stack as _stack  # noqa: F401
from .formats import write
from .times import write_times

__all__ = ["write", "write_times"]
