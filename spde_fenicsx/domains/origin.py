"""What a domain remembers of its input."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from mpi4py import MPI

from ..support.arrays import Floats, Indices, Mask
from ..support.extras import shapely
from ..support.points import norms


@dataclass(frozen=True, eq=False)
class Origin:
    width: float | None = None  # the h that the mesh was made with
    region: Any = None  # a Shapely polygon or multipolygon, in visible coordinates
    buffer: float | None = None
    is_buffered: bool = False  # whether the mesh reaches beyond the region
    span: tuple[float, float] | None = None  # the region proper of an interval
    num_input_nodes: int = 0  # the vertices in the input; 0 means up to the last one in use
    merged: Indices | None = None  # on rank 0, the row that each input vertex was welded to

    def inside(self, comm: MPI.Intracomm, points: Floats) -> Mask:
        """Which visible points lie in the region. If none does, the nearest point counts."""
        if self.span:
            return (points[:, 0] >= self.span[0]) & (points[:, 0] <= self.span[1])
        if not self.is_buffered:
            return np.ones(len(points), dtype=bool)
        shapely.prepare(self.region)
        inside = shapely.intersects_xy(self.region, points)
        if comm.allreduce(bool(inside.any()), op=MPI.LOR):
            return inside
        gaps = norms(points - shapely.get_coordinates(self.region.representative_point()))
        return gaps == comm.allreduce(float(gaps.min(initial=np.inf)), op=MPI.MIN)

    def refined(self, times: int) -> "Origin":
        width = self.width and self.width / 2**times
        return replace(self, width=width, num_input_nodes=0, merged=None)
