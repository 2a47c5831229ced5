"""Exodus II, which is NetCDF: classic through SciPy, or HDF5 through the guards of XDMF.

meshio would need the NetCDF library, which follows links into other files and to servers.
"""

import re
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import scipy  # which loads its submodules at first use

from ....errors import InputError
from ...arrays import MeshArrays, integers
from ...faults import broken
from ...unpacking import require_room
from ..blocks import Block, simplices, tag_pairs
from ..xdmf.hdf5 import opened, stored_array

# By the first three letters of an element's type.
_SHAPES = {"sph": "vertex", "cir": "vertex", "bea": "line", "bar": "line", "tru": "line"}
_SHAPES |= {"edg": "line", "tri": "triangle", "qua": "quad", "she": "quad", "tet": "tetra"}
_SHAPES |= {"hex": "hexahedron", "wed": "wedge", "pyr": "pyramid"}


def read(content: bytes) -> MeshArrays:
    if content.startswith((b"CDF\1", b"CDF\2")):
        with scipy.io.netcdf_file(BytesIO(content), mmap=False) as classic:
            arrays = dict(classic.variables)
        return _mesh([*arrays], lambda name: arrays[name].data, lambda name: arrays[name].elem_type)
    if not content.startswith(b"\x89HDF"):
        raise InputError(
            "it is neither classic NetCDF nor NetCDF-4. Convert it with nccopy -k nc4."
        )
    sizes: list[int] = []

    def counted(size: int) -> None:
        sizes.append(size)
        require_room(sum(sizes))

    def element_type(name: str) -> Any:
        with opened(file, name) as dataset:
            return dataset.attrs["elem_type"]

    with TemporaryDirectory() as folder:
        import h5py

        (file := Path(folder, "the file")).write_bytes(content)
        with h5py.File(BytesIO(content)) as store:
            names = [*store]
        return _mesh(names, lambda x: stored_array(file, x, counted, "fiuS")[:], element_type)


def _mesh(names: list[str], array: Callable[[str], Any], kind: Callable[[str], Any]) -> MeshArrays:
    """Build the mesh from the variables `names`, given their values and their element types."""
    axes = [array(f"coord{axis}") for axis in "xyz" if f"coord{axis}" in names]
    if not axes and "coord" not in names:
        raise broken("it has no coordinates")
    points = np.column_stack(axes) if axes else array("coord").T
    # A block with no elements has a number, but no table.
    tables = sorted(int(found[1]) for x in names if (found := re.fullmatch(r"connect(\d+)", x)))
    numbers: Any = integers(array("eb_prop1")) if "eb_prop1" in names else []
    titles = array("eb_names") if "eb_names" in names else []
    named: dict[tuple[int, int], str] = {}
    blocks = []
    for k in tables:
        table = integers(array(f"connect{k}")) - 1
        shape = _shape(kind(f"connect{k}"), table.shape[1])
        tag = int(numbers[k - 1]) if k <= len(numbers) else k
        blocks.append(Block(shape, table, tag_pairs(np.full(len(table), tag))))
        if k <= len(titles) and (title := titles[k - 1].tobytes().partition(b"\0")[0].strip()):
            named |= {(dim, tag): title.decode(errors="replace") for dim in range(4)}
    return simplices(points, blocks, named)


def _shape(element_type: Any, num_nodes: int) -> str:
    """The shape of a type such as HEX20. Only its number of nodes tells the shape of a SHELL."""
    name = (element_type.decode() if isinstance(element_type, bytes) else str(element_type)).lower()
    if name.startswith("she") and num_nodes in (3, 6, 7):
        return "triangle"
    return _SHAPES.get(name[:3], name)
