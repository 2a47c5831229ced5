"""Use gmsh, which is one global session, without disturbing a user who also does."""

import ctypes
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any
from uuid import uuid4

import numpy as np

from .. import system
from ..errors import SolverError
from ..support.arrays import Floats, Indices
from .process_state import process_restored
from .threads import limited_threads

# These override whatever a user has set in an open gmsh session.
OPTIONS = {
    "General.NumThreads": 1,  # threads would make the numbering vary
    "Mesh.Algorithm": 6,
    "Mesh.ElementOrder": 1,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.RecombineAll": 0,
    "Mesh.SubdivisionAlgorithm": 0,
}


def _import_gmsh() -> Any:
    try:
        with limited_threads():
            import gmsh
    except OSError as error:
        advice = system.install_advice() or "Reinstall it with: pip install --force-reinstall gmsh"
        raise SolverError(f"gmsh cannot be loaded: {error}\n{advice}") from error
    return gmsh


@contextmanager
def gmsh_model(options: Mapping[str, float] | None = None) -> Iterator[Any]:
    """Yield the `gmsh` module, silent, with an empty private model and these numeric options.

    A session that was already open gets its current model and those options back.
    """
    with process_restored(), ExitStack() as undo:
        gmsh = _import_gmsh()
        with suppress(OSError):  # gmsh sets the threads of this library for everyone
            openmp = ctypes.CDLL("libgomp.so.1", os.RTLD_NOLOAD)
            undo.callback(openmp.omp_set_num_threads, openmp.omp_get_max_threads())
        if not gmsh.isInitialized():
            gmsh.initialize(readConfigFiles=False, interruptible=False)
            undo.callback(gmsh.finalize)
        for name, value in {"General.Terminal": 0, **(options or {})}.items():
            undo.callback(gmsh.option.setNumber, name, gmsh.option.getNumber(name))
            gmsh.option.setNumber(name, value)
        undo.callback(gmsh.model.setCurrent, gmsh.model.getCurrent())
        private_model = f"spde-fenicsx-{uuid4().hex}"
        gmsh.model.add(private_model)
        undo.callback(gmsh.model.remove)
        undo.callback(gmsh.model.setCurrent, private_model)
        yield gmsh


def generate_triangles(gmsh: Any) -> tuple[Floats, Indices]:
    """The points in three coordinates, ordered by gmsh's tags, and the cells between them."""
    gmsh.model.mesh.generate(2)
    tags, xyz, _ = gmsh.model.mesh.getNodes()
    used, cells = np.unique(gmsh.model.mesh.getElementsByType(2)[1], return_inverse=True)
    order = np.argsort(tags)
    points = xyz.reshape(-1, 3)[order[np.searchsorted(tags[order], used)]]
    return points, cells.reshape(-1, 3).astype(np.int64)
