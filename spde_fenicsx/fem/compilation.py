"""Compiles UFL through the package's cache, which a killed compile cannot block."""

import logging
import os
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
from ffcx.options import FFCX_DEFAULT_OPTIONS
from mpi4py import MPI

from .. import system
from ..errors import SolverError
from ..parallel import raise_together
from ..runtime.cache import cached_folder
from ..runtime.native import tuned_for
from ..runtime.process_state import process_restored
from ..support.arrays import Floats

# A user's ffcx_options.json is meant for other forms, and could change the values of ours.
_FFCX_OPTIONS = {name: entry[1] for name, entry in FFCX_DEFAULT_OPTIONS.items()}
_FFCX_OPTIONS["scalar_type"] = np.float64


def compiled(comm: MPI.Intracomm, form: ufl.Form, subdomains: Any = None) -> dolfinx.fem.Form:
    """A form ready for assembly. Its code does not depend on its coefficients' values."""
    compile = partial(dolfinx.fem.compile_form, MPI.COMM_SELF, form)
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
    """Call `compile` with a folder of the package's cache as FFCx's own cache.

    The key must hold everything by which FFCx names a module. Otherwise FFCx would build a second
    module in a finished folder.
    """
    # A user's dolfinx_jit_options.json may be needed to compile at all, so it is used.
    options = dolfinx.jit.get_options({"cache_dir": "", "cffi_verbose": False})

    def compile_in(folder: Path) -> Any:
        handlers = logging.root.handlers.copy()  # FFCx does not restore them if it fails
        try:
            jit_options = options | {"cache_dir": folder}
            return compile(form_compiler_options=dict(_FFCX_OPTIONS), jit_options=jit_options)
        except Exception as error:
            advice = system.install_advice() or f"Check the C compiler, or remove {folder}."
            raise SolverError(f"FFCx could not compile a form: {error}\n{advice}") from error
        finally:
            logging.root.handlers = handlers

    def build(folder: Path) -> None:
        with process_restored():
            compile_in(folder)

    versions = [module.__version__ for module in (basix, dolfinx, ffcx, ufl)]
    machine = [platform.machine(), *sysconfig.get_config_vars("SOABI", "CFLAGS")]
    machine.append(tuned_for(repr(options) + os.environ.get("CFLAGS", "")))
    key = repr([signature, versions, machine, sorted(options.items())])
    folder = cached_folder(comm, "form", key, build)
    with raise_together(comm):
        code = compile_in(folder)
    return code
