"""`krige` with barriers, against fine meshes that follow them."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import spde_fenicsx as spde

MODEL = {"range": 0.6, "nu": 1, "sigma": 1, "noise_sd": 0.1, "mean": 0}
WALL = shapely.box(0.49, 0.25, 0.51, 3)
LAKE = shapely.box(0, 0, 1, 1) - WALL


def survey(count):
    """Values that jump across the wall, and agree around its end."""
    rng = np.random.default_rng(1)
    at = rng.random((count, 2))
    at = np.r_[at[np.abs(at[:, 0] - 0.5) > 0.02], [(0.485, 0.8), (0.515, 0.6)]]
    truth = np.arctan2(at[:, 0] - 0.5, 0.2 - at[:, 1]) * np.hypot(*(at - (0.5, 0.2)).T)
    return at, truth + 0.1 * rng.standard_normal(len(at))


@pytest.mark.mpi
@pytest.mark.quick("land", on_ranks=["land"])
@pytest.mark.parametrize("kind", ["land", "fault", "outside"])
def test_the_mesh_resolves_a_thin_barrier(kind):
    at, values = survey(30)
    barrier = {"land": WALL, "fault": shapely.LineString([(0.5, 0.25), (0.5, 3)])}.get(kind, kind)
    region = LAKE if kind == "outside" else shapely.box(0, 0, 1, 1)
    ours = spde.krige(at, values, region=region, barrier=barrier, **MODEL).posterior
    fine = spde.domains.rectangle((-0.6, -0.6), (1.6, 1.6), h=0.01)
    land = shapely.box(-1, -1, 2, 2) - LAKE if kind == "outside" else barrier
    reference = spde.fit(fine, at, values, barrier=land, subcell=True, **MODEL).posterior
    targets = np.array([(x, y) for x in (0.1, 0.4, 0.46, 0.54, 0.6, 0.9) for y in (0.1, 0.5, 0.9)])
    sd = reference.variance(targets) ** 0.5
    assert_allclose(ours.variance(targets) ** 0.5, sd, rtol=0.12)
    assert np.abs((ours.mean(targets) - reference.mean(targets)) / sd).max() < 0.3


def test_the_parameters_are_those_of_the_model_with_the_barrier():
    at, values = survey(120)
    plain = spde.krige(at, values, nu=1, noise_sd=0.1)
    walled = spde.krige(at, values, nu=1, noise_sd=0.1, barrier=WALL)
    assert walled.range > 2 * plain.range
    assert walled.posterior.leave_one_out().rmse < 0.6 * plain.posterior.leave_one_out().rmse


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("options", "message"),
    [({"barrier": "outside"}, "water's polygons"), ({"boundary": "periodic"}, "box that repeats")],
)
def test_options_that_need_a_region_say_so(options, message):
    with pytest.raises(spde.InputError, match=message):
        spde.krige(*survey(10), **options)
