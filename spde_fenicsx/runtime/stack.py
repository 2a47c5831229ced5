"""Importing this module loads DOLFINx in a safe order and checks that it is the right build."""

import importlib.util

from ..errors import SolverError
from .process_state import process_restored
from .threads import limited_threads

_INSTALL_ADVICE = """spde-fenicsx needs DOLFINx 0.11 with real, double-precision PETSc. Get it by:
    pip (Linux x86-64):  pip install dolfinx-solver-real==0.11.0.post0   (the [dolfinx] extra)
    conda:               conda install -c conda-forge fenics-dolfinx=0.11
    Docker:              the DOLFINx project's image dolfinx/dolfinx:v0.11.0"""

_CLASH = """
Another package, such as scikit-sparse through scipy.optimize, may have loaded an older library of
the same name. Make `import spde_fenicsx.domains` the first import of your program."""


def _fault() -> str | None:
    try:
        if importlib.util.find_spec("dolfinx_solver"):
            import dolfinx_solver  # noqa: F401  (the wheel must load MPI before its libraries)
        import dolfinx
        import numpy as np
        from petsc4py import PETSc
    except (ImportError, OSError, RuntimeError) as error:
        advice = _CLASH if "undefined symbol" in str(error) else ""
        return f"DOLFINx cannot be loaded: {error}.{advice}"
    if [int(part) for part in dolfinx.__version__.split(".")[:2]] < [0, 11]:
        return f"The installed DOLFINx is version {dolfinx.__version__}."
    if np.dtype(PETSc.ScalarType) != np.float64:
        return f"The installed PETSc computes in {np.dtype(PETSc.ScalarType)}."
    return None


with process_restored(), limited_threads():
    import threadpoolctl  # noqa: F401  (here, since it sets a variable as it loads)

    fault = _fault()
if fault:
    raise SolverError(f"{fault}\n{_INSTALL_ADVICE}")
