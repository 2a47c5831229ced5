"""VTK's .vtu through meshio. Rank 0 holds the whole mesh and all rows."""

from xml.sax.saxutils import escape

from ..parallel import gather_on_root, on_root
from ..support.outputs import drafted
from .placement import placed
from .series import Request

_CELL_NAMES = {1: "line", 2: "triangle", 3: "tetra"}
_GRID = b"<UnstructuredGrid>"


def write_vtu(request: Request) -> None:
    domain, comm = request.domain, request.domain.comm
    xyz, extras = placed(domain)
    labels = [*request.labels(extras), *extras]
    points, cells = gather_on_root(comm, xyz), gather_on_root(comm, domain.cells)
    rows = [*request.gathered_rows(), *(gather_on_root(comm, row) for row in extras.values())]

    def save() -> None:
        import meshio

        fields = dict(zip(map(_as_attribute, labels), rows, strict=True))
        with drafted(request.path) as draft:
            mesh = meshio.Mesh(points, [(_CELL_NAMES[domain.dim], cells)], point_data=fields)
            meshio.vtu.write(draft, mesh)
            # meshio writes no field data.
            extended = _GRID + _field_data(request.record)
            draft.write_bytes(draft.read_bytes().replace(_GRID, extended, 1))

    on_root(comm, save)


def _field_data(record: str) -> bytes:
    """The metadata as an array of bytes, because meshio cannot read VTK's string arrays."""
    codes = " ".join(map(str, record.encode()))
    return (
        f'\n<FieldData>\n<DataArray type="UInt8" Name="metadata" NumberOfTuples="{len(record)}" '
        f'format="ascii">\n{codes}\n</DataArray>\n</FieldData>'
    ).encode()


def _as_attribute(name: str) -> str:
    """Escape a name, which meshio would put into the XML as it is, in the locale's encoding."""
    return escape(name, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()
