"""The fractional power (B⁻¹K)^(−β): one method a file, and the planner that chooses a route."""

from ..runtime import stack as _stack  # noqa: F401
