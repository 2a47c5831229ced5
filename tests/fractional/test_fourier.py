"""The transforms on a whole grid, against the dense power of the assembled matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spde_fenicsx as spde
from spde_fenicsx.linalg.cosines import suits_kernel
from spde_fenicsx.linalg.pair import MatrixPair
from spde_fenicsx.models.field import prior_of

GRIDS = {
    "line": {"shape": (23,), "spacing": 0.1},
    "plane": {"shape": (9, 14), "spacing": (0.2, 0.1), "origin": (5, -3)},
    "box": {"shape": (4, 7, 5), "spacing": (0.3, 0.1, 0.2)},
    "strip": {"shape": (3, 12), "spacing": 0.1},
}


@pytest.mark.mpi
@pytest.mark.quick("*-plane", "periodic-box", "neumann-line", on_ranks=["periodic-box"])
@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("boundary", ["neumann", "dirichlet", "periodic"])
def test_it_is_the_power_of_the_matrices(name, boundary):
    domain = spde.domains.grid(**GRIDS[name])
    H = np.diag([2.0, 0.5, 3][: domain.dim])
    options = {"beta": 1.15, "kappa": 3, "H": H, "boundary": boundary, "tau": lambda x: 9 + x[0]}
    field = spde.Field(domain, **options, method="fourier")
    is_ours = boundary == "neumann" and all(suits_kernel(n - 1) for n in GRIDS[name]["shape"])
    assert (field.plan.method, field.plan.backend) == ("fourier", "native" if is_ours else "scipy")
    assert "fourier, exact" in str(field.plan)
    assert field.plan.error_bound < 1e-10
    lost = {"neumann": 0, "periodic": 1, "dirichlet": 2}[boundary]
    dense = spde.methods.Spectral(modes=int(np.prod(np.subtract(GRIDS[name]["shape"], lost))))
    ours, z = field.sample(70, rng=1), np.random.default_rng(1).standard_normal(domain.num_nodes)
    for method in (dense, "chebyshev"):
        reference = spde.Field(domain, **options, method=method, tol=1e-10)
        assert_allclose(ours, reference.sample(70, rng=1), atol=1e-10)
        assert_allclose(field.apply_covariance(z), reference.apply_covariance(z), atol=1e-10)
    assert_allclose(field.transform(field.whiten(ours[0])), ours[0], atol=1e-10)


def test_a_large_grid_takes_it_unless_the_stencil_varies():
    model, shape = {"range": 30, "nu": 0.6}, (120, 90)
    grid = spde.domains.grid(shape)
    assert spde.matern(grid, **model, sigma=lambda x: 1 + x[0]).plan.method == "fourier"
    small, masked = spde.domains.grid((9, 9)), spde.domains.grid((9, 9), mask=np.tri(9, k=3))
    for domain, changes in [
        (masked, {}),
        (small, {"range": lambda x: 30 + x[0]}),
        (small, {"H": [[1, 0.1], [0.1, 1]]}),
        (small, {"lumping": "partial"}),
        (small, {"boundary": "robin"}),
        (small, {"barrier": lambda x: x[0] > 4}),
    ]:
        assert spde.matern(domain, **model | changes).plan.method != "fourier"
        with pytest.raises(spde.InputError, match="needs a whole grid"):
            spde.matern(domain, **model | changes, method="fourier").sample()


def test_samples_on_a_line_need_no_matrix(monkeypatch):
    line = spde.domains.grid((2001,))
    direct = spde.matern(line, range=30, nu=0.6, method=spde.methods.Rational(solver="direct"))
    assert prior_of(direct).powers.problem.has_chains
    monkeypatch.setattr(MatrixPair, "operator", property(lambda _: pytest.fail("assembled")))
    assert np.isfinite(spde.matern(line, range=40, nu=0.6, method="fourier").sample()).all()
