import numpy as np
import pytest

import spde_fenicsx as spde
from spde_fenicsx.fractional.covariance import Covariance
from spde_fenicsx.fractional.planner import Planner
from spde_fenicsx.fractional.problem import Problem
from spde_fenicsx.fractional.registry import checked_method
from spde_fenicsx.linalg.multifrontal.dissection import Analyses
from spde_fenicsx.models.field import prior_of
from spde_fenicsx.support import progress
from tests import reference
from tests.distributed import domain_of, root_of


def planner(problem):
    return Planner(problem, checked_method("auto").routes(problem, None))


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["line", "star", "square", "cube", "ellipsoid", "book"])
def test_the_interval_holds_the_spectrum_tightly(name):
    domain = spde.domains.from_arrays(*reference.mesh(name))
    lower, upper = spde.Field(domain, beta=1, kappa=2).plan.interval
    eigenvalues = reference.DenseModel(*reference.mesh(name), 2).eigenvalues
    assert lower == pytest.approx(eigenvalues[0], rel=1e-10)
    assert eigenvalues[-1] <= upper <= 1.15 * eigenvalues[-1]


@pytest.mark.quick(on_ranks=[])
@pytest.mark.mpi
def test_a_sliver_does_not_lead_to_a_huge_polynomial():
    x = np.sort(np.r_[np.linspace(0, 1, 50), 1 / 49 + 1e-10])
    domain = spde.domains.from_arrays(x, np.c_[0:50, 1:51])
    field = spde.matern(domain, range=0.3, nu=0.8)
    assert (field.plan.method, field.plan.solver) == ("rational", "direct")
    assert field.plan.poles < 16
    # So short a cell changes the field no more than merging its ends would.
    merged = spde.matern(spde.domains.interval(0, 1, h=1 / 49), range=0.3, nu=0.8)
    variances = [(f.transform(np.eye(f.domain.num_nodes)) ** 2).sum(0) for f in (field, merged)]
    np.testing.assert_allclose(
        np.delete(domain.gather(variances[0]), 1), merged.domain.gather(variances[1]), rtol=2e-3
    )
    tighter = spde.matern(domain, range=3, nu=0.2, method="chebyshev")
    with pytest.raises(spde.InputError, match=r"steps\. Use method='auto'"):
        tighter.sample()


@pytest.mark.parametrize(
    ("dim", "nodes", "condition", "samples", "expected"),
    [
        (2, 250_000, 1e2, 64, None),
        (2, 250_000, 1e5, 1, "direct"),
        (2, 250_000, 1e10, 64, "direct"),
        (1, 1_000_000, 1e9, 16, "direct"),
        (3, 200_000, 1e3, 16, None),
        (3, 5_000_000, 1e10, 1, "cg"),
    ],
)
def test_choices_far_from_any_crossover(dim, nodes, condition, samples, expected):
    entries = nodes * (2 ** (dim + 1) - 1)
    problem = Problem(0.8, 1e-3, 1, condition, dim, nodes, entries)
    assert planner(problem).plan(samples).solver == expected


def test_a_route_that_rounds_too_much_loses_to_a_slower_one():
    loose, tight = (Problem(2.4, tol, 1, 1e3, 2, 250_000, 1_750_000) for tol in (1e-3, 1e-7))
    assert planner(loose).plan(1).method == "chebyshev"
    plan = planner(tight).plan(1)
    assert plan.method == "rational"
    assert "chebyshev rounds too much" in plan.reason


@pytest.mark.parametrize("beta", [1, 2, 1 + 1e-9, 3 - 1e-9])
def test_whole_powers_need_no_poles(beta):
    method = spde.methods.Rational(solver="direct")
    plan = spde.Field(spde.domains.interval(0, 1, h=0.1), beta=beta, kappa=9, method=method).plan
    assert plan.poles == 0
    assert plan.error_bound < (1e-11 if beta == round(beta) else 1e-8)


def test_the_plan_prints_readably():
    plan = spde.Field(spde.domains.interval(0, 1, h=0.1), beta=0.7, kappa=9).plan
    assert str(plan).startswith(f"method       chebyshev, degree {plan.degree}\nspectrum     81 to")
    assert "for 5 samples: chebyshev" in str(plan.for_samples(5))


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("method", "backend", "solver"),
    [
        ("chebyshev", "native", "PolynomialSolver"),
        (spde.methods.Rational(solver="direct"), "native", "ChainSolver"),
        ("hybrid", "native", "_HybridSolver"),
        (spde.methods.Rational(solver="direct", backend="petsc"), "petsc", "PetscSolver"),
        (spde.methods.Rational(solver="cg"), "petsc", "PetscSolver"),
        ("spectral", "slepc", "_ModalSolver"),
    ],
)
def test_the_plan_names_the_backend_that_runs(method, backend, solver):
    field = spde.Field(domain_of("line"), beta=0.7, kappa=9, method=method)
    assert field.plan.backend == backend
    assert type(prior_of(field).powers.root.solver(1)).__name__ == solver
    dense = reference.DenseModel(*reference.mesh("line"), 9)
    assert dense.worst_variance_error(root_of(field), 0.7, 1) <= 1e-3


def test_an_unknown_backend_is_refused():
    with pytest.raises(spde.InputError, match="backend is 'mumps'"):
        spde.methods.Rational(backend="mumps")


def test_the_progress_of_a_short_last_block_is_not_overstated():
    field = spde.matern(spde.domains.interval(0, 1, h=0.01), range=0.3, nu=0.6)
    covariance, shares = Covariance(prior_of(field).powers, Analyses()), []
    with progress.reported_to(lambda name, share: shares.extend([share] * (name == "products"))):
        list(covariance.blocks(67, "products"))
    assert sum(shares) == pytest.approx(1)
