"""The L2(D × D) norm of the difference of two kernels, a block of columns at a time."""

from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from scipy import sparse

from ..domains.domain import Domain, checked_domain, geometry_of
from ..errors import InputError
from ..models.field import Field
from ..parallel import allgather, own_range, raise_together, reduced, require_agreement
from ..support import checks, progress
from ..support.arrays import Floats
from ..support.types import KernelFunction

# Either dense, or a few weighted columns of the identity.
type Columns = NDArray[np.float64] | sparse.csc_array

BLOCK_ENTRIES = 4_000_000
_SMALL_MESH_NODES = 2000


class FieldKernel:
    """This rank's `rows` of a field's covariance matrix between the points x and y."""

    def __init__(self, field: Field, x: Any, y: Any, rows: slice) -> None:
        self._field = field
        self._left = field.domain.basis(x)[rows]
        self._right = field.domain.basis(y).T.tocsr()
        self._nodal: Floats | None = None

    def keep_nodal_covariance(self) -> None:
        """Compute the dense covariance once, which saves solves on a mesh with few nodes."""
        self._nodal = self._product(np.eye(self._field.domain.num_nodes))

    def __matmul__(self, columns: Columns) -> Floats:
        loads = (self._right @ columns).T
        if self._nodal is not None:
            return self._left @ (loads @ self._nodal).T
        return self._left @ self._product(loads.toarray() if sparse.issparse(loads) else loads).T

    def _product(self, vectors: Floats) -> Floats:
        return self._field.domain.gather(self._field.apply_covariance(vectors))


class ExactKernel:
    """This rank's `rows` of the matrix `kernel(x, y)`, which is evaluated anew in each product."""

    def __init__(
        self, comm: MPI.Intracomm, kernel: KernelFunction, x: Any, y: Any, rows: slice
    ) -> None:
        self._comm, self._kernel, self._x, self._y = comm, kernel, x[rows], y

    def __matmul__(self, columns: Columns) -> Floats:
        y = self._y
        if isinstance(columns, sparse.csc_array):
            used = slice(columns.indices[0], columns.indices[-1] + 1)
            y, columns = y[used], columns[used]
        result = np.empty((len(self._x), columns.shape[1]))
        step = max(BLOCK_ENTRIES // len(y), 1)
        with raise_together(self._comm):
            for first in range(0, len(self._x), step):
                x = self._x[first : first + step]
                values = np.asarray(self._kernel(x, y))
                if values.shape != (len(x), len(y)) or not np.isfinite(values).all():
                    has_shape = values.shape == (len(x), len(y))
                    fault = "NaN or infinity" if has_shape else f"the shape {values.shape}"
                    raise InputError(
                        f"reference(x, y) must give finite values of shape {(len(x), len(y))}, "
                        f"as the kernels of spde.exact do. It gave {fault}."
                    )
                result[first : first + step] = values @ columns
        return result


def kernel_between(
    comm: MPI.Intracomm, source: Field | KernelFunction, x: Any, y: Any, rows: slice
) -> FieldKernel | ExactKernel:
    if isinstance(source, Field):
        return FieldKernel(source, x, y, rows)
    return ExactKernel(comm, source, x, y, rows)


class Errors(NamedTuple):
    values: Floats
    standard_errors: Floats
    reference_norms: Floats


def kernel_error(
    field: Field,
    reference: Field | KernelFunction,
    *,
    on: Domain | None = None,
    quadrature: str = "staggered",
    probes: int | None = None,
) -> float:
    """Measure the distance between a field's covariance function and a reference.

    The distance is the norm of their difference in L2(D × D), where D is the domain. It costs one
    product with each covariance for every node of the mesh `on`, unless you give `probes`.

    Args:
        field: The field whose error you want.
        reference: A field on a finer mesh, or a function `kernel(x, y)` that returns covariances of
            shape (len(x), len(y)), such as one from `spde.exact`. On a graph, the function gets
            `EdgePoints`.
        on: The mesh on which to integrate. By default, it is the mesh of the reference field. If
            the reference is a function, it is the mesh of `field`, refined once.
        quadrature: The rule of integration. "staggered" pairs the centres of the cells with the
            nodes. "nodes" pairs nodes with nodes, which gives too much weight to the diagonal of a
            rough kernel.
        probes: The number of random vectors with which to estimate the integral, at least 4. The
            vectors are the same in every call. By default, the sum runs over all nodes.

    Returns:
        The absolute error, which is the same on every rank. Its unit is that of a variance times
        that of `Domain.measure`.

    Raises:
        InputError: If `reference` is neither a field nor a function that gives finite values of the
            right shape, an option is invalid, or `on` reaches outside a field's domain.
        SolverError: If a solve with one of the fields fails.
    """
    return float(kernel_errors([field], reference, on, quadrature, probes).values[0])


def checked_fields(fields: Any) -> list[Field]:
    if not isinstance(fields, list | tuple) or not all(isinstance(f, Field) for f in fields):
        raise InputError(f"Expected fields, but got {checks.shown(fields)}. Use spde.Field.")
    return list(fields)


def check_options(domain: Domain, quadrature: Any, probes: Any) -> None:
    with raise_together(domain.comm):
        checks.one_of("quadrature", quadrature, ("staggered", "nodes"))
        if probes is not None:
            checks.count("probes", probes, least=4)
    require_agreement(domain.comm, quadrature=quadrature, probes=probes)


def kernel_errors(
    fields: list[Field], reference: Any, on: Domain | None, quadrature: str, probes: int | None
) -> Errors:
    check_options(checked_fields(fields)[0].domain, quadrature, probes)
    if not isinstance(reference, Field) and not callable(reference):
        raise InputError(
            f"reference is {checks.shown(reference)}, but must be a field on a finer mesh or a "
            "function of two sets of points, such as a kernel of spde.exact."
        )
    if on is None and not isinstance(reference, Field):
        # Integrate each field on its own refinement, so that quadrature biases all errors alike.
        sizes = np.array([field.domain.num_nodes for field in fields], dtype=float) ** 2
        parts = [
            _integrate([field], reference, field.domain.refine(), quadrature, probes, share)
            for field, share in zip(fields, sizes / sizes.sum(), strict=True)
        ]
        return Errors(*map(np.concatenate, zip(*parts, strict=True)))
    mesh = reference.domain if on is None else checked_domain(on)
    return _integrate(fields, reference, mesh, quadrature, probes, 1)


def _integrate(
    fields: list[Field],
    reference: Any,
    on: Domain,
    quadrature: str,
    probes: int | None,
    share: float,
) -> Errors:
    """The errors by quadrature on the mesh `on`. `share` is this call's part of the progress.

    The squared error is Σᵢⱼ vᵢ wⱼ (C(xᵢ, yⱼ) − C_ref(xᵢ, yⱼ))², for the weights v of x and w of y.
    """
    comm = on.comm
    rule = geometry_of(on).visible_quadrature
    y, y_weights = rule("nodes")
    x, x_weights = (y, y_weights) if quadrature == "nodes" else rule("cells")
    rows, scales = slice(*own_range(comm, len(x))), np.sqrt(y_weights)
    if probes is None or probes >= len(y):
        columns, random = sparse.diags_array(scales, format="csc"), 0
    else:
        columns, random = _probe_columns(comm, reference, y, scales, probes)
    count = columns.shape[1]

    kernels = [FieldKernel(field, x, y, rows) for field in fields]
    for field, kernel in zip(fields, kernels, strict=True):
        if field.domain.num_nodes <= min(count // 2, _SMALL_MESH_NODES):
            kernel.keep_nodal_covariance()
    exact = kernel_between(comm, reference, x, y, rows)
    width = int(np.clip(BLOCK_ENTRIES // max(len(x), len(y)), 8, 256))
    if random and not isinstance(reference, Field):
        width = 256  # each dense block evaluates the whole kernel

    squares = []
    for first in range(0, count, width):
        block = columns[:, first : first + width]
        target = exact @ block
        differences = (kernel @ block - target for kernel in kernels)
        squares.append([x_weights[rows] @ values**2 for values in (target, *differences)])
        progress.advance("integrating", share * block.shape[1] / count)
    summed, sampled = np.hsplit(reduced(comm, np.hstack(squares)), [count - random])

    norms = np.sqrt(summed.sum(axis=1) + sampled.sum(axis=1) / max(random, 1))
    spread = sampled.std(axis=1, ddof=1) / np.sqrt(random) if random else 0 * norms
    standard_errors = spread / np.maximum(2 * norms, np.finfo(float).tiny)
    return Errors(norms[1:], standard_errors[1:], np.full(len(fields), norms[0]))


def _probe_columns(
    comm: MPI.Intracomm, reference: Any, y: Any, scales: Floats, probes: int
) -> tuple[Floats, int]:
    """The probe columns, and how many of them, at the end, are random.

    The first columns are summed over, and the random ones are averaged. The error of a smooth field
    lies in a few modes, which random vectors would measure badly. So half of the columns span the
    reference's strongest modes, and the others are orthogonal to those.
    """
    words = np.random.Philox(0).random_raw((probes, len(scales)))
    sketch, signs = np.hsplit(np.where(words >> 63, 1.0, -1.0).T, [probes // 2])
    kernel = kernel_between(comm, reference, y, y, slice(*own_range(comm, len(y))))
    images = allgather(comm, kernel @ (scales[:, None] * sketch))
    modes = np.linalg.qr(scales[:, None] * images).Q
    columns = np.hstack([modes, signs - modes @ (modes.T @ signs)])
    return scales[:, None] * columns, signs.shape[1]
