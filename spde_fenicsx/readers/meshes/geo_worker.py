"""A program that meshes a Gmsh script. Its arguments are a folder, h (or 0) and the limit on nodes.

It meshes main.geo in that folder into mesh.msh, or writes the cause of its failure to failure.json,
of which geo.py makes a message. It imports nothing of the package, so that it does not start MPI.
"""

import json
import math
import sys
from pathlib import Path
from typing import Any

UNTAGGED = 2**31 - 1  # the physical group of everything, if the script has none
_OUTPUT = {
    "Mesh.MshFileVersion": 4.1,
    "Mesh.Binary": 1,
    "Mesh.SaveAll": 0,
    "Mesh.SaveParametric": 0,
}


class Refusal(Exception):
    """The script is not meshed. The arguments are the name of the cause, and a detail."""


def _mesh(gmsh: Any, folder: Path, h: float, limit: float) -> None:
    model = gmsh.model
    gmsh.logger.start()
    gmsh.merge(str(folder / "main.geo"))
    for line in gmsh.logger.get():
        if line.startswith("Error") or "Unable to open file" in line:
            raise RuntimeError(line)
    dim = max((dim for dim, _ in model.getEntities()), default=0)
    if dim == 0:
        raise Refusal("empty", None)
    # gmsh saves what is in a physical group, and users often name only the boundary.
    if not model.getPhysicalGroups(dim):
        model.addPhysicalGroup(dim, [tag for _, tag in model.getEntities(dim)], UNTAGGED)
    if h:
        _set_width(gmsh, dim, h)
    if not len(model.mesh.getElementTypes(dim)):
        _require_feasible(gmsh, dim, limit)
        gmsh.option.setNumber("Mesh.ElementOrder", 1)
        model.mesh.generate(dim)
    for _, group in model.getPhysicalGroups(dim):
        for tag in model.getEntitiesForPhysicalGroup(dim, group):
            if not len(model.mesh.getElementTypes(dim, tag)):
                raise RuntimeError(f"No cells in entity {tag} of dimension {dim}")
    model.mesh.setOrder(1)
    for name, value in _OUTPUT.items():
        gmsh.option.setNumber(name, value)
    gmsh.write(str(folder / "mesh.msh"))


def _require_feasible(gmsh: Any, dim: int, limit: float) -> None:
    nodes = 0.0
    for entity in gmsh.model.getEntities(dim):
        box, width = gmsh.model.getBoundingBox(*entity), _largest_width(gmsh, entity)
        sides = sorted(box[axis + 3] - box[axis] for axis in range(3))
        nodes += math.prod(side / width for side in sides[-dim:]) if width > 0 else 0
    if nodes > limit:
        raise Refusal("nodes", nodes)


def _largest_width(gmsh: Any, entity: tuple[int, int]) -> float:
    """The width that the options and the sizes at points allow. Size fields only lower it."""
    option = gmsh.option.getNumber
    width = option("Mesh.MeshSizeMax")
    if option("Mesh.MeshSizeFromPoints") and option("Mesh.MeshSizeExtendFromBoundary"):
        corners = gmsh.model.getBoundary([entity], combined=False, recursive=True)
        sizes = gmsh.model.mesh.getSizes(corners)
        if len(sizes) and min(sizes) > 0:
            width = min(width, float(max(sizes)))
    return max(width, option("Mesh.MeshSizeMin")) * option("Mesh.MeshSizeFactor")


def _set_width(gmsh: Any, dim: int, h: float) -> None:
    width = h / gmsh.option.getNumber("Mesh.ScalingFactor")
    kinds = [gmsh.model.getType(*entity) for entity in gmsh.model.getEntities(dim)]
    if "Discrete" in "".join(kinds) and len(gmsh.model.mesh.getElementTypes(dim)):
        raise Refusal("meshed", None)
    if "Discrete" not in "".join(gmsh.model.getType(*e) for e in gmsh.model.getEntities()):
        gmsh.model.mesh.clear()
    for name, value in {"Min": width, "Max": width, "Factor": 1}.items():
        gmsh.option.setNumber(f"Mesh.MeshSize{name}", value)


def main(folder: Path, h: float, limit: float) -> None:
    import gmsh

    gmsh.initialize(readConfigFiles=False)
    try:
        _mesh(gmsh, folder, h, limit)
    except Exception as error:  # gmsh raises nothing more specific.
        failure = error.args if isinstance(error, Refusal) else ("gmsh", str(error))
        (folder / "failure.json").write_text(json.dumps(failure))


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3]))
