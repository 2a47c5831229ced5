"""From sites and values to a fitted map, on a mesh that follows the data."""

from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from ..coordinates.earth import Earth
from ..coordinates.systems import is_planar
from ..domains.domain import Domain, geometry_of, origin_of
from ..domains.lengths import checked_lengths
from ..domains.regions.barriers import OUTSIDE, is_outside
from ..errors import Argument, InputError
from ..inference.covariates.trend import require_any_mesh
from ..inference.regression import Data
from ..inference.resolution import site_positions
from ..mesh.named_points import named_points
from ..models.priors.prior import FieldPrior
from ..parallel import checked_comm
from ..parameters import range_or_kappa
from ..support.arrays import Floats
from ..support.bars import progress_bars
from ..support.model_types import FitOption, Region
from ..support.types import Crs, Points
from .assessment import Estimate
from .estimates import Fit
from .meshes.outliers import warn_of_far_points
from .meshes.regions import Mesher, ends_at_border, mesher_for
from .meshes.site_mesh import Meshed
from .meshes.sizes import sizes_for
from .parameter import Parameters
from .request import Reading, Request, quietly, stretches
from .search import close_spacing

# The mesh's own error is a few percent, so a tighter tolerance would buy nothing.
KRIGING_TOL = 1e-2

# In free space, the search allows ranges up to this many times the extent of the sites.
_MOST_EXTENTS = 30

# From this κ times the Earth's radius on, a field on the globe has the covariance of free space.
_FLAT_EARTH = 5

# The mesh on which the search runs has this share of the nodes of the final mesh.
_SEARCH_SHARE = 0.2

# With up to this many values that are not Gaussian, the search is finished on the final mesh.
_FEW_SITES = 1000

# A mesh still serves for a range that is this many times shorter or longer than it was made for.
_MOST_CHANGE = 1.7

# Within this share of the Earth's radius, north is one direction to a few degrees.
_FLAT_NORTH = 0.1


def krige(
    at: Points,
    values: ArrayLike | str,
    *,
    region: Region | None = None,
    crs: Crs | None = None,
    unit: str = "m",
    h: float | None = None,
    buffer: float | None = None,
    comm: MPI.Intracomm | None = None,
    **options: FitOption,
) -> Fit:
    """Fit a Matérn field to observations, on a mesh that is chosen to suit them.

    This is the shortest way from sites and values to a map. It estimates the parameters as `fit`
    does, builds a mesh that is fine where the sites need it, and conditions the field on the
    observations. If the search reaches a bound or does not converge, you get a `ModelWarning`.

    Args:
        at: The sites, of shape (sites, coordinates) with 1, 2 or 3 coordinates and east first. They
            may also be a GeoDataFrame, or a data frame whose coordinates are found by the names of
            its columns.
        values: The observed values, of shape (sites,) or (replicates, sites), or the name of a
            column of `at`. NaN marks a missing value.
        region: The places at which you will predict, besides the sites. By default the mesh covers
            the convex hull of the sites. Give Shapely polygons, a GeoDataFrame, points, the path of
            a file, a `Domain`, or a pair of an area and points beyond it. If it is a network or a
            mesh, the field lives on that, and not in free space.
        crs: The coordinate reference system of input that does not state one, such as "EPSG:4326"
            for longitude and latitude.
        unit: The unit of all lengths if there is a coordinate reference system, which is "m" or
            "km". Without such a system, lengths are in the unit of the coordinates.
        h: One width for all cells in the region, as a length. By default the width follows the
            sites and the estimated range.
        buffer: How far the mesh reaches beyond the region, as a length. By default it is 1.5
            ranges. It is 0 for a Dirichlet boundary, or if `region` is a domain of polygons without
            a buffer.
        comm: The MPI communicator. By default it is that of `region` if that is a `Domain`, and
            otherwise `MPI.COMM_WORLD`. Every rank passes the same data.
        **options: Any keyword arguments of `fit`, such as `nu`, `covariates`, `family` or `times`.
            Here `subcell` is true by default, and `tol` is 0.01.

    Returns:
        The estimates, with the fitted field and its posterior. Predict with
        `fit.posterior.mean(points)`, and find the mesh in `fit.field.domain`.

    Raises:
        InputError: If the data or the options are not valid, as for `fit`, or the region cannot be
            meshed. Also if `mean` is tied to a mesh, or `buffer` is given for a network or a mesh.
        SolverError: If the model cannot be conditioned on the observations, or the region needs a
            package that is not installed.
        TypeError: If an option is unknown.

    Example:
        >>> rng = np.random.default_rng(1)
        >>> sites = rng.uniform(0, 10, (80, 1))
        >>> values = 20 + np.sin(sites[:, 0]) + rng.normal(0, 0.1, 80)
        >>> fit = spde.krige(sites, values, nu=1.5)
        >>> fit.posterior.mean([[np.pi / 2], [3 * np.pi / 2]]).round().tolist()
        [21.0, 19.0]
    """
    if isinstance(region, Domain) and comm is None:
        comm = region.comm
    comm = checked_comm(comm)
    checked_lengths(comm, unit, h=1 if h is None else h, buffer=buffer or 0)
    require_any_mesh(options.get("mean"))
    at = named_points(at, is_planar=is_planar(crs))
    request = Request(comm, at, values, **{"subcell": True, "tol": KRIGING_TOL, **options})
    is_bare = ends_at_border(region) and not is_outside(options.get("barrier"))
    if buffer is None and (options.get("boundary") == "dirichlet" or is_bare):
        buffer = 0  # such a boundary is meant to act
    mesher = mesher_for(comm, request.at, region, crs, unit, buffer)
    if buffer and not mesher.is_free_space:
        raise InputError(
            Argument("buffer"), " does not apply to a network or a mesh. Leave it out."
        )
    _require_suited(mesher, options)

    with progress_bars():
        return _fit_on_own_mesh(request, mesher, h, buffer)


def _fit_on_own_mesh(
    request: Request, mesher: Mesher, h: float | None, buffer: float | None
) -> Fit:
    """Estimate the parameters, build the mesh that they need, and condition on it."""
    with quietly():
        rough = request.read(mesher.rough)
    trial, data, spec, _ = rough
    positions, barrier = _positions(trial, data), trial.model.operator.barrier
    if mesher.is_free_space:
        rows, firsts = np.unique(data.observations.rows, return_index=True)
        warn_of_far_points(positions[firsts], rows)

    def mesh_for(estimate: Estimate, share: float = 1) -> Meshed:
        parameters = estimate.parameters
        factors = (stretches(trial) * spec.stretches(parameters)).tolist()
        sizes = sizes_for(
            positions, trial.domain.dim, parameters, factors, h=h, buffer=buffer, share=share
        )
        return mesher.mesh_for(sizes._replace(barrier=barrier and barrier.source))

    def free(estimate: Estimate) -> Parameters:
        return {k: x for k, x in estimate.parameters.items() if k not in request.fixed(rough)}

    # First estimate without a mesh. For a plain model in free space, that is the final estimate.
    estimate = _free_space_estimate(request, rough, positions / stretches(trial)[1])
    is_final = request.is_all_given or (
        mesher.is_free_space and buffer is None and _is_flat(rough, estimate, positions)
    )

    # Otherwise search on a coarse mesh. The guess from a stand-in may be so far off that its mesh
    # does not suit the estimate, and then the search is repeated on a new one.
    rounds = 3 if rough.stand_in else 1
    is_good_start = mesher.is_free_space or bool(request.start)
    for _ in range(0 if is_final else rounds):
        guess = estimate
        with quietly():
            coarse = request.read(mesh_for(guess, _SEARCH_SHARE).domain)
        start = free(guess) if is_good_start else {}
        estimate, is_good_start = request.estimate_on_mesh(coarse, start, guess.anchor), True
        del coarse  # before the next mesh takes its memory
        change = estimate.parameters["range"] / guess.parameters["range"]
        if 1 / _MOST_CHANGE < change < _MOST_CHANGE:
            break

    domain, coarsening = mesh_for(estimate)
    reading = request.read(domain)
    if rough.stand_in and not request.is_all_given and data.count <= _FEW_SITES:
        estimate = request.estimate_on_mesh(reading, free(estimate), estimate.anchor)
    if coarsening <= 1.5:
        return request.result(reading, estimate)
    remark = (
        f"To save time, its cells among the sites are {coarsening:.2g} times as wide as the "
        "closest agreement with the continuous field would need."
    )
    return request.result(reading, estimate, remark)


def _require_suited(mesher: Mesher, options: dict[str, Any]) -> None:
    """Refuse the options that need more than this region has."""
    if options.get("boundary") == "periodic" and mesher.is_free_space:
        raise InputError(
            Argument("boundary", "periodic"),
            " needs the box that repeats. Give a rectangle, a box or a grid as the region.",
        )
    is_open = mesher.is_free_space and origin_of(mesher.rough).region is None
    if is_open and is_outside(options.get("barrier")):
        raise InputError(
            Argument("barrier", OUTSIDE),
            " stands for all that lies around a region. Give the water's polygons as the region.",
        )


def _positions(trial: FieldPrior, data: Data) -> Floats:
    """The sites in the mesh's coordinates, and on the true surface if there is one."""
    positions, geometry = site_positions(trial, data.observations), geometry_of(trial.domain)
    return positions if geometry.surface is None else geometry.surface.closest_point(positions)


def _free_space_estimate(request: Request, reading: Reading, positions: Floats) -> Estimate:
    """Maximise the likelihood of the continuous field, with straight distances between sites."""
    fixed = request.fixed(reading)
    if request.is_all_given:
        return Estimate(fixed, {}, [], True)
    extent = float(np.linalg.norm(np.ptp(positions, axis=0))) or fixed.get("range")
    if extent is None:
        raise InputError(
            "All sites are in one place, which shows no range. Give ", Argument("range"), "."
        )
    ranges = ((close_spacing(positions) or extent) / 2, _MOST_EXTENTS * extent)
    return request.search(reading, positions, ranges).in_free_space(request.start)


def _is_flat(reading: Reading, estimate: Estimate, positions: Floats) -> bool:
    """Whether the likelihood in free space is that of the model."""
    trial, parameters = reading.trial, estimate.parameters
    if reading.stand_in or trial.model.operator.H or trial.model.operator.barrier is not None:
        return False
    if not isinstance(frame := geometry_of(trial.domain).frame, Earth):
        return True
    radius = frame.surface.radius
    kappa = range_or_kappa(parameters["nu"], parameters.get("long_range", parameters["range"]))
    is_local = np.linalg.norm(np.ptp(positions, axis=0)) < _FLAT_NORTH * radius
    return kappa * radius > _FLAT_EARTH and bool(is_local or not reading.spec.axes)
