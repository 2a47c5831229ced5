"""Functions of the matrix pair: bounds, the polynomial kernel, shifted solves and the planner."""

from ..runtime import stack as _stack  # noqa: F401
