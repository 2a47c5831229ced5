"""The error of a field's kernel in L2(D × D), and its rate in the mesh width."""

from ..runtime import stack as _stack  # noqa: F401
from .norms import kernel_error
from .rates import Study, plot, study

__all__ = ["Study", "kernel_error", "plot", "study"]
