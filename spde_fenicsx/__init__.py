"""Gaussian random fields of any smoothness on meshes, built on FEniCSx.

A field is the solution u of the stochastic partial differential equation (SPDE) (κ² − div H∇)^β
(τu) = W, where W is Gaussian white noise. With constant coefficients and far from any boundary, it
has a Matérn covariance. The package samples such fields, conditions them on observations and
estimates their parameters.

Most work starts with one of these names:

- `domains` makes a mesh from a shape, a region, a network or a file.
- `matern` makes a `Field` on that mesh, which you can sample or condition on data.
- `krige` goes from sites and values to a fitted model, and chooses the mesh for you.
- `plot` draws the results, and `write` stores them for other programs.

A nodal array has one value for each node of the mesh, along its last axis. Lengths are in the unit
of the mesh's coordinates, or in `domain.unit` if the domain has a coordinate reference system.
Under MPI, all ranks make each call together, and a nodal array holds only the rank's own slice of
the nodes.

Input that cannot work raises an `InputError`, and a computation that fails raises a `SolverError`.
Input that is legal but doubtful gives a `ModelWarning`.

Example:
    >>> import spde_fenicsx as spde
    >>> domain = spde.domains.rectangle([0, 0], [1, 1], h=0.1)
    >>> field = spde.matern(domain, range=0.5, nu=0.8)
    >>> field.sample(3, rng=1).shape
    (3, 121)
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from .errors import InputError, ModelWarning, SolverError
from .runtime import mpi_first as _mpi_first  # noqa: F401

if _TYPE_CHECKING:
    from . import convergence, domains, exact, methods, surfaces
    from .domains import Domain
    from .fitting.estimates import Fit
    from .fitting.fit_matern import fit
    from .fitting.intensity import fit_intensity
    from .fitting.kriging import krige
    from .fractional.plan import Plan
    from .inference.decisions import Response
    from .inference.leave_one_out import LeaveOneOut
    from .inference.posterior import Posterior
    from .inference.simulation import VarianceEstimate
    from .models.axes import anisotropy
    from .models.field import Field, matern
    from .models.gmrf import Matrices
    from .models.levels import sample_levels
    from .models.sums import FieldSum
    from .models.time import SpaceTimeField
    from .plotting import plot
    from .plotting.diagnostics import plot_diagnostics
    from .readers.tables.public import DataTable, read_table
    from .storage.files import load, save
    from .writers import write, write_times

__all__ = [
    "DataTable",
    "Domain",
    "Field",
    "FieldSum",
    "Fit",
    "InputError",
    "LeaveOneOut",
    "Matrices",
    "ModelWarning",
    "Plan",
    "Posterior",
    "Response",
    "SolverError",
    "SpaceTimeField",
    "VarianceEstimate",
    "anisotropy",
    "convergence",
    "domains",
    "exact",
    "fit",
    "fit_intensity",
    "krige",
    "load",
    "matern",
    "methods",
    "plot",
    "plot_diagnostics",
    "read_table",
    "sample_levels",
    "save",
    "surfaces",
    "write",
    "write_times",
]

# Loaded at first use, so that importing the package, and so --help, starts no MPI and no solver.
# The public names that are missing here are modules themselves.
_MODULE_OF = {
    "DataTable": "readers.tables.public",
    "Domain": "domains",
    "Field": "models.field",
    "FieldSum": "models.sums",
    "Response": "inference.decisions",
    "SpaceTimeField": "models.time",
    "fit_intensity": "fitting.intensity",
    "Fit": "fitting.estimates",
    "LeaveOneOut": "inference.leave_one_out",
    "Matrices": "models.gmrf",
    "Plan": "fractional.plan",
    "VarianceEstimate": "inference.simulation",
    "Posterior": "inference.posterior",
    "anisotropy": "models.axes",
    "fit": "fitting.fit_matern",
    "krige": "fitting.kriging",
    "load": "storage.files",
    "matern": "models.field",
    "plot": "plotting",
    "plot_diagnostics": "plotting.diagnostics",
    "read_table": "readers.tables.public",
    "sample_levels": "models.levels",
    "save": "storage.files",
    "write": "writers",
    "write_times": "writers",
}


def __getattr__(name: str) -> object:
    if name == "__version__":
        return _import_module("importlib.metadata").version("spde-fenicsx")
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    _import_module(".runtime.stack", __name__)
    module = _import_module(f".{_MODULE_OF.get(name, name)}", __name__)
    if name in ("Field", "fit", "fit_intensity", "krige", "matern"):
        _import_module(".storage.pickling", __name__)
    return getattr(module, name) if name in _MODULE_OF else module


def __dir__() -> list[str]:
    return __all__
