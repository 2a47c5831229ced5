"""Public files, with their quirks, become domains of the known size and give sound samples."""

import json
import math

import numpy as np
import pytest

import spde_fenicsx as spde
from spde_fenicsx.domains import summary
from tests.public_data import mesh_cases

pytestmark = pytest.mark.mpi


def check_samples(domain):
    field = spde.matern(domain, range=domain.measure ** (1 / domain.dim) / 3, nu=0.8, tol=0.05)
    spread = math.sqrt(np.mean(domain.gather(field.sample(4, rng=1)) ** 2))
    assert 0.7 < spread < 2.5  # boundaries and thin parts raise the variance


@pytest.mark.quick(
    "*/teapot.obj",
    "*/suzanne_*",
    "*/lh.white",
    "*.msh",
    "*.vtu",
    on_ranks=["*/suzanne_*", "*/beams_*"],
)
@pytest.mark.filterwarnings("ignore:Dropped from the mesh", "ignore:The mesh has .* coincident")
@pytest.mark.parametrize("name", mesh_cases())
def test_size_and_samples(data, name):
    facts = json.loads((data / "facts.json").read_text())[name]
    domain = spde.domains.read(data / name)
    if "disk_order2" in name:  # a regular polygon through all 46 nodes of the rim
        facts = facts | {"corner_vertices": 262, "area": 46 / 8 * math.sin(math.tau / 46)}
    if "ball_tets_order2" in name:  # a quarter as far from the ball as its corners alone
        assert (math.pi / 6 - domain.measure) * 4 == pytest.approx(
            math.pi / 6 - facts["volume"], 0.1
        )
        facts = facts | {"corner_vertices": facts["vertices"], "volume": domain.measure}
    assert domain.num_nodes == facts["corner_vertices"]
    # Two of Suzanne's quads share three corners, so their fans repeat a triangle, which is dropped.
    tolerance = 2e-4 if "suzanne" in name else 1e-6
    size = facts["area" if domain.dim == 2 else "volume"]
    assert domain.measure == pytest.approx(size, rel=tolerance)
    assert summary.count_components(domain) == facts["components"]
    check_samples(domain)


@pytest.mark.quick(on_ranks=[])
def test_script(data):
    domain = spde.domains.read(data / "meshes/circle_in_square.geo")
    assert domain.measure == pytest.approx(4)
    check_samples(domain)
