"""Errors on a sequence of meshes, with the observed and the theoretical rate."""

import os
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
from .norms import Kernel, checked_fields, checked_options, kernel_errors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# With a reference only twice as fine, the last error would be a quarter too small at best.
_REFERENCE_REFINEMENTS = 2


@dataclass(frozen=True, eq=False)
class Study:
    """The errors of a convergence study. It is the same on every rank, and prints as a table."""

    h: Floats
    """The longest edge of each mesh."""
    nodes: Indices
    errors: Floats
    standard_errors: Floats
    """The standard error of each entry of `errors` that probes have estimated, or else zero."""
    theoretical_rate: float
    """min(4β − d/2, 2), for smooth coefficients."""
    _comm: MPI.Intracomm = attribute(repr=False)

    @property
    def rate(self) -> float:
        """The least-squares slope of log error against log h."""
        return float(np.polyfit(np.log(self.h), np.log(self.errors), 1)[0])

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure | None":
        """Draw the errors on logarithmic axes. Returns the figure on rank 0."""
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
    reference: Field | Kernel | None = None,
    *,
    levels: int | None = None,
    on: Domain | None = None,
    quadrature: str = "staggered",
    probes: int | None = None,
) -> Study:
    """Measure the kernel error of one model on several meshes, and its rate.

    Args:
        fields: A list of fields on meshes of different widths, or one field whose mesh is refined
            to give the others.
        reference: A field on a finer mesh, or a function `kernel(x, y)`. By default it is the
            finest field, refined twice more.
        levels: The number of meshes if one field is given, by default 3.
        on: The mesh to integrate on, as in `kernel_error`.
        quadrature: The rule of integration, as in `kernel_error`.
        probes: The number of random vectors that estimate each error, as in `kernel_error`.

    Returns:
        The `Study`.

    Raises:
        InputError: Unless the fields have one β and one dimension, and several mesh widths.
    """
    sequence = [fields] if isinstance(fields, Field) else checked_fields(fields)
    if not isinstance(fields, Field) and (len(sequence) < 2 or levels is not None):
        raise InputError("Give either one field and its levels, or a list of two fields or more.")
    first = sequence[0]
    comm = first.domain.comm
    checked_options(first.domain, quadrature, probes)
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


def plot(
    studies: Mapping[str, Study], *, path: str | os.PathLike[str] | None = None
) -> "Figure | None":
    """Draw the errors of several studies, each beside its theoretical slope.

    Args:
        studies: The studies, by their labels.
        path: A picture file to write.

    Returns:
        The Matplotlib figure on rank 0, and None on the other ranks.

    Raises:
        InputError: If there are no studies, or the file cannot be written.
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
