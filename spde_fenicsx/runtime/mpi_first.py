"""Importing this module lets a script import DOLFINx itself, before or after the package.

The DOLFINx wheel finds its MPI library only if mpi4py has loaded that already. Loading it here
would slow down every import of the package, so it is loaded when DOLFINx is asked for.
"""

import importlib.util
import sys


class _MpiFirst:
    """A finder of modules that finds none, but sees each import before the others do."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        is_due = name in ("dolfinx", "petsc4py", "slepc4py") and "mpi4py.MPI" not in sys.modules
        if is_due and importlib.util.find_spec("dolfinx_solver"):
            importlib.import_module("mpi4py.MPI")


sys.meta_path.insert(0, _MpiFirst())
