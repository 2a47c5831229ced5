"""Grids and hexahedra against closed forms."""

from functools import reduce

import dolfinx
import numpy as np
import pytest
import ufl
from scipy.fft import dctn

import spde_fenicsx as spde
from tests.distributed import covariance_of, dense
from tests.elements import boxes


def trapezoid_and_stencil(shape, spacing, conductivities):
    masses, stiffnesses = [], []
    for size, h in zip(shape, spacing, strict=True):
        differences = np.diff(np.eye(size), axis=0)
        masses.append(np.diag(h * np.r_[0.5, np.ones(size - 2), 0.5]))
        stiffnesses.append(differences.T @ differences / h)
    return reduce(np.kron, masses), sum(
        factor * reduce(np.kron, [*masses[:k], stiffnesses[k], *masses[k + 1 :]])
        for k, factor in enumerate(conductivities)
    )


@pytest.mark.mpi
@pytest.mark.quick("shape0-*", "shape2-False", on_ranks=["shape0-True"])
@pytest.mark.parametrize("varies", [False, True])
@pytest.mark.parametrize("shape", [(3, 4, 5), (2, 2, 2), (4, 3), (5,)])
def test_a_whole_grid_has_the_trapezoid_mass_and_the_stencil(shape, varies):
    spacing, along = [0.3, 0.7, 0.1][: len(shape)], [2.0, 1, 5][: len(shape)]
    domain = spde.domains.grid(shape, spacing=spacing, origin=0.1)
    kappa = 2 + varies * domain.gather(domain.points[:, 0])
    options = {"kappa": kappa, "H": np.diag(along)} if varies else {"kappa": 2}
    found = spde.Field(domain, beta=1, **options).matrices()
    mass, stiffness = trapezoid_and_stencil(shape, spacing, along if varies else [1] * len(shape))
    np.testing.assert_allclose(dense(found.mass), mass, rtol=1e-13)
    np.testing.assert_allclose(dense(found.stiffness), stiffness, rtol=1e-13)
    np.testing.assert_allclose(dense(found.operator), stiffness + kappa**2 * mass, rtol=1e-13)


@pytest.mark.mpi
def test_the_cosine_transform_diagonalises_a_whole_grid():
    shape, spacing = (4, 3, 5), (0.3, 0.2, 0.1)
    domain, z = spde.domains.grid(shape, spacing=spacing), np.random.default_rng(0).normal(size=60)
    waves = [
        (2 / h * np.sin(np.linspace(0, np.pi / 2, n))) ** 2
        for n, h in zip(shape, spacing, strict=True)
    ]
    modes = dctn(z.reshape(shape), 1, norm="ortho") * (9 + reduce(np.add.outer, waves)) ** -0.9
    mass = np.diag(trapezoid_and_stencil(shape, spacing, [])[0])
    u = domain.gather(spde.Field(domain, beta=0.9, kappa=3, tol=1e-10).transform(z))
    np.testing.assert_allclose(u, dctn(modes, 1, norm="ortho").ravel() / np.sqrt(mass), atol=1e-8)


@pytest.mark.mpi
def test_a_tensor_that_mixes_the_axes_keeps_linear_functions_exact():
    domain, slope = spde.domains.grid((3, 3, 4), spacing=0.5), np.array([1, -1, 0.0])
    H = np.ones((3, 3)) + 0.01 * np.eye(3)
    stiffness = dense(spde.Field(domain, beta=1, kappa=1, H=H).matrices().stiffness)
    u = domain.gather(domain.points @ slope)
    assert u @ stiffness @ u == pytest.approx(domain.measure * slope @ H @ slope)
    assert np.linalg.eigvalsh(stiffness).min() > -1e-13


@pytest.mark.exhaustive
def test_bent_hexahedra_converge_at_the_theoretical_rate():
    beta, fields = 1, []
    for per_side in (8, 16, 32):
        points, cells = boxes(per_side, 3)
        points += 0.06 * np.sin(np.pi * points).prod(axis=1, keepdims=True) * [1, -1, 0.5]
        domain = spde.domains.from_arrays(points, cells, cell_type="hexahedron")
        fields.append(spde.Field(domain, beta=beta, kappa=2, tol=1e-5))
    exact = spde.exact.folded_matern([0] * 3, [1] * 3, beta=beta, kappa=2)
    study = spde.convergence.study(fields, exact, on=spde.domains.grid((6, 6, 6), spacing=0.2))
    assert study.rate == pytest.approx(study.theoretical_rate, abs=0.15)


@pytest.mark.mpi
def test_coefficients_on_the_users_hexahedra(comm):
    mesh = dolfinx.mesh.create_unit_cube(comm, 2, 2, 3, dolfinx.mesh.CellType.hexahedron)
    domain = spde.domains.from_dolfinx(mesh)

    def model(mesh):
        layers = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("DG", 0)))
        layers.interpolate(lambda x: np.where(x[0] < 0.5, 2, 5))
        return spde.Field(domain, beta=1, kappa=layers, H=1 + ufl.SpatialCoordinate(mesh)[2])

    np.testing.assert_allclose(
        covariance_of(model(mesh)), covariance_of(model(domain.mesh)), atol=1e-9
    )
