"""Draws pictures of nodal arrays, without a display."""

from ..runtime import stack as _stack  # noqa: F401
from .picture import plot

__all__ = ["plot"]
