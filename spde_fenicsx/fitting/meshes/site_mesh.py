"""The mesh for kriging: fine among the sites, and coarser in gaps and in the buffer."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from ...coordinates.charts import chart_for
from ...coordinates.earth import Earth
from ...coordinates.frame import METRES, Frame
from ...domains.domain import Domain, Origin
from ...domains.earth_geometry import geometry_in
from ...domains.regions import graded
from ...errors import Argument, InputError
from ...geometry.bisection import Simplices
from ...mesh.building import mesh_from_parts
from ...mesh.numbering import Numbering
from ...parallel import broadcast, on_root
from ...support import limits
from ...support.arrays import Floats
from ...support.extras import shapely
from ...support.points import directions
from .shores import barrier_demands
from .sizes import Sizes

_WIDEST_CAP = math.radians(70)  # of points that get a mesh of their own, and not the globe
_WIDEST_BUFFER_ON_MAP = 2e6  # metres, since a projection shows only a part of the Earth
_CELLS_ACROSS = {1: 200, 2: 40, 3: 10}  # at least, so that a map shows no cells
_NODES_AROUND_POINT = {1: 30, 2: 150, 3: 1500}
_RESERVE = {1: 6, 2: 6, 3: 2}  # times the budget, to keep the variance between the sites


class Meshed(NamedTuple):
    domain: Domain
    coarsening: float  # by which the cells among the sites are wider than they should be


@dataclass(frozen=True, eq=False)
class FreeSpace:
    """What a mesh must cover, in visible coordinates: the sites, other points, and a polygon."""

    comm: MPI.Intracomm
    frame: Frame
    sites: Floats
    targets: Floats
    polygon: Any

    @property
    def dim(self) -> int:
        return self.sites.shape[1]

    def rough(self) -> Domain:
        """A few cells that hold the sites, on which the observations can be checked."""
        points = self.frame.to_mesh(self.sites)
        width = float(np.ptp(points, axis=0).max()) or 1.0
        demand = graded.at_points(points[:: len(points) // 100 + 1], width / 2, self.dim)
        origin = Origin(region=self.polygon, is_buffered=self.polygon is not None)
        return self._domain(
            lambda: (self._mesh([demand], points, width / 2, 2 * width, np.inf), origin)
        )

    def meshed(self, sizes: Sizes) -> Meshed:
        """The graded mesh that has the wanted widths, as far as the budget of nodes allows."""
        coarsening = 1.0
        if not sizes.h:
            coarsening = self.comm.bcast(on_root(self.comm, lambda: self._coarsening(sizes)))

        def make() -> tuple[Simplices | None, Origin]:
            buffer, sites = sizes.buffer, sizes.positions
            if isinstance(self.frame, Earth) and not self.frame.is_lonlat:
                buffer = min(buffer, _WIDEST_BUFFER_ON_MAP / METRES[self.frame.unit or "m"])
            demands, origin = self._cover(sizes, buffer)
            demands.append(graded.at_points(sites, sizes.h or coarsening * sizes.widths, self.dim))
            lattice = sizes.h or _lattice(coarsening * sizes.widths)
            return self._mesh(demands, sites, lattice, buffer, limits.max_nodes()), origin

        return Meshed(self._domain(make), coarsening)

    def is_worldwide(self) -> bool:
        if not (isinstance(self.frame, Earth) and self.frame.is_lonlat) or self.polygon is not None:
            return False
        units = directions(self.frame.to_mesh(np.vstack([self.sites, self.targets])))
        middle = (units.min(axis=0) + units.max(axis=0)) / 2
        return bool((units @ middle).min() <= math.cos(_WIDEST_CAP) * np.linalg.norm(middle))

    def hull(self, points: Floats, margin: float) -> Any:
        """The convex hull of visible points in the plane or on the Earth, a little widened."""
        chart = chart_for(self.frame, shapely.multipoints(points[:: len(points) // 5000 + 1]))
        hull = shapely.linestrings(chart.from_visible(np.vstack([points, points[:1]]))).convex_hull
        return chart.visible(hull.buffer(margin, quad_segs=2))

    def _coarsening(self, sizes: Sizes) -> float:
        """The least factor on the sites' widths that keeps their nodes near the budget."""

        def nodes(factor: float) -> float:
            widths = factor * sizes.widths
            demand = graded.at_points(sizes.positions, widths, self.dim)
            mesh = self._mesh([demand], sizes.positions, _lattice(widths), 0, sizes.budget)
            return math.inf if mesh is None else len(mesh.points)

        # The factor is extrapolated from coarser meshes, since the count of nodes falls at most
        # with the factor to the power of the dimension.
        factor = 8.0
        for share in (0.3, 1):
            while (count := nodes(factor)) == math.inf:
                factor *= 1.5
            factor = max(factor * (count / (share * sizes.budget)) ** (1 / self.dim), 1)
            if factor == 1:
                break
        return factor

    def _cover(self, sizes: Sizes, buffer: float) -> tuple[list[graded.Demand], Origin]:
        """The demands of the region, or else of the hull, and those of the targets."""
        dim, frame, finest = self.dim, self.frame, sizes.h or sizes.between_sites
        budget = math.inf if sizes.h else sizes.budget_between_sites

        def within_budget(width: float, points: Floats, share: float = 1) -> float:
            return max(width, _width_for(points, dim, share * budget))

        if isinstance(frame, Earth) and self.is_worldwide():
            width = max(finest, least := math.sqrt(4 * math.pi / budget) * frame.surface.radius)
            widest = max(sizes.widest, least / math.sqrt(_RESERVE[2]))
            width = sizes.h or min(width, widest, frame.surface.radius / 15)
            demands = [graded.in_polygon(None, frame, width)]
            if width > sizes.widest and len(self.targets) and not sizes.h:
                demands.append(graded.at_points(frame.to_mesh(self.targets), sizes.widest, 2))
            return demands, Origin(width)

        def over(
            points: Floats, width: float, polygon: Any = None
        ) -> tuple[graded.Demand, dict[str, Any]]:
            if dim != 2:
                span = points.min(axis=0) - width / 2, points.max(axis=0) + width / 2
                return graded.in_box(*span, width), {"span": span}
            polygon = self.hull(points, width / 10) if polygon is None else polygon
            return graded.in_polygon(polygon, frame, width), {"region": polygon}

        # Sites without a value are covered like targets, so that they cannot coarsen the mesh.
        outline, wanted = frame.to_visible(sizes.positions), np.vstack([self.sites, self.targets])
        if self.polygon is not None:
            outline, wanted = shapely.get_coordinates(self.polygon), self.targets
        extent = float(np.ptp(true := frame.to_mesh(outline), axis=0).max()) or math.inf
        width = sizes.h or within_budget(min(finest, extent / _CELLS_ACROSS[dim]), true)
        if not sizes.h:
            width = min(width, within_budget(sizes.widest, true, _RESERVE[dim]))
        demand, shown = over(outline, width, self.polygon)
        demands, targets = [demand], frame.to_mesh(wanted)
        if sizes.barrier is not None and dim == 2 and not sizes.h:
            demands += barrier_demands(sizes, frame, shown["region"], demand, width)
        is_outer = demand.distance_to(targets) > 0
        if len(needy := targets[is_outer | (width > sizes.widest and not sizes.h)]):
            # Each target gets cells that suit the range, and the gaps between them what is left.
            is_few = len(needy) * _NODES_AROUND_POINT[dim] <= 3 * budget
            near = finest if is_few else min(within_budget(finest, needy, 3), sizes.widest)
            demands.append(graded.at_points(needy, near, dim))
            if self.polygon is None and is_outer.any():
                gaps = within_budget(max(finest, width, near), targets, 0.3)
                demand, shown = over(wanted, gaps)
                demands.append(demand)
        return demands, Origin(width, buffer=buffer, is_buffered=True, **shown)

    def _mesh(
        self, demands: list[graded.Demand], sites: Floats, width: float, buffer: float, most: float
    ) -> Simplices | None:
        centre = (sites.min(axis=0) + sites.max(axis=0)) / 2
        return graded.graded_mesh(self.frame, demands, centre, width, buffer, most)

    def _domain(self, make: Any) -> Domain:
        """Make the mesh on rank 0, and share it out."""
        comm, (mesh, origin) = self.comm, on_root(self.comm, make) or (None, None)
        shape, origin = broadcast(comm, (mesh and mesh.points.shape[1], origin))
        if shape is None:
            raise InputError(
                f"The mesh would have more than {limits.max_nodes():.2g} nodes. Use a larger ",
                Argument("h"),
                ", and check the unit of the range.",
            )
        points, cells = (
            mesh[:2] if mesh else (np.empty((0, shape)), np.empty((0, self.dim + 1), np.int64))
        )
        return Domain(
            geometry_in(self.frame, Numbering(comm, mesh_from_parts(comm, points, cells))), origin
        )


def _lattice(widths: Floats) -> float:
    """The width from which the mesh's lattice starts. On a grid, nearly all sites ask for it."""
    return float(np.quantile(widths, 0.1, method="lower"))


def _width_for(points: Floats, dim: int, nodes: float) -> float:
    """The width of cells at which the box around some points has this many `nodes`."""
    centred = points - points.mean(axis=0)
    if dim == 2:  # a hull may lie askew, but the box of a volume does not
        centred = centred @ np.linalg.eigh(centred.T @ centred)[1]
    sides = np.sort(np.ptp(centred, axis=0))[::-1][:dim]
    # A thin box is as costly as its face or its edge.
    return max(float(sides[:k].prod() / nodes) ** (1 / k) for k in range(1, dim + 1))
