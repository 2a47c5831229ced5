"""Errors on a sequence of meshes, with the observed and the theoretical rate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from dataclasses import field as attribute
from typing import TYPE_CHECKING

import numpy as np
from mpi4py import MPI

from ..domains import Domain, summary
from ..errors import InputError, naming, warn
from ..models.field import Field
from ..parallel import on_root, raise_together, require_agreement
from ..support import checks
from ..support.arrays import Floats, Indices
from ..support.outputs import PICTURE_SUFFIXES, checked_output, save_picture
from ..support.types import FilePath, KernelFunction
from .norms import check_options, checked_fields, kernel_errors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# With a reference only twice as fine, the last error would be a quarter too small at best.
_REFERENCE_REFINEMENTS = 2


@dataclass(frozen=True, eq=False)
class Study:
    """The errors of a convergence study, as `study` returns them.

    It is the same on every rank. Print it to see a table of the errors, with the observed and the
    theoretical rate.
    """

    h: Floats
    """The length of the longest edge of each mesh, of shape (meshes,)."""
    nodes: Indices
    """The number of nodes of each mesh, of shape (meshes,)."""
    errors: Floats
    """The error on each mesh, as `kernel_error` measures it, of shape (meshes,)."""
    standard_errors: Floats
    """The standard error of each entry of `errors` if probes estimated it, and otherwise zero."""
    theoretical_rate: float
    """The rate min(4β − d/2, 2) that theory gives for smooth coefficients in d dimensions."""
    _comm: MPI.Intracomm = attribute(repr=False)

    @property
    def rate(self) -> float:
        """The observed rate, which is the least-squares slope of log error against log h."""
        return float(np.polyfit(np.log(self.h), np.log(self.errors), 1)[0])

    def plot(self, path: FilePath | None = None) -> "Figure | None":
        """Draw the errors against the mesh width on logarithmic axes.

        Args:
            path: The picture file to write, as PNG, JPEG, PDF or SVG. By default, none is written.

        Returns:
            The Matplotlib figure. Under MPI, rank 0 gets it and the other ranks get None.

        Raises:
            InputError: If the file cannot be written.
        """
        return plot({"error": self}, path=path)

    def __str__(self) -> str:
        lines = [f"{'h':>10} {'nodes':>10} {'error':>10}"]
        columns = self.h, self.nodes, self.errors, self.standard_errors
        for h, nodes, error, spread in zip(*columns, strict=True):
            margin = f" +- {spread:.1e}" if spread else ""
            lines.append(f"{h:10.4g} {nodes:10d} {error:10.3e}{margin}")
        lines.append(f"rate {self.rate:.2f} observed, {self.theoretical_rate:.2f} in theory")
        return "\n".join(lines)


def study(
    fields: Field | Sequence[Field],
    reference: Field | KernelFunction | None = None,
    *,
    levels: int | None = None,
    on: Domain | None = None,
    quadrature: str = "staggered",
    probes: int | None = None,
) -> Study:
    """Measure the error of one model's covariance on several meshes, and its rate of convergence.

    Each error is that of `kernel_error`. You get a warning if the fields' `tol` is so loose that it
    may distort the rate.

    Args:
        fields: One field, whose mesh is refined to give the others, or a list of at least two
            fields on meshes of different widths.
        reference: A field on a finer mesh, or a function `kernel(x, y)` such as one from
            `spde.exact`. By default, it is the finest field, refined twice more.
        levels: The number of meshes if you give one field. It is 3 by default, and at least 2.
        on: The mesh on which to integrate, as in `kernel_error`.
        quadrature: The rule of integration, "staggered" or "nodes", as in `kernel_error`.
        probes: The number of random vectors that estimate each error, as in `kernel_error`.

    Returns:
        A `Study` with the mesh widths, the errors, and the observed and theoretical rates.

    Raises:
        InputError: If the fields differ in β or in dimension, all have the same mesh width, or
            include the reference itself. Also if `levels` is given with a list, or `kernel_error`
            would refuse an argument.
        SolverError: If a solve with one of the fields fails.

    Example:
        >>> domain = spde.domains.interval(0, 1, h=1 / 8)
        >>> field = spde.Field(domain, beta=1, kappa=3, tol=1e-6)
        >>> exact = spde.exact.folded_matern(0, 1, beta=1, kappa=3)
        >>> result = spde.convergence.study(field, exact)
        >>> result.nodes.tolist(), round(result.rate), result.theoretical_rate
        ([9, 17, 33], 2, 2)
    """
    sequence = [fields] if isinstance(fields, Field) else checked_fields(fields)
    if not isinstance(fields, Field) and (len(sequence) < 2 or levels is not None):
        raise InputError("Give either one field and its levels, or a list of two fields or more.")
    first = sequence[0]
    comm = first.domain.comm
    check_options(first.domain, quadrature, probes)
    with raise_together(comm):
        count = 3 if levels is None else checks.count("levels", levels, least=2)
    require_agreement(comm, levels=count)
    while isinstance(fields, Field) and len(sequence) < count:
        sequence.append(first.replace(domain=sequence[-1].domain.refine()))

    h = np.array([summary.edge_lengths(field.domain).longest for field in sequence])
    if len({(field.beta, field.domain.dim) for field in sequence}) > 1 or np.ptp(h) < 1e-6 * h[0]:
        raise InputError(
            "A rate needs fields of one beta and dimension on meshes of several widths."
        )
    if reference is None:
        finest = sequence[int(h.argmin())]
        reference = finest.replace(domain=finest.domain.refine(_REFERENCE_REFINEMENTS))

    errors = kernel_errors(sequence, reference, on, quadrature, probes)
    relative = (errors.values / errors.reference_norms).min()
    tol = max(field.tol for field in (*sequence, reference) if isinstance(field, Field))
    if relative == 0:
        raise InputError("One of the fields is the reference itself. Leave it out of the list.")
    if relative < 4 * tol:
        warn(
            *naming(f"The smallest error is {relative:.1e} of the kernel's norm, so `tol={tol}` "),
            *naming(f"may distort the rate. Use `tol={relative / 100:.0e}` or less."),
        )
    nodes = np.array([field.domain.num_nodes for field in sequence])
    theory = min(4 * first.beta - first.domain.dim / 2, 2)
    return Study(h, nodes, errors.values, errors.standard_errors, theory, comm)


def plot(studies: Mapping[str, Study], *, path: FilePath | None = None) -> "Figure | None":
    """Draw the errors of several studies in one picture, each beside its theoretical slope.

    Args:
        studies: A dict from each label in the legend to its `Study`.
        path: The picture file to write, as PNG, JPEG, PDF or SVG. By default, none is written.

    Returns:
        The Matplotlib figure. Under MPI, rank 0 gets it and the other ranks get None.

    Raises:
        InputError: If `studies` is empty or is not a dict, or the file cannot be written.
    """
    if not isinstance(studies, Mapping) or not studies:
        raise InputError(
            "studies must be a dict from labels to studies. For one, use study.plot()."
        )

    def draw() -> "Figure":
        from matplotlib.ticker import LogLocator, NullFormatter

        from ..support.pictures import Picture

        target = None if path is None else checked_output(path, PICTURE_SUFFIXES)
        figure = Picture(figsize=(8, 4.8), dpi=150, layout="constrained")
        axes = figure.subplots()
        for label, study in studies.items():
            theory = study.theoretical_rate
            text = f"{label}: {study.rate:.2f} (theory {theory:.2f})"
            (line,) = axes.loglog(study.h, study.errors, "o-", label=text)
            slope = study.h**theory * np.exp(np.log(study.errors / study.h**theory).mean())
            axes.loglog(study.h, 0.8 * slope, "--", color=line.get_color(), linewidth=0.8)
        axes.set(xlabel="longest edge h", ylabel="kernel error in L2(D × D)")
        is_narrow = np.divide(*axes.get_xlim()) > 0.2
        axes.xaxis.set_major_locator(LogLocator(subs=range(1, 10) if is_narrow else (1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(which="both", linewidth=0.3)
        figure.legend(loc="outside right upper", title="rate (dashed: theory)", fontsize="small")
        if target:
            save_picture(figure, target)
        return figure

    return on_root(next(iter(studies.values()))._comm, draw)
