"""Arrays become a distributed DOLFINx mesh: cleaning, partition, numbering and refinement."""

from ..runtime import stack as _stack  # noqa: F401
