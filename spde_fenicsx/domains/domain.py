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
from ..mesh.geometry import Geometry
from ..mesh.numbering import Numbering
from ..mesh.restriction import kept_cells
from ..mesh.spaces import interpolant, nodal_function
from ..mesh.tags import Tags, placed_tags, refined_rows
from ..parallel import allgather_objects, raise_together, require_agreement
from ..support import checks
from ..support.arrays import Floats, Indices, Mask
from ..support.extras import shapely
from ..support.limits import require_memory, require_nodes
from ..support.points import checked_points, norms
from ..support.types import CellSelection, NodalArray, Points, PyprojCrs
from ..surfaces.surface import Surface


@dataclass(frozen=True, eq=False)
class Origin:
    """What a domain remembers of its input."""

    width: float | None = None  # the h that the mesh was made with
    region: Any = None  # a Shapely polygon or multipolygon, in visible coordinates
    buffer: float | None = None
    is_buffered: bool = False  # whether the mesh reaches beyond the region
    span: tuple[Any, Any] | None = None  # the lower and upper corner of the region, if it is a box
    num_input_nodes: int = 0  # the vertices in the input; 0 means up to the last one in use
    merged: Indices | None = None  # on rank 0, the row that each input vertex was welded to
    halvings: int = 0  # the `times` of the call of `refine` that made the domain
    grid: Grid | None = None  # the regular grid on which the input lies, if any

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
    """The mesh on which a field lives.

    Make a domain with a function of `spde.domains`, and not with this constructor. A domain never
    changes. Methods such as `refine` and `restrict` return a new one.

    Values on a domain are *nodal arrays*, whose last axis runs over the nodes in the order of the
    input. Lengths are in `unit` on a map, and otherwise in the unit of the coordinates.

    In a serial run, every array is whole. Under MPI, each process (rank) holds the slice
    `local_range` of a nodal array. All ranks must call each method together, but a rank may read a
    property alone.

    Example:
        >>> domain = spde.domains.rectangle((0, 0), (2, 1), h=0.5)
        >>> domain.num_nodes, domain.dim, round(domain.measure, 6)
        (15, 2, 2.0)
        >>> domain.points[:3].tolist()
        [[0.0, 0.0], [0.5, 0.0], [1.0, 0.0]]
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
        """The node numbers of the corners of each cell, as an array of shape (cells, corners).

        The cells are in the order of the input, without any that were dropped. Under MPI, each rank
        gets its own slice of the cells, and the node numbers are those of the whole domain.
        """
        return _read_only(self._geometry.cells)

    @property
    def crs(self) -> PyprojCrs:
        """The coordinate reference system as a `pyproj.CRS`, or None if the domain has none.

        Longitude or the easting is always the first coordinate, whatever order the system states.
        """
        return self._geometry.frame.crs

    @property
    def unit(self) -> str | None:
        """The unit of all lengths on a map, "m" or "km". It is None if the domain has no `crs`."""
        return self._geometry.frame.unit

    @property
    def mesh(self) -> dolfinx.mesh.Mesh:
        """The underlying DOLFINx mesh of intervals, triangles or tetrahedra.

        It numbers the nodes in its own way, so convert values with `to_function` and
        `from_function`. On a map, its coordinates may also differ from those of `points`.
        """
        return self._geometry.mesh

    @property
    def dim(self) -> int:
        """The dimension, which is 1 on a curve or a graph, 2 on a surface and 3 in a volume."""
        return self._geometry.dim

    @property
    def num_nodes(self) -> int:
        """The number of nodes on all ranks together."""
        return self._numbering.num_nodes

    @property
    def measure(self) -> float:
        """The total length, area or volume of the cells, including those of a buffer.

        On a graph, it is the arc length along the lines.
        """
        return self._measure

    @property
    def local_range(self) -> tuple[int, int]:
        """The start and stop of this rank's slice of the nodes, or `(0, num_nodes)` in serial."""
        return self._numbering.local_range

    @property
    def points(self) -> Floats:
        """The coordinates of the nodes, as an array of shape (nodes, coordinates).

        They are in the coordinate system of the input. Under MPI, each rank gets its own slice.
        """
        return _read_only(self._geometry.visible_points)

    @property
    def input_indices(self) -> Indices:
        """The row that each node had in the input, as an array of shape (nodes,).

        It differs from the node's number if the input had vertices that no cell uses. Under MPI,
        each rank gets its own slice.
        """
        return _read_only(self._numbering.input_indices)

    @property
    def inside(self) -> Mask:
        """Whether each node lies in the region itself, as booleans of shape (nodes,).

        It is false in the buffer around a region. Under MPI, each rank gets its own slice.
        """
        return _read_only(self._inside)

    @property
    def surface(self) -> Surface | None:
        """The true surface that the mesh approximates, or None if the domain knows none."""
        return self._geometry.surface

    @property
    def tags(self) -> dict[str, dict[int, str | None]]:
        """The tags that mark parts of the mesh, under the keys "cells" and "facets".

        Each of the two is a dict from a tag's number to its name, or to None if it has no name.
        They are the same on every rank. Wherever a tag is asked for, give its number or its name.
        """
        return {kind: dict(names) for kind, names in self._tags.names.items()}

    def gather(self, values: ArrayLike) -> NodalArray:
        """Join the ranks' slices of a nodal array. In a serial run, the values stay the same.

        Args:
            values: An array of shape (..., nodes). Each rank passes its own slice, or all pass the
                whole array.

        Returns:
            The whole array of shape (..., `num_nodes`), on every rank.

        Raises:
            InputError: If the last axis does not run over the nodes, or the whole array would not
                fit in memory.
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
        """Turn nodal values into a DOLFINx function.

        DOLFINx orders its degrees of freedom in its own way, so use this method rather than copy
        the values into a function's array.

        Args:
            values: An array of shape (nodes,), or (components, nodes) if `V` is a space of vectors.
                Under MPI, each rank passes its own slice, or all pass the whole array.
            V: The function space to interpolate into. It may be on another mesh with any partition,
                if that mesh has the same coordinate system as `points`.
            max_distance: How far outside the domain a point of `V` may lie, in the domain's unit of
                length. Such a point takes the value at the nearest point of the domain. By default,
                no point may lie outside.

        Returns:
            A function in `V`. Without `V`, it is the Lagrange function with one degree of freedom
            at each node. It then lives on the mesh that you gave to `from_dolfinx`, or else on
            `mesh`.

        Raises:
            InputError: If `values` does not fit the nodes or `V`, if `V` reaches too far outside
                the domain, or if `max_distance` is given without `V`.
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
            return nodal_function(numbering.host or numbering, local)
        numbering.require_unmoved()
        return interpolant(self._geometry, numbering.nodal("values", values), V, max_distance)

    def from_function(self, f: dolfinx.fem.Function) -> Floats:
        """Read the values of a DOLFINx function at the nodes.

        Calls that take a nodal array also accept a function, and convert it in this way.

        Args:
            f: A function in any space, on this domain's mesh or on another mesh that covers its
                nodes. If it is discontinuous on this mesh, each node gets the mean over the cells
                around it.

        Returns:
            An array of shape (nodes,), or (components, nodes) for a vector function. Under MPI,
            each rank gets its own slice.

        Raises:
            InputError: If `f` is not a real-valued DOLFINx function, or a node lies outside its
                mesh.
        """
        with raise_together(self.comm):
            if not isinstance(f, dolfinx.fem.Function):
                raise InputError(
                    f"f is {checks.shown(f)}, not a dolfinx.fem.Function. Pass the function "
                    "itself, since its array f.x.array is in the order of DOLFINx."
                )
        return self._numbering.of_function("f", f)

    def basis(self, at: Points, *, max_distance: float | None = None) -> sparse.csr_array:
        """Evaluate the basis function of every node at some points.

        The result is the observation matrix, often called A, which takes values at the nodes to
        values at the points.

        Args:
            at: The points, as an array of shape (points, coordinates) in the coordinate system of
                `points`. A data frame, Shapely points and, on a graph, `EdgePoints` are accepted
                too. Every rank must pass the same points.
            max_distance: How far outside the domain a point may lie, in the domain's unit of
                length. Such a point is replaced by the nearest point of the domain. By default, no
                point may lie outside.

        Returns:
            A sparse matrix of shape (points, `num_nodes`). Every rank gets the whole matrix.

        Raises:
            InputError: If `at` has the wrong shape, or a point lies outside the domain by more than
                `max_distance`.
        """
        return placed(self._geometry, at, max_distance).basis

    def evaluate(
        self, values: ArrayLike, at: Points, *, max_distance: float | None = None
    ) -> Floats:
        """Interpolate nodal values linearly at some points.

        Args:
            values: An array of shape (..., nodes), such as one sample or several. Under MPI, each
                rank passes its own slice, or all pass the whole array.
            at: The points, as an array of shape (points, coordinates) in the coordinate system of
                `points`. A data frame, Shapely points and, on a graph, `EdgePoints` are accepted
                too. Every rank must pass the same points.
            max_distance: How far outside the domain a point may lie, in the domain's unit of
                length. Such a point is replaced by the nearest point of the domain. By default, no
                point may lie outside.

        Returns:
            An array of shape (..., points), in the unit of `values`. Every rank gets all of it.

        Raises:
            InputError: If `values` or `at` has the wrong shape, or a point lies outside the domain
                by more than `max_distance`.

        Example:
            >>> domain = spde.domains.rectangle((0, 0), (1, 1), h=0.5)
            >>> x, y = domain.points.T
            >>> domain.evaluate(x + 10 * y, [(0.25, 0.5), (1, 0.1)]).round(6).tolist()
            [5.25, 2.0]
        """
        local = self._numbering.nodal("values", values, max_ndim=64)
        basis = self.basis(at, max_distance=max_distance)
        fields = local.reshape(math.prod(local.shape[:-1]), local.shape[-1])
        return self._numbering.evaluated(fields, basis).reshape(*local.shape[:-1], basis.shape[0])

    def refine(self, times: int = 1) -> "Domain":
        """Make a finer domain by halving every edge.

        If the domain has a true surface or is a graph, the new nodes lie on that surface or on the
        graph's curves.

        Args:
            times: How many times to halve the edges. Each time multiplies the number of cells by 2
                on a curve, by 4 on a surface and by 8 in a volume.

        Returns:
            The finer domain. The old nodes keep their numbers, and the new nodes follow them.

        Raises:
            InputError: If `times` is not an integer of at least 0, or the mesh would exceed the
                limit on nodes.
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
        """Turn white noise on a refined domain into coupled noise on the domain it came from.

        Use it for multilevel Monte Carlo. If you pass `z` and the result to `Field.transform` on
        the two domains, you get two fields that are close to each other. The map is linear, and if
        `z` is standard normal, then the result is exactly standard normal too.

        Args:
            z: The noise on this domain, of shape (nodes,) or (samples, nodes). Under MPI, each rank
                passes its own slice, or all pass the whole array.

        Returns:
            The noise on the coarser domain, of shape (coarse nodes,) or (samples, coarse nodes).
            Under MPI, each rank gets its own slice.

        Raises:
            InputError: If this domain was not made by `refine`, or `z` has the wrong shape or is
                not finite.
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

    def restrict(self, keep: CellSelection) -> "Domain":
        """Make a domain from some of the cells. The cut becomes a part of its boundary.

        Args:
            keep: A tag of the cells, a list of such tags, or an array of booleans of shape
                (nodes,). With an array, a cell is kept if the array is true at all its corners.

        Returns:
            The smaller domain. Its nodes keep their order and their `input_indices`, and its cells
            keep their tags.

        Raises:
            InputError: If a tag is unknown, the array does not fit the nodes, no cell would be
                kept, or the domain is a metric graph.
        """
        self._numbering.require_unmoved()
        is_kept, wanted = kept_cells(self._numbering, self._tags, keep)
        geometry, tags = self._geometry.restricted(self._tags, is_kept)
        part = Domain(geometry, replace(self._origin, halvings=0), tags)
        warn_of_lone_nodes((wanted or part.num_nodes) - part.num_nodes)
        return part

    def with_surface(self, surface: Surface) -> "Domain":
        """Attach the true surface that a mesh of triangles in space approximates.

        Fields on the new domain are *lifted*, which means that they are carried from the flat
        triangles to the true surface along its normals.

        Args:
            surface: A `Sphere`, `Torus`, `LevelSet` or `Triangulation` from `spde.surfaces`, in the
                coordinates of the mesh.

        Returns:
            A domain on the same mesh, whose fields are lifted to the surface.

        Raises:
            InputError: If `surface` is not a surface, the mesh does not consist of triangles with
                three coordinates, or the mesh does not lie close to the surface.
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
        """Map points of the true surface to the mesh, along the normals of the surface.

        This is the inverse of the lifting map α, which `surface.closest_point` computes. On a map
        with a `crs`, coordinates have no height, so the points come back unchanged.

        Args:
            points: Points on the true surface, of shape (points, coordinates). Every rank must pass
                the same points.

        Returns:
            The points at which the normals meet the mesh, in an array of the same shape. In
            general, these are not the nearest points of the mesh.

        Raises:
            InputError: If the domain has no true surface, or a point does not lie on it.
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
        return self  # a domain cannot change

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
    """The domain of a mesh that has no true surface, no coordinate system and no tags."""
    return Domain(Geometry(Numbering(comm, mesh)), origin)


def checked_domain(domain: Any) -> Domain:
    if not isinstance(domain, Domain):
        raise InputError(
            f"domain is {checks.shown(domain)}, not a Domain. Make one with spde.domains: "
            "read for a file, from_dolfinx for a DOLFINx mesh, from_arrays for points and cells."
        )
    return domain
