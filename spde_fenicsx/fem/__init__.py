"""UFL forms become the mass and operator matrices."""

from ..runtime import stack as _stack  # noqa: F401
