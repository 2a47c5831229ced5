import numpy as np
import pytest
import shapely
from matplotlib import colormaps
from matplotlib.image import imread
from mpi4py import MPI

import spde_fenicsx as spde
from tests import reference

pytestmark = pytest.mark.mpi


@pytest.mark.quick("star")
@pytest.mark.parametrize("name", ["star", "ellipsoid"])
def test_the_picture_is_that_of_the_input_arrays(folder, comm, name):
    from spde_fenicsx.plotting.figure import draw

    points, cells = reference.mesh(name)
    domain = spde.domains.from_arrays(points, cells)
    figure = spde.plot(domain, domain.points[:, 0], path=folder / "u.PNG")
    assert (figure is None) == (comm.rank > 0)
    if comm.rank == 0:
        draw(points, cells, points[:, 0]).savefig(folder / "expected.png")
        np.testing.assert_array_equal(imread(folder / "u.PNG"), imread(folder / "expected.png"))


@pytest.mark.quick(on_ranks=[])
def test_a_level_mesh_in_space_is_drawn_as_a_map():
    points, cells = reference.mesh("square")
    domain = spde.domains.from_arrays(np.c_[points, np.ones(64)], cells, comm=MPI.COMM_SELF)
    assert len(spde.plot(domain, points[:, 0]).axes) == 2  # one panel and the colour bar


def test_bad_requests_are_refused(folder):
    domain = spde.domains.interval(0, 1, h=0.1)
    with pytest.raises(spde.InputError, match=r"Plot some of them"):
        spde.plot(domain, np.zeros((25, 11)))
    with pytest.raises(spde.InputError, match=r"one title for each"):
        spde.plot(domain, np.zeros((2, 11)), titles="ab")
    with pytest.raises(spde.InputError, match=r"Use one of \.png"):
        spde.plot(domain, np.zeros(11), path=folder / "u.doc")


def test_a_graph_is_drawn_along_its_curves(comm):
    domain = spde.domains.graph([[(0, 0), (0, 3), (1, 3), (1, 0)]], h=3.5)
    figure = spde.plot(domain, [0, 7, 3.5])
    if comm.rank == 0:
        lines = figure.axes[0].collections[0]
        pieces = np.array(lines.get_segments())
        assert np.linalg.norm(pieces[:, 1] - pieces[:, 0], axis=1).sum() == pytest.approx(7)
        x, y = pieces.mean(axis=1).T
        arcs = np.where(x < 1, x + y, 7 - y)
        np.testing.assert_allclose(lines.get_colors(), colormaps["viridis"](arcs / 7), atol=0.02)


@pytest.mark.quick(on_ranks=[])
def test_the_buffer_sets_neither_the_view_nor_the_colours(comm):
    domain = spde.domains.polygon(shapely.box(0, 0, 4, 2), h=0.5, buffer=3, crs="planar")
    values = np.outer([1, 2], np.where(domain.inside, domain.points[:, 0], 1e6))
    figure = spde.plot(domain, values, titles=["once", "twice"])
    if comm.rank == 0:
        assert figure.axes[1].get_title() == "twice"
        assert figure.axes[1].get_xlim() == pytest.approx((0, 4), abs=0.1)
        assert figure.axes[2].get_ylim() == pytest.approx((0, 8), abs=1)
