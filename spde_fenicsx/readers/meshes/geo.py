"""Meshes Gmsh scripts (.geo), which are programs.

A script runs in a process of its own, since it may print, exit, or change the options of a gmsh
session that the user has open.
"""

import json
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NoReturn

import numpy as np

from ...errors import InputError, naming
from ...runtime.gmsh_session import gmsh_model
from ...support.janitor import removed_if_killed
from ...support.limits import max_nodes, require_nodes
from ..arrays import MeshArrays
from ..faults import shortened
from ..source import Source
from ..text import decode
from . import msh
from .geo_worker import UNTAGGED

_WORKER = Path(__file__).with_name("geo_worker.py")


def read(source: Source) -> MeshArrays:
    code = re.sub(r'"[^"]*"|//.*|/\*[\s\S]*?\*/', "", decode(source.content))
    if source.h and (fixed := re.search(r"\b(Transfinite|Layers)\b", code)):
        raise InputError(
            f"the script fixes numbers of nodes with {fixed[0]}, ",
            *naming("which `h` cannot change. Leave `h` out, or remove those commands."),
        )
    with TemporaryDirectory() as name, removed_if_killed(Path(name)):
        folder = Path(name)
        script = _plain_script(source, folder)
        # Opened directly, a script would make gmsh run its namesake .opt file too.
        (folder / "main.geo").write_text(f'Include "{script}";\n', encoding="utf-8")
        command = [sys.executable, "-P", str(_WORKER), name, str(source.h or 0), str(max_nodes())]
        run = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
        if (failure := folder / "failure.json").exists():
            _refuse(source, script, *json.loads(failure.read_text()))
        if run.returncode or not (folder / "mesh.msh").exists():
            with gmsh_model():  # This explains a gmsh that cannot be loaded.
                pass
            raise InputError(
                f"gmsh ended with status {run.returncode} before there was a mesh. Remove any "
                "Exit command, and try the script in gmsh itself."
            )
        points, cells, labels, folded = msh.read((folder / "mesh.msh").read_bytes())
    # Construction points, such as an arc's centre, are no fault of the mesh.
    used = np.unique(cells)
    rows = np.full(len(points), -1)
    rows[used] = np.arange(len(used))
    facets = np.column_stack([labels.facets[:, 0], rows[labels.facets[:, 1:]]])
    labels = labels._replace(cells=labels.cells[labels.cells[:, 1] != UNTAGGED], facets=facets)
    return MeshArrays(points[used], rows[cells], labels, folded)


def _refuse(source: Source, script: Path, cause: str, detail: Any) -> NoReturn:
    """Raise the error for a failure that the worker has reported."""
    if cause == "nodes":
        sizes = f"the mesh width `h={source.h}`" if source.h else "the script's mesh sizes"
        require_nodes(detail, sizes, "Use a larger width")
    if cause == "empty":
        raise InputError("the script defines no curve, surface or volume. Add one.")
    if cause == "meshed":
        raise InputError(
            *naming("the script loads a mesh, so `h` does not apply. Set sizes in the script.")
        )
    report = shortened(detail.replace(str(script), source.path.name))
    raise InputError(
        f"gmsh reports: {report}. Mend the script; opening it in gmsh shows all messages."
    )


def _plain_script(source: Source, folder: Path) -> Path:
    """The script's path if gmsh can read it as it is, or else that of a copy in UTF-8.

    The copy lies among links to the script's neighbours, so that it can still include them.
    """
    path, plain = source.path.absolute(), decode(source.content).encode()
    if path.read_bytes().replace(b"\r\n", b"\n") == plain and not {*'"\\\n'} & {*str(path)}:
        return path
    (copies := folder / "script").mkdir()
    copy = copies / f"{folder.name}.geo"
    for neighbour in path.parent.iterdir():
        (copies / neighbour.name).symlink_to(neighbour)
    copy.write_bytes(plain + b"\n")
    return copy
