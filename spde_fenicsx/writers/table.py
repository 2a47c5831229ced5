"""CSV with one row for each node, and the columns that it shares with the vector maps."""

import csv
from typing import Any

from numpy.typing import NDArray

from ..coordinates.flat_maps import degrees_per_unit
from ..domains import Domain
from ..parallel import gather_on_root, on_root
from ..support.outputs import drafted
from .series import Request, require_distinct
from .sites import as_text

_ROWS_AT_ONCE = 1024


def axis_names(domain: Domain) -> list[str]:
    return ["lon", "lat"] if degrees_per_unit(domain.crs) else [*"xyz"[: domain.points.shape[1]]]


def node_columns(domain: Domain) -> dict[str, NDArray[Any]]:
    """The coordinates, input index and `inside` of all nodes, on rank 0."""
    columns: dict[str, NDArray[Any]] = dict(zip(axis_names(domain), domain.points.T, strict=True))
    columns |= {"input_index": domain.input_indices, "inside": domain.inside.astype("int32")}
    return {name: gather_on_root(domain.comm, column) for name, column in columns.items()}


def write_csv(request: Request) -> None:
    nodes = node_columns(request.domain)
    header = [*nodes, *map(as_text, request.labels())]
    require_distinct(header)
    columns = [*nodes.values(), *request.gathered_rows()]

    def save() -> None:
        with drafted(request.path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(header)
            for first in range(0, request.domain.num_nodes, _ROWS_AT_ONCE):
                block = (column[first : first + _ROWS_AT_ONCE].tolist() for column in columns)
                writer.writerows(zip(*block, strict=True))

    on_root(request.domain.comm, save)
