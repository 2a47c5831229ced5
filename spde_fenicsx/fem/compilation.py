"""Compiles UFL through the package's cache, which a killed compile cannot block."""

import platform
import sysconfig
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import basix
import cffi
import dolfinx
import ffcx
import numpy as np
import ufl
from ffcx.naming import compute_signature
from mpi4py import MPI

from .. import system
from ..errors import SolverError
from ..parallel import raise_together
from ..runtime.cache import cached_folder
from ..support.arrays import Floats


def compiled(comm: MPI.Intracomm, form: ufl.Form, subdomains: Any = None) -> dolfinx.fem.Form:
    """A form ready for assembly. Its code does not depend on its coefficients' values."""
    compile = partial(dolfinx.fem.compile_form, MPI.COMM_SELF, form, {"scalar_type": np.float64})
    code = _through_cache(comm, form.signature(), compile)
    spaces = [argument.ufl_function_space() for argument in form.arguments()]
    functions, constants = ({x: x for x in xs} for xs in (form.coefficients(), form.constants()))
    mesh = spaces[0].mesh
    return dolfinx.fem.create_form(code, spaces, mesh, subdomains or {}, functions, constants)


def kernel_address(form: dolfinx.fem.Form) -> int:
    """The address of the C function that computes the element tensor of a form's one integral."""
    kernel = form.ufcx_form.form_integrals[0].tabulate_tensor_float64
    return int(cffi.FFI().cast("uintptr_t", kernel))


def compiled_expression(
    comm: MPI.Intracomm, expression: ufl.core.expr.Expr, points: Floats
) -> dolfinx.fem.Expression:
    compile = partial(dolfinx.fem.Expression, expression, points, MPI.COMM_SELF, dtype=np.float64)
    return _through_cache(comm, compute_signature([(expression, points)], ""), compile)


def _through_cache(comm: MPI.Intracomm, signature: str, compile: Callable[..., Any]) -> Any:
    def compile_in(folder: Path) -> Any:
        try:
            return compile(jit_options={"cache_dir": folder})
        except Exception as error:
            advice = system.install_advice() or f"Check the C compiler, or remove {folder}."
            raise SolverError(f"FFCx could not compile a form: {error}\n{advice}") from error

    versions = [module.__version__ for module in (basix, dolfinx, ffcx, ufl)]
    build = [platform.machine(), *sysconfig.get_config_vars("SOABI", "CFLAGS")]
    folder = cached_folder(comm, "form", repr([signature, versions, build]), compile_in)
    with raise_together(comm):
        code = compile_in(folder)
    return code
