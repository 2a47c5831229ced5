"""A distributed simplex mesh whose nodes are in the order of the user's input."""

import math
from dataclasses import dataclass, replace
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ..errors import InputError, warn
from ..geometry.grid import Grid
from ..lifting import LiftedGeometry
from ..mesh.basis import checked_max_distance, placed
from ..mesh.building import require_countable
from ..mesh.coupling import coarsened
from ..mesh.edge_points import EdgePoints
from ..mesh.geometry import Geometry
from ..mesh.numbering import Numbering
from ..mesh.restriction import kept_cells
from ..mesh.spaces import in_nodal_space, in_space
from ..mesh.tags import Tags, placed_tags, refined_rows
from ..parallel import allgather_objects, raise_together, require_agreement
from ..support import checks
from ..support.arrays import Floats, Indices, Mask
from ..support.extras import shapely
from ..support.limits import require_memory, require_nodes
from ..support.points import checked_points, norms
from ..surfaces.surface import Surface


@dataclass(frozen=True, eq=False)
class Origin:
    """What a domain remembers of its input."""

    width: float | None = None  # the h that the mesh was made with
    region: Any = None  # a Shapely polygon or multipolygon, in visible coordinates
    buffer: float | None = None
    is_buffered: bool = False  # whether the mesh reaches beyond the region
    span: tuple[Any, Any] | None = None  # the corners of the region proper, if that is a box
    num_input_nodes: int = 0  # the vertices in the input; 0 means up to the last one in use
    merged: Indices | None = None  # on rank 0, the row that each input vertex was welded to
    halvings: int = 0  # the `times` of the call of `refine` that made the domain
    grid: Grid | None = None  # on which the input lies

    def inside(self, comm: MPI.Intracomm, points: Floats) -> Mask:
        """Which visible points lie in the region. If none does, the nearest point counts."""
        if self.span:
            return ((points >= self.span[0]) & (points <= self.span[1])).all(axis=1)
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
        return replace(self, width=width, num_input_nodes=0, merged=None, halvings=times, grid=None)


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


class Domain:
    """The mesh on which a field lives. Make one with a function of `spde.domains`.

    A nodal array has the nodes on its last axis, in the order of the input. Under MPI each rank
    holds the slice `local_range` of it. All ranks must call each method together, but any rank may
    read an attribute alone.
    """

    def __init__(
        self, geometry: Geometry, origin: Origin | None = None, tags: Tags | None = None
    ) -> None:
        self._geometry, self._origin, self._tags = geometry, origin or Origin(), tags or Tags()
        self._numbering = geometry.numbering
        # Computed now, so that reading an attribute on one rank alone can never hang.
        self._measure = self.comm.allreduce(float(geometry.owned_sizes().sum()))
        self._inside = self._origin.inside(self.comm, self.points)
        last = self.comm.allreduce(int(self.input_indices.max(initial=-1)), op=MPI.MAX)
        if not self._origin.num_input_nodes:
            self._origin = replace(self._origin, num_input_nodes=last + 1)

    @property
    def comm(self) -> MPI.Intracomm:
        """The MPI communicator of the ranks that share this domain."""
        return self._geometry.comm

    @property
    def cells(self) -> Indices:
        """This rank's slice of the cells, as an array of shape (cells, corners).

        The entries are node numbers of the whole domain. Joined in the order of the ranks, the
        slices give the cells in the order of the input, less any that were dropped.
        """
        return _read_only(self._geometry.cells)

    @property
    def crs(self) -> Any:
        """The pyproj CRS of the coordinates, where east comes first, or None if there is none."""
        return self._geometry.frame.crs

    @property
    def unit(self) -> str | None:
        """The unit of all lengths on a map, "m" or "km". It is None without a CRS."""
        return self._geometry.frame.unit

    @property
    def mesh(self) -> dolfinx.mesh.Mesh:
        """The DOLFINx mesh of simplices, with its own numbering and, on a map, coordinates."""
        return self._geometry.mesh

    @property
    def dim(self) -> int:
        """The intrinsic dimension: 1 on a curve or graph, 2 on a surface."""
        return self._geometry.dim

    @property
    def num_nodes(self) -> int:
        """The number of nodes on all ranks together."""
        return self._numbering.num_nodes

    @property
    def measure(self) -> float:
        """The total length, area or volume of the cells. On a graph, it is arc length."""
        return self._measure

    @property
    def local_range(self) -> tuple[int, int]:
        """The start and stop of this rank's slice of the nodes."""
        return self._numbering.local_range

    @property
    def points(self) -> Floats:
        """The coordinates of this rank's nodes, as an array of shape (nodes, coordinates)."""
        return _read_only(self._geometry.visible_points)

    @property
    def input_indices(self) -> Indices:
        """Each node's row in the input, which may have had vertices that no cell uses."""
        return _read_only(self._numbering.input_indices)

    @property
    def inside(self) -> Mask:
        """Whether each node belongs to the region proper rather than to a buffer around it."""
        return _read_only(self._inside)

    @property
    def surface(self) -> Surface | None:
        """The true surface that the mesh approximates, if the domain knows one."""
        return self._geometry.surface

    @property
    def tags(self) -> dict[str, dict[int, str | None]]:
        """The tags of the "cells" and of the "facets", each as a dict from number to name or None.

        They are the same on every rank. Wherever a tag is asked for, give its number or its name.
        """
        return {kind: dict(names) for kind, names in self._tags.names.items()}

    def gather(self, values: ArrayLike) -> NDArray[Any]:
        """Join the ranks' slices of a nodal array.

        Args:
            values: A nodal array, as this rank's slice or whole on every rank.

        Returns:
            The whole array, on every rank.

        Raises:
            InputError: If the last axis does not run over the nodes, or memory is too short.
        """
        local = self._numbering.local_part("values", values)
        size = math.prod(local.shape[:-1]) * self.num_nodes * local.itemsize
        with raise_together(self.comm):  # the parts and the whole are held at once
            require_memory(2 * size, "The gathered array", "Gather fewer rows at a time")
        return np.concatenate(allgather_objects(self.comm, local), axis=-1)

    def to_function(
        self,
        values: ArrayLike,
        V: dolfinx.fem.FunctionSpace | None = None,
        *,
        max_distance: float | None = None,
    ) -> dolfinx.fem.Function:
        """Turn nodal values into a DOLFINx function, whose dofs are in another order.

        Args:
            values: One value for each node, as this rank's slice or whole on every rank. For a
                space of vectors, one such row for each component.
            V: The space to interpolate into. It may be on another mesh with any partition, in the
                coordinates of `points`.
            max_distance: How far outside the domain a point of `V` may lie, to take the value at
                the nearest point of the domain. By default no point may lie outside.

        Returns:
            A function in `V`. By default it is the Lagrange function with a dof at each node, on
            the mesh that was given to `from_dolfinx`, or else on `mesh`.

        Raises:
            InputError: If `values` does not fit the nodes or `V`, or `V` leaves the domain.
        """
        numbering = self._numbering
        with raise_together(self.comm):
            if (max_distance := checked_max_distance(max_distance)) is not None and V is None:
                raise InputError(
                    "max_distance applies to the points of V. Give V, or leave it out."
                )
        require_agreement(self.comm, max_distance=max_distance, **{"V is None": V is None})
        if V is None:
            local = numbering.nodal("values", values, max_ndim=1)
            return in_nodal_space(numbering.host or numbering, local)
        numbering.require_unmoved()
        return in_space(self._geometry, numbering.nodal("values", values), V, max_distance)

    def from_function(self, f: dolfinx.fem.Function) -> Floats:
        """Read a DOLFINx function at the nodes. Calls that take a nodal array do so themselves.

        Args:
            f: A function in any space, on this domain's mesh or on one that covers its nodes. Where
                it jumps on this mesh, a node gets the mean of the cells around it.

        Returns:
            This rank's slice of the nodal array. A vector function gives a row for each component.

        Raises:
            InputError: If `f` is no real function, or some node lies outside its mesh.
        """
        with raise_together(self.comm):
            if not isinstance(f, dolfinx.fem.Function):
                raise InputError(
                    f"f is {checks.shown(f)}, not a dolfinx.fem.Function. Pass the function "
                    "itself, since its array f.x.array is in the order of DOLFINx."
                )
        return self._numbering.of_function("f", f)

    def basis(
        self, at: ArrayLike | EdgePoints, *, max_distance: float | None = None
    ) -> sparse.csr_array:
        """Evaluate the basis function of every node at some points.

        Args:
            at: Points of shape (points, coordinates), or `EdgePoints` on a graph. Every rank passes
                the same points.
            max_distance: How far outside the domain a point may lie, to be replaced by the nearest
                point of the domain. By default no point may lie outside.

        Returns:
            The sparse matrix of shape (points, nodes) that takes nodal values to values at the
            points. Every rank gets all of it.

        Raises:
            InputError: If a point lies outside the domain by more than `max_distance`.
        """
        return placed(self._geometry, at, max_distance).basis

    def evaluate(
        self, values: ArrayLike, at: ArrayLike | EdgePoints, *, max_distance: float | None = None
    ) -> Floats:
        """Interpolate nodal values at some points.

        Args:
            values: A nodal array, as this rank's slice or whole on every rank.
            at: Points of shape (points, coordinates), or `EdgePoints` on a graph. Every rank passes
                the same points.
            max_distance: How far outside the domain a point may lie, to be replaced by the nearest
                point of the domain. By default no point may lie outside.

        Returns:
            An array of shape (..., points), on every rank.

        Raises:
            InputError: If `values` is no nodal array, or a point lies outside the domain by more
                than `max_distance`.
        """
        local = self._numbering.nodal("values", values, max_ndim=64)
        basis = self.basis(at, max_distance=max_distance)
        fields = local.reshape(math.prod(local.shape[:-1]), local.shape[-1])
        return self._numbering.evaluated(fields, basis).reshape(*local.shape[:-1], basis.shape[0])

    def refine(self, times: int = 1) -> "Domain":
        """Halve every edge, placing the new nodes on the true surface or curves.

        Args:
            times: How often to halve the edges.

        Returns:
            The finer domain. The old nodes keep their numbers, and the new ones follow.

        Raises:
            InputError: If `times` is no count, or the mesh would exceed the limit on nodes.
        """
        with raise_together(self.comm):
            times = checks.count("times", times)
            cells = self.mesh.topology.index_map(self.dim).size_global
            nodes = cells * 2.0 ** min(self.dim * times, 900) / math.factorial(self.dim)
            if times:
                require_nodes(nodes, f"refine({times})", "Refine fewer times")
                require_countable(nodes * math.factorial(self.dim) / self.comm.size, self.dim + 1)
        require_agreement(self.comm, times=times)
        if not times:
            return self
        fine, tags = self._geometry.refined(times), self._tags
        if tags:
            rows = refined_rows(self.comm, tags.numbered(self._numbering), fine.cells, times)
            tags = placed_tags(fine.numbering, rows, tags.names)
        return Domain(fine, self._origin.refined(times), tags)

    def coarsen_noise(self, z: ArrayLike) -> Floats:
        """Turn noise on this domain into coupled noise on the domain that it was refined from.

        If `z` is standard normal, so is the result, exactly. Passed to `Field.transform` on the two
        domains, they give fields that are close to each other. The map is linear.

        Args:
            z: Nodal values of shape (nodes,) or (n, nodes), as this rank's slice or whole.

        Returns:
            This rank's slice of the nodal values on the coarser domain.

        Raises:
            InputError: If `refine` did not make this domain, or `z` is no finite nodal array.
        """
        if not self._origin.halvings:
            raise InputError(
                "This domain was not made by refine, so it has no coarser one. Call coarsen_noise "
                "on the result of coarse.refine()."
            )
        noise = self._numbering.nodal("z", z)
        if not self.comm.allreduce(bool(np.isfinite(noise).all()), op=MPI.LAND):
            raise InputError("z must be finite, but it holds NaN or infinity.")
        coarse = coarsened(self._geometry, np.atleast_2d(noise), self._origin.halvings)
        return coarse[0] if noise.ndim == 1 else coarse

    def restrict(self, keep: Any) -> "Domain":
        """Make the domain of a part of the cells. Where it was cut, it has a boundary.

        Args:
            keep: A tag of the cells, a list of such tags, or a nodal array of booleans. With an
                array, the cells stay whose corners are all true.

        Returns:
            The part. Its nodes keep their order and their `input_indices`, and its cells their
            tags.

        Raises:
            InputError: If a tag is unknown, no cell would stay, or the domain is a network.
        """
        self._numbering.require_unmoved()
        is_kept, wanted = kept_cells(self._numbering, self._tags, keep)
        geometry, tags = self._geometry.restricted(self._tags, is_kept)
        part = Domain(geometry, replace(self._origin, halvings=0), tags)
        warn_of_lone_nodes((wanted or part.num_nodes) - part.num_nodes)
        return part

    def with_surface(self, surface: Surface) -> "Domain":
        """Tell a mesh of triangles in space which true surface it approximates.

        Args:
            surface: A surface of `spde.surfaces`.

        Returns:
            A domain on the same mesh, whose fields are lifted to the surface.

        Raises:
            InputError: If the mesh is of another kind, or does not lie close to the surface.
        """
        with raise_together(self.comm):
            if not isinstance(surface, Surface):
                raise InputError(
                    f"surface is {checks.shown(surface)}, but must be a Sphere, Torus, LevelSet "
                    "or Triangulation of spde.surfaces."
                )
        if (self.dim, self.points.shape[1]) != (2, 3):
            raise InputError(
                f"The domain has dimension {self.dim} and {self.points.shape[1]} coordinates, but "
                "only triangles in 3 coordinates can be lifted to a surface."
            )
        geometry = LiftedGeometry(self._numbering, surface)
        geometry.require_close()
        return Domain(geometry, self._origin, self._tags)

    def from_surface(self, points: ArrayLike) -> Floats:
        """Map points of the true surface to the mesh, by the α⁻¹ of lifting.

        Args:
            points: Points of the surface, of shape (points, coordinates). Every rank passes the
                same points.

        Returns:
            The points at which the surface's normals meet the mesh, in the same shape. These are
            not the nearest points of the mesh.

        Raises:
            InputError: If the domain knows no surface, or a point does not lie on it.
        """
        if self.surface is None:
            raise InputError("The domain knows no true surface. Give it one with with_surface.")
        with raise_together(self.comm):
            points = checked_points("points", points, self.points.shape[1])
        if self.crs is not None:  # visible coordinates have no height
            self.basis(points)
            return points.copy()
        return self.evaluate(self.points.T, points).T

    def __copy__(self) -> "Domain":
        return self

    def __deepcopy__(self, memo: Any) -> "Domain":
        return self  # which cannot change

    def __repr__(self) -> str:
        measure = f"{self.measure:.6g}"
        if self.crs is not None:
            measure += f" {self.unit}{'^2' * (self.dim == 2)}, in {self.crs.name}"
        return f"<Domain: {self.num_nodes} nodes, dimension {self.dim}, measure {measure}>"


def geometry_of(domain: Domain) -> Geometry:
    """What the domain's mesh stands for, with its numbering and its coordinate frame."""
    return domain._geometry


def numbering_of(domain: Domain) -> Numbering:
    """The link between the user's order of the nodes and that of DOLFINx."""
    return domain._geometry.numbering


def origin_of(domain: Domain) -> Origin:
    """What the domain remembers of its input, such as its region and its buffer."""
    return domain._origin


def whole_grid(domain: Domain) -> Grid | None:
    """The grid, if `domains.grid` or an image made the domain and no cell of it is missing."""
    grid, cells = domain._origin.grid, domain._geometry.num_cells
    if grid is None or not grid.has_stencil:
        return None
    is_whole = cells == math.factorial(domain.dim) * math.prod(side - 1 for side in grid.sides)
    return grid if is_whole else None


def tags_of(domain: Domain) -> Tags:
    """The tags of the domain's cells and facets."""
    return domain._tags


def warn_of_lone_nodes(count: int) -> None:
    """Warn if some nodes of a mask are left out."""
    if count:
        warn(
            f"{count} of the mask's nodes {'is' if count == 1 else 'are'} left out, since no cell "
            "there lies wholly in the mask. input_indices gives each node's row in the input."
        )


def cell_width(domain: Domain) -> float:
    """The `h` that the domain was made with, or else the edge of a regular cell of mean size."""
    size = domain.measure / domain._geometry.num_cells
    regular = (1, math.sqrt(3) / 4, math.sqrt(2) / 12)[domain.dim - 1]
    return domain._origin.width or (size / regular) ** (1 / domain.dim)


def plain_domain(
    comm: MPI.Intracomm, mesh: dolfinx.mesh.Mesh, origin: Origin | None = None
) -> Domain:
    """The domain that is exactly its mesh."""
    return Domain(Geometry(Numbering(comm, mesh)), origin)


def checked_domain(domain: Any) -> Domain:
    if not isinstance(domain, Domain):
        raise InputError(
            f"domain is {checks.shown(domain)}, not a Domain. Make one with spde.domains: "
            "read for a file, from_dolfinx for a DOLFINx mesh, from_arrays for points and cells."
        )
    return domain
