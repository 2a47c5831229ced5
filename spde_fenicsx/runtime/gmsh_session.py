"""Use gmsh, which is one global session, without disturbing a user who also does."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any
from uuid import uuid4

from .. import system
from ..errors import SolverError


def _import_gmsh() -> Any:
    try:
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
    gmsh = _import_gmsh()
    with ExitStack() as undo:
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
