import numpy as np
import pytest
from petsc4py import PETSc

import spde_fenicsx as spde
from spde_fenicsx.methods import Rational
from tests import reference

pytestmark = pytest.mark.mpi


@pytest.fixture(scope="module")
def domain():
    return spde.domains.from_arrays(*reference.mesh("fine square"))


def sample(domain, **options):
    return spde.matern(domain, range=1, nu=0.7, method=Rational(**options)).sample(2, rng=1)


@pytest.mark.parametrize(
    "options",
    [
        {"solver": "cg"},
        {"solver": "cg", "petsc_options": {"pc_type": "bjacobi", "sub_pc_type": "icc"}},
        {"solver": "cg", "petsc_options": {"-pc_gamg_threshold": 0.01}},
        {"solver": "direct", "petsc_options": {"mat_mumps_icntl_14": 50}},
    ],
)
def test_solvers_agree_and_leave_no_options_behind(domain, options):
    np.testing.assert_allclose(
        sample(domain, **options), sample(domain, solver="direct"), atol=1e-3
    )
    assert not [name for name in PETSc.Options().getAll() if "spde" in name]


@pytest.mark.parametrize(
    ("solver", "options", "error", "message"),
    [
        ("cg", {"ksp_max_it": 1}, spde.SolverError, "DIVERGED_MAX_IT"),
        ("cg", {"ksp_rtol": 0.1}, spde.SolverError, "relative residual"),
        ("direct", {"pc_type": "jacobi"}, spde.SolverError, "relative residual"),
        ("cg", {"ksp_rtoll": 1e-9}, spde.InputError, "no use for.*ksp_rtoll"),
        ("cg", {"pc_type": "magic"}, spde.InputError, "PETSc refuses.*magic"),
    ],
)
def test_no_unconverged_result_and_no_ignored_option(domain, solver, options, error, message):
    with pytest.raises(error, match=message):
        sample(domain, solver=solver, petsc_options=options)


@pytest.mark.parametrize(
    "options",
    [{"order": 0}, {"order": 2.5}, {"order": 999}, {"solver": "lu"}, {"petsc_options": 1}],
)
def test_bad_options_are_refused(options):
    with pytest.raises(spde.InputError, match=next(iter(options))):
        Rational(**options)
