import warnings

import numpy as np
import pytest

import spde_fenicsx as spde

pytestmark = pytest.mark.mpi

SQUARE = [(0, 0), (10, 0), (10, 10), (0, 10)]


def advice(domain, **model):
    with warnings.catch_warnings(record=True, action="always") as caught:
        spde.matern(domain, nu=1, **model).replace(sigma=2).sample()
    return [str(warning.message) for warning in caught]


def test_a_coarse_mesh_gets_the_width_to_use():
    domain = spde.domains.rectangle([0, 0], [10, 10], h=0.5)
    assert advice(domain, range=3) == []
    for model in (
        {"range": 1},
        {"range": lambda x: 1 + 0 * x[0]},
        {"range": 4, "H": 1 / 16},
        {"range": 4, "H": spde.anisotropy(4, 0.25, angle=1)},
        {"range": 4, "H": spde.anisotropy(4, 0.25, angle=lambda x: x[0])},
    ):
        (message,) = advice(domain, **model)
        assert "too coarse for the range 1," in message
        assert "use a mesh width of 0.1 or less" in message


def test_a_thin_buffer_gets_the_buffer_to_use():
    thin, thick = (spde.domains.polygon(SQUARE, h=0.8, buffer=buffer) for buffer in (1, 3))
    assert advice(thick, range=3) == advice(thin, range=3, boundary="robin") == []
    (message,) = advice(thin, range=3)
    assert "use a buffer of 3 or more" in message
    (message,) = advice(thin, range=2)
    assert "mesh width of 0.2" in message
    assert "buffer of 2 " in message


def test_a_range_in_the_wrong_unit_is_noticed():
    domain = spde.domains.sphere(h=0.5)
    assert advice(domain, range=3) == []
    (message,) = advice(domain, range=300)
    assert "far exceeds the domain's size of about 3.4" in message
    assert "unit of the mesh" in message


@pytest.mark.quick(on_ranks=[])
def test_following_the_advice_gives_the_variance():
    domain = spde.domains.polygon(SQUARE, h=0.3, buffer=3)
    variances = np.diag(spde.matern(domain, range=3, nu=1).covariance([(0, 0), (5, 0), (5, 5)]))
    np.testing.assert_allclose(variances, 1, atol=0.08)


@pytest.mark.parametrize("buffer", [0, 600])
def test_a_range_that_dwarfs_a_region_is_noticed_with_any_buffer(buffer):
    (message,) = advice(spde.domains.polygon(SQUARE, h=0.5, buffer=buffer), range=600)
    assert "far exceeds the domain's size" in message
    assert "buffer" not in message


def bricks(sides):
    box = spde.domains.box([0, 0, 0], [6, 6, 6], h=1)
    cells = np.vstack(box.comm.allgather(box.cells))
    return spde.domains.from_arrays(box.gather(box.points.T).T * sides, cells)


def test_cells_are_measured_in_the_models_metric():
    def is_too_coarse(domain, **model):
        return "too coarse" in "".join(advice(domain, boundary="robin", **model))

    assert is_too_coarse(bricks([80, 80, 0.2]), range=40)
    assert not is_too_coarse(bricks([10, 10, 10]), range=35)
    layers = bricks([200, 80, 2])
    for dip in (0, 2, -2):
        H = spde.anisotropy(2000, 800, vertical=20, dip=np.radians(dip))
        assert is_too_coarse(layers, range=1, H=H) == (dip != 0)
    assert is_too_coarse(layers, range=1, H=spde.anisotropy(2000, 800, vertical=20, roll=0.1))


@pytest.mark.parametrize("angle", [0, 0.8, -0.8])
def test_an_anisotropy_across_the_diagonals_of_a_grid_is_noticed(angle):
    domain = spde.domains.grid((41, 41))
    model = {"range": 5, "H": spde.anisotropy(6, 1, angle=angle), "boundary": "robin"}
    with warnings.catch_warnings(action="ignore"):
        (variance,) = spde.matern(domain, nu=1, **model).variance([(20, 20)])
    assert (variance < 0.8) == (angle < 0) == bool(advice(domain, **model))


def test_the_advised_width_is_enough_for_blunt_cells():
    model = {"range": 20, "H": spde.anisotropy(60, 1, angle=-np.pi / 4), "boundary": "robin"}
    (message,) = advice(spde.domains.grid((5, 5)), **model)
    width = float(message.split("mesh width of ")[1].split()[0])
    assert advice(spde.domains.grid((5, 5), spacing=width), **model) == []


def test_three_axes_lie_as_their_angles_say():
    angle, dip, roll = 0.7, 0.3, 0.5
    first = np.array([np.cos(angle) * np.cos(dip), np.sin(angle) * np.cos(dip), -np.sin(dip)])
    level = np.array([-np.sin(angle), np.cos(angle), 0])
    second = np.cos(roll) * level + np.sin(roll) * np.cross(first, level)
    axes = np.array([5 * first, 3 * second, 2 * np.cross(first, second)])
    H = spde.anisotropy(5, 3, vertical=2, angle=angle, dip=dip, roll=roll)
    np.testing.assert_allclose(H, axes.T @ axes)
    varying = spde.anisotropy(5, 3, vertical=2, angle=angle, dip=lambda x: dip * x[0], roll=roll)
    np.testing.assert_allclose(varying(np.ones((3, 4)))[2], H)
    for options in ({"angle": 0, "dip": 1}, {"vertical": 1, "direction": [1, 0, 0]}):
        with pytest.raises(spde.InputError, match="three axes"):
            spde.anisotropy(2, 1, **options)


def test_a_buffer_of_land_may_be_thinner():
    domain = spde.domains.polygon(SQUARE, h=0.8, buffer=1)
    assert advice(domain, range=4, barrier="outside") == []
    assert "use a buffer of 1.6 or more" in advice(domain, range=8, barrier="outside")[0]
