import numpy as np
import pytest
import shapely

import spde_fenicsx as spde

WALL = shapely.box(0.3, 0, 0.6, 0.8)
MESH = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
2
1 7 "west"
2 2 "rock.1"
$EndPhysicalNames
$Nodes
5
1 0 0 0
2 1 0 0
3 1 1 0
4 0 1 0
5 0.4 0.5 0
$EndNodes
$Elements
5
1 1 2 7 1 4 1
2 2 2 1 1 1 2 5
3 2 2 2 2 2 3 5
4 2 2 3 3 3 4 5
5 2 2 1 1 4 1 5
$EndElements
"""


def square():
    return spde.domains.rectangle([0, 0], [1, 1], h=0.125)


CASES = {
    "barrier": (
        "rectangle --mesh-size 0.125 --barrier wall.geojson --barrier-fraction 0.1",
        square,
        {"barrier": WALL, "barrier_fraction": 0.1},
    ),
    "region": (
        "sea.geojson --crs planar --mesh-size 0.15 --barrier outside",
        lambda: spde.domains.polygon(WALL, h=0.15, buffer=1.5, barrier="outside"),
        {"barrier": "outside"},
    ),
    "tags": (
        "mesh.msh --barrier rock.1 --barrier 3 --boundary-tag west=dirichlet",
        lambda: spde.domains.read("mesh.msh"),
        {"barrier": [2, 3], "boundary": {7: "dirichlet"}},
    ),
    "plane": (
        "rectangle --mesh-size 0.125 --boundary periodic --anisotropy 2 1 --angle 90",
        square,
        {"boundary": "periodic", "H": np.diag([1, 4])},
    ),
    "layers": (
        "box --lower 0 0 -1 --upper 900 100 0 --anisotropy 400 100 0.5",
        lambda: spde.domains.grid((19, 17, 17), spacing=(50, 6.25, 1 / 16), origin=(0, 0, -1)),
        {"H": np.diag([400, 100, 0.5]) ** 2},
    ),
    "space": (
        "box --mesh-size 0.5 --anisotropy 3 2 1 --dip 90",
        lambda: spde.domains.box([0, 0, 0], [1, 1, 1], h=0.5),
        {"H": np.diag([1, 4, 9])},
    ),
}


@pytest.mark.quick("tags", "region", "plane")
@pytest.mark.parametrize("case", CASES)
def test_the_flags_give_the_librarys_model(run, save, case):
    flags, make_domain, options = CASES[case]
    save("wall.geojson", shapely.to_geojson(WALL))
    save("sea.geojson", shapely.to_geojson(WALL))
    save("mesh.msh", MESH)
    assert run(f"sample {flags} --range 1 --nu 0.7 --seed 1 --tol 1e-9 -o u.npy")[0] == 0
    field = spde.matern(make_domain(), range=1, nu=0.7, tol=1e-9, **options)
    np.testing.assert_allclose(
        np.load("u.npy"), field.domain.gather(field.sample(rng=1)), atol=1e-7
    )


def test_the_default_grid_suits_an_anisotropy_across_its_diagonals(run):
    flags = "rectangle --range 0.25 --nu 1 --anisotropy 25 1 --angle -45"
    status, _, error = run(f"sample {flags} --boundary robin --seed 1 -o u.npy")
    assert (status, error) == (0, "")
    side = round(np.sqrt(np.load("u.npy").size))
    H = spde.anisotropy(25, 1, angle=-np.pi / 4)
    with pytest.warns(spde.ModelWarning, match="too coarse"):
        spde.matern(spde.domains.grid((side // 2,) * 2, spacing=2 / side), range=0.25, nu=1, H=H)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--angle 30", "--angle cannot apply without two or three factors"),
        ("--anisotropy 2 1 --dip 3", "--dip cannot apply without three factors"),
        ("--anisotropy 2", "2 factors in the plane or 3 in space"),
        ("--anisotropy 2 0", "--anisotropy must be greater than zero"),
        ("--anisotropy 2 1 1 --mesh-size 0.5", "domain's coordinates, which are 2"),
        ("--barrier-fraction 0.1", "--barrier-fraction means nothing without --barrier"),
        ("--barrier wall.geojson --barrier 3", "into one file"),
        ("--boundary-tag left", "like left=dirichlet"),
        ("--boundary-tag 1=robin --boundary robin", "sets the whole boundary"),
    ],
)
def test_refusals(run, save, flags, message):
    save("wall.geojson", shapely.to_geojson(WALL))
    status, _, error = run(f"sample rectangle --range 1 --nu 1 {flags} -o u.npy")
    assert status == 2
    assert message in error
