import dolfinx
import numpy as np
import pytest

import spde_fenicsx as spde
from spde_fenicsx.parameters import robin_factor
from tests import reference
from tests.distributed import dense
from tests.fem.dense import (
    assert_covariance,
    assert_matrices,
    by_parts,
    covariance,
    tagged_domain,
    tagged_square,
)

TENSOR = np.array([[2, 0.5], [0.5, 1]])


def ramp(x):
    return 3 + x[0]


@pytest.mark.quick("full")
@pytest.mark.parametrize("lumping", ["full", "none"])
def test_each_layer_has_its_own_coefficients(lumping):
    points, cells, layers, _ = tagged_square()
    kappa, H = {"clay": 2, "sand": ramp, "rock": 7}, {("clay", "rock"): 0.5, "sand": TENSOR}
    tau, options = {"clay": 1, "sand": 2, "rock": 4}, {"lumping": lumping, "tol": 1e-7}
    field = spde.Field(tagged_domain(), beta=0.8, kappa=kappa, H=H, tau=tau, **options)
    parts = [(layers == k, 1, x, TENSOR if k == "sand" else 0.5) for k, x in kappa.items()]
    mass, _, operator = wanted = by_parts(points, cells, parts, lumping)
    assert_matrices(field, wanted)
    masses = [reference.mass_and_stiffness(points, cells[layers == k])[0] for k in tau]
    nodal = np.array([*tau.values()]) @ masses / np.sum(masses, axis=0)
    assert_covariance(field, covariance(mass, operator, 0.8) / np.outer(nodal, nodal))


def test_layers_have_their_own_range_and_sigma():
    x = np.linspace(0, 8, 801)
    cells = np.c_[np.arange(800), np.arange(1, 801)]
    domain = spde.domains.from_arrays(x[:, None], cells, cell_tags=1 + (x[1:] > 4))
    field = spde.matern(domain, range={1: 0.5, 2: 1}, sigma={1: 3, 2: 0.5}, nu=0.5)
    for each in (field, field.replace(domain=domain.refine())):
        left, right = each.covariance([2, 2.25]), each.covariance([6, 6.25])
        np.testing.assert_allclose(left[0], 9 * np.exp([0, -1]), 3e-3)
        np.testing.assert_allclose(right[0], 0.25 * np.exp([0, -0.5]), 3e-3)
    # The cells at the interface have their own values, and not the means at their nodes.
    sites, loose = [3.995, 4.005], field.replace(tol=1e-8)
    posterior = loose.condition([0], [0], noise_sd=1e5, subcell=True)
    wanted = [9, 0.25] * np.tanh(np.array([4, 2]) * 0.005)
    np.testing.assert_allclose(posterior.variance(sites) - loose.variance(sites), wanted, 1e-4)


@pytest.mark.mpi
def test_each_side_has_its_own_condition():
    points, cells, _, sides = tagged_square()
    boundary = {"left": "dirichlet", "top": "robin", "right": "neumann"}
    field = spde.Field(tagged_domain(), beta=1, kappa=3, boundary=boundary)
    wanted = np.array(reference.assemble(points, cells, 3))
    for ends in sides["top"]:
        wanted[2, ends, ends] += robin_factor(1) * 3 * np.ptp(points[ends, 0]) / 2
    free = points[:, 0] > 0
    assert_matrices(field, wanted[:, free][:, :, free])
    assert field.boundary == boundary
    columns = field.domain.gather(field.matrices().columns)
    np.testing.assert_array_equal(columns, np.where(free, np.cumsum(free) - 1, -1))
    finer = field.replace(domain=field.domain.refine())
    u, x = finer.domain.gather([finer.sample(rng=0), finer.domain.points[:, 0]])
    np.testing.assert_array_equal(u == 0, x == 0)


@pytest.mark.mpi
def test_facets_inside_can_be_pinned_and_no_more():
    points, cells, _, sides = tagged_square()
    edge = next(cell[:2] for cell in cells if (points[cell] % 1 > 0).all())
    tags = {"well": [edge], "rim": np.vstack([*sides.values()]), "top": sides["top"]}
    domain = spde.domains.from_arrays(points, cells, facet_tags=tags)
    field = spde.Field(domain, beta=1, kappa=3, boundary={"well": "dirichlet"})
    assert set(np.flatnonzero(domain.gather(field.sample(rng=0)) == 0)) == set(edge)
    assert dense(field.matrices().mass).shape == (47, 47)
    for boundary, message in [
        ({"well": "robin"}, "inside the domain"),
        ({"rim": "robin", "top": "dirichlet"}, "two conditions"),
    ]:
        with pytest.raises(spde.InputError, match=message):
            field.replace(boundary=boundary)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"range": {"clay": 1, "sand": 2}}, r"no value on \d+ cells. Add the tags \['rock'\]"),
        ({"range": {"clay": 1, "sand": 2, "rock": -1}}, "greater than zero"),
        ({"range": {"clay": 1, "sand": 2, "rock": 1, "salt": 1}}, "no tag 'salt'"),
        ({"range": {"clay": 1, ("clay", "sand"): 2}}, "only once"),
        ({"range": {1.5: 1}}, "an integer or a name"),
        ({"range": {}}, "empty dict"),
        ({"sigma": {("clay", "sand", "rock"): TENSOR}}, "shape"),
        ({"H": {("clay", "sand"): 1, "rock": -TENSOR}}, "positive definite"),
        ({"boundary": {"left": "fixed"}}, "not available"),
        ({"boundary": {"clay": "dirichlet"}}, "belongs to cells"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(spde.InputError, match=message):
        spde.matern(tagged_domain(), **{"range": 1, "nu": 1, **options})


@pytest.mark.mpi
def test_dolfinx_hexahedra_with_tags_and_ghosts(comm):
    """All of it depends on x alone, so means over the sections are those of a line."""
    box = dolfinx.mesh.create_box(
        comm, [[0, 0, 0], [1, 0.2, 0.2]], [10, 2, 2], dolfinx.mesh.CellType.hexahedron
    )
    cells = np.arange(len(box.geometry.dofmaps[0]), dtype=np.int32)
    layers = (dolfinx.mesh.compute_midpoints(box, 3, cells)[:, 0] // 0.4).astype(np.int32)
    ends = dolfinx.mesh.locate_entities_boundary(box, 2, lambda x: x[0] < 1e-9)
    tags = dolfinx.mesh.meshtags(box, 3, cells, layers), dolfinx.mesh.meshtags(box, 2, ends, 5)
    solid = spde.domains.from_dolfinx(box, cell_tags=tags[0], facet_tags=tags[1])
    points, links = np.linspace(0, 1, 11)[:, None], np.c_[np.arange(10), np.arange(1, 11)]
    layers = np.arange(10) // 4
    parts = [(layers == 0, 1, 2, 1.0), (layers == 1, 0.5**1.8, 6, 1.0), (layers == 2, 1, 4, 1.0)]
    options = {"barrier": 1, "barrier_fraction": 0.5, "boundary": {5: "dirichlet"}}
    made = spde.Field(solid, beta=1.2, kappa={0: 2, 1: 3, 2: 4}, **options).matrices()
    x = solid.gather(solid.points[:, 0])[np.concatenate(comm.allgather(made.nodes))]
    sections = np.isclose(x[:, None], points[1:, 0])
    wanted = 0.04 * by_parts(points, links, parts)[2, 1:, 1:]
    np.testing.assert_allclose(sections.T @ dense(made.operator) @ sections, wanted, atol=1e-12)
