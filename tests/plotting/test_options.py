"""The user's axes, colours and limits, and pictures that can be read."""

from itertools import pairwise

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from mpi4py import MPI

import spde_fenicsx as spde
from spde_fenicsx.plotting.labels import title_text
from tests.plotting.test_figure import colours_at


def rectangle(lower, upper, **options):
    return spde.domains.rectangle(lower, upper, h=(upper[0] - lower[0]) / 4, **options)


@pytest.mark.mpi
def test_axes_colour_map_and_limits(comm):
    domain, figure = rectangle((0, 0), (4, 2)), Figure(figsize=(4, 2))
    left, right = figure.subplots(1, 2)
    options = {"cmap": "magma", "vmin": 1, "vmax": 6, "titles": "US$ 5% vs C$"}
    result = spde.plot(domain, domain.points[:, 0], ax=None if comm.rank else right, **options)
    if comm.rank == 0:
        assert result is figure and not left.images and right.get_title() == options["titles"]
        expected = colormaps["magma"]([0, 0.2, 0.5])[:, :3]
        found = colours_at(figure, [[0.5, 1], [2, 1], [3.5, 1]], panel=1)
        np.testing.assert_allclose(found, expected, atol=0.03)
        assert figure.axes[2].get_ylim() == (1, 6)


@pytest.mark.mpi
def test_options_that_cannot_work_are_named():
    domain, figure = rectangle((0, 0), (1, 1)), Figure()
    for options, cause in [
        ({"ax": figure.subplots(1, 2)}, "holds 2 axes, but needs 1 for 1 field"),
        ({"ax": figure}, "two-dimensional Matplotlib axes"),
        ({"cmap": "pinkish"}, "no Matplotlib colour map"),
        ({"vmin": 2, "vmax": 1}, "vmin=2.0 must be less than vmax=1.0"),
        ({"vmax": np.nan}, "vmax"),
    ]:
        with pytest.raises(spde.InputError, match=cause):
            spde.plot(domain, domain.points[:, 0], **options)


@pytest.mark.parametrize("title", ["US$ 5% vs C$", "$5 to $10", "US$/C$", r"$\oops$", "$a$ $"])
def test_a_title_is_plain_text_unless_it_has_a_formula(title):
    assert title_text(title, 5) == {"label": title, "parse_math": False}
    assert title_text(r"variance $\sigma^2$ in m$^2$", 5)["parse_math"]


def test_a_narrow_map_shows_itself_with_labels_apart():
    domain = rectangle((-80_000, 0), (280_000, 700_000), comm=MPI.COMM_SELF)
    figure = spde.plot(domain, domain.points[:, 0])
    assert figure._repr_png_().startswith(b"\x89PNG")
    FigureCanvasAgg(figure).draw()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_xticklabels()]
    assert len(boxes) > 1 and all(a.x1 + 5 < b.x0 for a, b in pairwise(boxes))


@pytest.mark.quick("layer")
@pytest.mark.parametrize("sides", [(4000, 2000, 50), (50, 50, 4000)], ids=["layer", "column"])
def test_thin_sections_are_stretched_and_say_so(sides):
    domain = spde.domains.box((0, 0, 0), sides, h=1000, comm=MPI.COMM_SELF)
    figure = spde.plot(domain, domain.points[:, 2])
    FigureCanvasAgg(figure).draw()
    for axes in figure.axes[:3]:
        assert axes.images[0].get_window_extent().size.min() > 100
        assert min(axes.images[0].get_array().shape[:2]) > 100
    assert "stretched ×20" in figure.axes[1].get_xlabel() + figure.axes[1].get_ylabel()
