"""XDMF 3 with its arrays in an HDF5 file beside it, into which each rank writes its slice.

DOLFINx's own writer would store the nodes in an order that changes with the rank count.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from numpy.typing import NDArray

from ..domains.summary import count_cells
from ..errors import InputError
from ..parallel import on_root
from ..parallel.shared_file import shared_file
from ..support.outputs import checked_output, drafted_together
from .hdf5 import Store, new_store
from .placement import placed
from .record import FORMAT_VERSION
from .series import Request, entered_on_root

_TOPOLOGIES = {1: "Polyline", 2: "Triangle", 3: "Tetrahedron"}


def write_xdmf(request: Request) -> None:
    domain, comm = request.domain, request.domain.comm
    xyz, extras = placed(domain)
    labels = [*request.labels(extras), *extras]
    store: Any
    with (
        entered_on_root(comm, lambda: _opened(request, labels)) as store,
        shared_file(comm, store and store.path) as file,
    ):

        def save(name: str, total: int, part: NDArray[Any]) -> None:
            shape = (total, *part.shape[1:])
            file.write(comm.bcast(on_root(comm, lambda: store.room(name, shape, part.dtype))), part)

        save("points", domain.num_nodes, xyz)
        save("cells", count_cells(domain), domain.cells)
        for index, row in enumerate(chain(request.rows(), extras.values())):
            save(f"values/{index}", domain.num_nodes, row)


def require_data_file(path: Path) -> None:
    if ":" in path.name:
        raise InputError(f"XDMF cannot refer to a file with a colon in its name. Rename {path}.")
    data_path = checked_output(path.with_suffix(".h5"), [".h5"])
    if data_path.exists() and not path.exists():
        raise InputError(
            f"Writing {path} would replace {data_path}, which belongs to no such file. "
            "Remove that, or choose another name."
        )


@contextmanager
def _opened(request: Request, labels: list[str]) -> Iterator[Store]:
    path, data_path = request.path, request.path.with_suffix(".h5")
    with drafted_together([path, data_path]) as (index_draft, data_draft):
        with index_draft.open("w", encoding="utf-8", newline="") as index:
            index.writelines(_index(data_path.name, request, labels))
        attributes = {"format_version": FORMAT_VERSION, "metadata": request.record}
        with new_store(data_draft, attributes) as store:
            yield store


def _index(data_name: str, request: Request, labels: list[str]) -> Iterator[str]:
    """The XML piece by piece, since a tree of it would grow with the number of fields."""

    def entry(tag: str, dataset: str, shape: str, kind: str, **attributes: str) -> str:
        parent = ElementTree.Element(tag, attributes)
        item = ElementTree.SubElement(
            parent, "DataItem", Dimensions=shape, NumberType=kind, Precision="8", Format="HDF"
        )
        item.text = f"{data_name}:/{dataset}"
        ElementTree.indent(parent, level=3)
        return f"      {ElementTree.tostring(parent, encoding='unicode')}\n"

    domain, times, names = request.domain, request.times, [x.name for x in request.arrays]
    nodes, cells, corners = domain.num_nodes, count_cells(domain), domain.dim + 1
    sizes = {"NumberOfElements": str(cells), "NodesPerElement": str(corners)}
    topology = {"TopologyType": _TOPOLOGIES[domain.dim], **sizes}

    def grid(fields: Iterable[tuple[int, str]], time: float | None = None) -> Iterator[str]:
        yield '    <Grid Name="mesh" GridType="Uniform">\n'
        yield "" if time is None else f'      <Time Value="{time!r}" />\n'
        yield entry("Topology", "cells", f"{cells} {corners}", "Int", **topology)
        yield entry("Geometry", "points", f"{nodes} 3", "Float", GeometryType="XYZ")
        for index, label in fields:
            attributes = {"Name": label, "AttributeType": "Scalar", "Center": "Node"}
            yield entry("Attribute", f"values/{index}", str(nodes), "Float", **attributes)
        yield "    </Grid>\n"

    yield '<?xml version="1.0" encoding="utf-8"?>\n<Xdmf Version="3.0">\n  <Domain>\n'
    if times is None:
        yield from grid(enumerate(labels))
    else:
        yield '  <Grid Name="series" GridType="Collection" CollectionType="Temporal">\n'
        constant = list(enumerate(labels))[len(names) * len(times) :]
        for t, time in enumerate(times.tolist()):
            changing = [(k * len(times) + t, name) for k, name in enumerate(names)]
            yield from grid(changing + constant, time)
        yield "  </Grid>\n"
    yield "  </Domain>\n</Xdmf>\n"
