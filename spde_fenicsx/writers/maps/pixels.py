"""A grid of square pixels over a domain's region, and the matrix that gives their values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ...coordinates.flat_maps import degrees_per_unit, flat_region, laid_flat, western_edge
from ...domains.domain import Domain, origin_of
from ...errors import Argument, InputError, naming
from ...geometry.raster import EMPTY, nearest_triangles
from ...parallel import broadcast, gather_on_root, on_root
from ...support.extras import shapely
from ...support.limits import max_pixels

_MAX_DEFAULT_PIXELS = 1_000_000
_LEAST_DEFAULT_SIDE = 200
_POINTS_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class Grid:
    """A raster whose rows run from north to south.

    `region`, `points` and `cells` are in the raster's coordinates.
    """

    west: float
    north: float
    size: float
    shape: tuple[int, int]
    region: Any
    points: NDArray
    cells: NDArray
    cell_width: float

    def centres(self, pixels: NDArray) -> NDArray:
        rows, columns = np.divmod(pixels, self.shape[1])
        return [self.west, self.north] + self.size * np.column_stack([columns + 0.5, -rows - 0.5])

    def covered(self) -> NDArray:
        """The flat indices of the pixels whose centres get a value."""
        screen = np.pad((self.points - [self.west, self.north]) * [1, -1], ((0, 0), (0, 1)))
        on_mesh = nearest_triangles(screen / self.size, self.cells, self.shape) != EMPTY
        if self.region is None:
            return np.flatnonzero(on_mesh)
        from scipy import ndimage  # late, since loading it slows every command

        # Pixels of the region that the mesh just misses get the nearest value. Far ones get none.
        reach = min(int(np.ceil(self.cell_width / self.size)), max(self.shape))
        pixels = np.flatnonzero(ndimage.maximum_filter(on_mesh, 2 * reach + 1))
        return pixels[shapely.intersects_xy(self.region, self.centres(pixels))]


def pixel_grid(domain: Domain, resolution: float | None) -> tuple[Any, Any]:
    """The grid and the pixels that get a value, on rank 0. Both are None on the other ranks."""
    comm = domain.comm
    points, cells = gather_on_root(comm, domain.points), gather_on_root(comm, domain.cells)
    grid = on_root(comm, lambda: _grid(domain, points, cells, resolution))
    return grid, on_root(comm, lambda: grid and _require_pixels(grid.covered()))


def pixel_basis(domain: Domain, grid: Grid | None, pixels: NDArray) -> sparse.csr_array:
    """On rank 0, the matrix that takes nodal values to the pixels."""
    comm = domain.comm
    blocks = [sparse.csr_array((0, domain.num_nodes))]
    for first in range(0, comm.bcast(len(pixels) if grid else None), _POINTS_AT_ONCE):
        some = grid.centres(pixels[first : first + _POINTS_AT_ONCE]) if grid else None
        at = broadcast(comm, some)
        block = domain.basis(at, max_distance=np.inf)
        if grid:
            blocks.append(block)
    return sparse.vstack(blocks, format="csr")


def _require_pixels(pixels: NDArray) -> NDArray:
    if not len(pixels):
        raise InputError(
            *naming("No pixel has its centre in the region. Lower `resolution`, which is in the "),
            "domain's coordinates: degrees for longitude and latitude.",
        )
    return pixels


def _grid(domain: Domain, points: NDArray, cells: NDArray, resolution: float | None) -> Grid:
    region, anchor = origin_of(domain).region, np.zeros(2)
    scale = degrees_per_unit(domain.crs)
    if scale:
        points, cells, region, limits = _on_a_map(scale, points, cells, region)
        anchor = np.array([-180, 90]) / scale
    else:
        limits = np.array([[-np.inf], [np.inf]])
    corners = points[cells]
    bounds = points if region is None else np.reshape(region.bounds, (2, 2))
    low, high = np.clip([bounds.min(axis=0), bounds.max(axis=0)], *limits)
    width = float(np.median(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)))
    narrow = float(np.median(np.ptp(corners, axis=1).min(axis=1)))  # near a pole, cells are wide

    size = resolution or _default_size(narrow, high - low)
    with np.errstate(all="ignore"):
        first = np.floor((low - anchor) / size + 1e-9)
        last = np.maximum(np.ceil((high - anchor) / size - 1e-9), first + 1)
        columns, rows = last - first
        if not columns * rows <= (most := int(min(max_pixels(), 1e15))):
            least = _rounded_up(_size_for(max(most, 9), high - low))
            raise InputError(
                Argument("resolution"),
                f" is {size:g}, which gives {columns:.0f} x {rows:.0f} pixels, more than "
                f"the limit of {most:,}. Use {least:g} or more, in the domain's coordinates, or "
                "raise the environment variable SPDE_FENICSX_MAX_PIXELS.",
            )
    west, north = (float(f"{x:.14g}") for x in anchor + size * np.array([first[0], last[1]]))
    return Grid(west, north, size, (int(rows), int(columns)), region, points, cells, width)


def _on_a_map(
    scale: float, points: NDArray, cells: NDArray, region: Any
) -> tuple[NDArray, NDArray, Any, NDArray]:
    """The points, cells and region without a jump in longitude, and the corners of their map."""
    points = scale * points
    if region is None:
        west = western_edge(points[:, 0], cells)
        west = -180 if west is None else west
    else:
        region, west = flat_region(shapely.transform(region, lambda xy: xy * scale))
        region = shapely.transform(region, lambda xy: xy / scale)
    points, cells, _ = laid_flat(points, cells, west)
    return points / scale, cells, region, np.array([[west, -90], [west + 360, 90]]) / scale


def _default_size(cell_width: float, extent: NDArray) -> float:
    wanted = min(cell_width / 2, extent.max() / _LEAST_DEFAULT_SIDE)
    below = max(size for size in _round_sizes(wanted) if size <= wanted * (1 + 1e-9))
    return max(below, _rounded_up(_size_for(_MAX_DEFAULT_PIXELS, extent)))


def _size_for(pixels: int, extent: NDArray) -> float:
    """A pixel size at which `extent`, with a spare pixel at each side, takes at most `pixels`."""
    area, sides = extent.prod(), extent.sum()
    return float((sides + np.sqrt(sides**2 + area * (pixels - 4))) / (pixels - 4))


def _rounded_up(least: float) -> float:
    return min(size for size in _round_sizes(least) if size >= least)


def _round_sizes(near: float) -> list[float]:
    return [float(f"{lead}e{int(np.floor(np.log10(near)))}") for lead in (1, 2, 2.5, 5, 10)]
