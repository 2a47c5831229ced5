"""Errors against the mesh width, on logarithmic axes."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..parallel import on_root
from ..support.outputs import PICTURE_SUFFIXES, checked_output, save_picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .rates import Study


def plot(
    studies: Mapping[str, "Study"], *, path: str | os.PathLike[str] | None = None
) -> "Figure | None":
    """Draw labelled studies together, each beside its theoretical slope. Rank 0 gets the figure."""
    if not isinstance(studies, Mapping) or not studies:
        raise InputError(
            "studies must be a dict from labels to studies. For one, use study.plot()."
        )

    def draw() -> "Figure":
        from matplotlib.figure import Figure
        from matplotlib.ticker import LogLocator, NullFormatter

        target = None if path is None else checked_output(path, PICTURE_SUFFIXES)
        figure = Figure(figsize=(8, 4.8), dpi=150, layout="constrained")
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
