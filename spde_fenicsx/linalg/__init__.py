"""Distributed sparse algebra, with no statistics in it."""

from ..runtime import stack as _stack  # noqa: F401
