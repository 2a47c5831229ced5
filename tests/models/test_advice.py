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
