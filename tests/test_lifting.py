import numpy as np
import pytest
from mpi4py import MPI

import spde_fenicsx as spde
from spde_fenicsx.domains.domain import geometry_of
from spde_fenicsx.parallel import allgather
from spde_fenicsx.surfaces import LevelSet, Sphere, Triangulation

pytestmark = pytest.mark.mpi

AXES = np.array([1.0, 0.7, 1.4])
ELLIPSOID = LevelSet(lambda x: ((x.T / AXES) ** 2).sum(axis=1) - 1)


def arrays(domain):
    return allgather(domain.comm, domain.points), allgather(domain.comm, domain.cells)


def icosphere(frequency):
    return arrays(spde.domains.icosphere(frequency, comm=MPI.COMM_SELF))


def directions(count=200):
    x = np.random.default_rng(0).standard_normal((count, 3))
    return x / np.linalg.norm(x, axis=1, keepdims=True)


def ellipsoid(comm=None):
    points, cells = icosphere(4)
    return spde.domains.from_arrays(points * AXES, cells, comm=comm).with_surface(ELLIPSOID)


@pytest.mark.parametrize("frequency", [1, 2, 3, 7])
def test_icospheres_are_closed_and_face_outwards(frequency):
    domain = spde.domains.icosphere(frequency, radius=2)
    points, cells = arrays(domain)
    assert (len(points), len(cells)) == (10 * frequency**2 + 2, 20 * frequency**2)
    assert domain.surface == Sphere(2)
    np.testing.assert_allclose(np.linalg.norm(points, axis=1), 2)
    assert (np.linalg.det(points[cells]) > 0).all()
    sides = {(cell[i - 1], cell[i]) for cell in cells for i in range(3)}
    assert len(sides) == cells.size
    assert sides == {(b, a) for a, b in sides}
    assert 16 * np.pi * (1 - 0.35 / frequency**2) < domain.measure < 16 * np.pi


@pytest.mark.parametrize("radius", [1e-6, 1, 6.4e6])
def test_a_sphere_is_lifted_along_its_radii(radius):
    domain = spde.domains.icosphere(2, radius=radius)
    points, cells = arrays(domain)
    on_edges = Sphere().closest_point(points[cells[:, :2]].sum(axis=1))
    x = np.vstack([directions(), on_edges, points / radius])
    # A convex mesh is left where the first of its planes is crossed.
    planes = np.linalg.solve(points[cells], np.ones((len(cells), 3, 1)))[..., 0]
    expected = x / (x @ planes.T).max(axis=1, keepdims=True)
    np.testing.assert_allclose(domain.from_surface(radius * x), expected, atol=1e-12 * radius)
    basis = domain.basis(radius * x).toarray()
    np.testing.assert_allclose(domain.basis(expected).toarray(), basis, atol=1e-12)
    for rounded in ((radius * x).astype(np.float32), expected.astype(np.float32)):
        np.testing.assert_allclose(domain.basis(rounded).toarray(), basis, atol=2e-6)


@pytest.mark.parametrize("make", [ellipsoid, lambda: spde.domains.torus(h=0.25)])
def test_from_surface_inverts_the_closest_point(make):
    domain = make()
    points, cells = arrays(domain)
    weights = np.random.default_rng(0).dirichlet([0.3] * 3, len(cells))
    on_mesh = np.einsum("ck,ckx->cx", weights, points[cells])
    lifted = domain.surface.closest_point(on_mesh)
    np.testing.assert_allclose(domain.from_surface(lifted), on_mesh, atol=1e-9)


def test_other_points_are_refused_with_their_distance():
    domain, x = spde.domains.icosphere(3), directions(5)
    with pytest.raises(spde.InputError, match=r"row 0.* 0\.25 from the true surface\. 4 more"):
        domain.basis(1.25 * x)
    with pytest.raises(spde.InputError, match="1 from the true surface"):
        domain.basis([[0, 0, 0]])
    assert abs(domain.basis(1.25 * x, max_distance=0.3) - domain.basis(x)).max() < 1e-12
    points, cells = icosphere(3)
    with pytest.warns(spde.ModelWarning):
        cap = spde.domains.from_arrays(points, cells[points[cells, 2].min(axis=1) > 0])
    with pytest.raises(spde.InputError, match=r"row 1.*does not meet"):
        cap.with_surface(Sphere()).basis([[0, 0, 1], [0, 0, -1]])


def test_refinement_and_quadrature_land_on_the_surface():
    coarse = ellipsoid()
    fine = coarse.refine()
    points = arrays(fine)[0]
    np.testing.assert_array_equal(points[: coarse.num_nodes], arrays(coarse)[0])
    at, weights = geometry_of(fine).visible_quadrature("cells")
    for x in (
        points,
        at,
        geometry_of(coarse).visible_true_points(np.full((2, 3), 1 / 3)).reshape(-1, 3),
    ):
        np.testing.assert_allclose(np.linalg.norm(x / AXES, axis=1), 1, atol=1e-12)
    assert weights.sum() == pytest.approx(fine.measure)
    np.testing.assert_allclose(coarse.basis(at).sum(axis=1), 1)


def test_a_finer_triangulation_is_a_surface():
    surface = Triangulation(*icosphere(12))
    plain = spde.domains.from_arrays(*icosphere(3))
    domain = plain.with_surface(surface)
    assert (domain.mesh is plain.mesh, domain.surface, plain.surface) == (True, surface, None)
    x = surface.closest_point(0.9 * directions())
    ways = domain.from_surface(x) - x
    np.testing.assert_allclose(np.cross(ways, surface.normal(x)), 0, atol=1e-12)
    assert np.linalg.norm(ways, axis=1).max() < 0.04
    points = arrays(domain.refine())[0]
    np.testing.assert_allclose(surface.closest_point(points), points, atol=1e-12)


def test_all_of_a_rough_triangulation_is_lifted():
    points, cells = icosphere(24)
    points *= np.random.default_rng(0).uniform(0.98, 1.02, (len(points), 1))
    domain = spde.domains.icosphere(3).with_surface(Triangulation(points, cells))
    assert np.linalg.norm(domain.from_surface(points) - points, axis=1).max() < 0.6


def test_unfit_surfaces_are_refused():
    domain = spde.domains.from_arrays(*icosphere(3))
    nowhere = LevelSet(lambda x: 1 + x[0] ** 2)
    for surface in (Sphere(1.1), Sphere(centre=(0, 0, 0.2)), spde.surfaces.Torus(), nowhere):
        with pytest.raises(spde.InputError, match="not close"):
            domain.with_surface(surface)
    with pytest.raises(spde.InputError, match="must be a Sphere"):
        domain.with_surface("sphere")
    with pytest.raises(spde.InputError, match="with_surface"):
        domain.from_surface([[0, 0, 1]])
    with pytest.raises(spde.InputError, match="only triangles in 3 coordinates"):
        spde.domains.interval(0, 1, h=1).with_surface(Sphere())
    for frequency, message in [(0, "integer of 1"), (10**6, "limit")]:
        with pytest.raises(spde.InputError, match=message):
            spde.domains.icosphere(frequency)


def test_a_function_that_fails_on_one_rank_fails_on_all(comm):
    is_broken = False

    def function(x):
        if is_broken and comm.rank == comm.size - 1:
            raise KeyError("broken")
        return (x**2).sum(axis=0) - 1

    domain = spde.domains.icosphere(2).with_surface(LevelSet(function))
    is_broken = True
    for work in (domain.refine, lambda: domain.basis(directions())):
        with pytest.raises(KeyError, match="broken"):
            work()


@pytest.mark.mpi_only
def test_lifting_does_not_depend_on_the_ranks(comm):
    def results(comm):
        fine = ellipsoid(comm).refine()
        return (
            arrays(fine),
            geometry_of(fine).visible_quadrature("cells"),
            fine.basis(directions() * AXES).toarray(),
        )

    np.testing.assert_equal(results(comm), results(MPI.COMM_SELF))
