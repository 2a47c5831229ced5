"""Determinants, solves and selected inverses of block matrices, against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spde_fenicsx as spde
from spde_fenicsx.linalg.multifrontal.dissection import Analyses
from spde_fenicsx.linalg.multifrontal.factors import Factors
from spde_fenicsx.linalg.multifrontal.kronecker import KroneckerSum
from spde_fenicsx.models.field import prior_of
from tests.distributed import dense, domain_of


def block_matrix(name, slope, offset):
    pencil = prior_of(spde.Field(domain_of(name), beta=1, kappa=3, lumping="none")).algebra.pencil
    rows = pencil.operator.with_global_columns(), pencil.mass.with_global_columns()
    return KroneckerSum(pencil.comm, list(zip(rows, np.array([slope, offset]), strict=True)))


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["one interval", "star", "square", "cube", "book"])
def test_an_indefinite_matrix_matches_dense_algebra(name):
    slope = [[0, 1, 0], [1, 0, 0], [0, 0, 0.5]]
    matrix = block_matrix(name, slope, [[0.1, 0, 0], [0, -1, 0.7], [0, 0.7, 2]])
    whole = sum(np.kron(dense(rows), block) for rows, block in matrix.terms)
    corner, own = np.linalg.inv(whole)[::3, ::3], matrix.own_rows()
    factors = Factors(matrix, Analyses(), len(corner), "", "")
    assert factors.log_determinant == pytest.approx(np.linalg.slogdet(whole)[1], rel=1e-11)
    right = np.random.default_rng(0).standard_normal((len(corner), 2))
    assert_allclose(factors.solve(right[own]), (corner @ right)[own], atol=1e-10)
    on_pattern = corner * (dense(matrix.terms[1][0]) != 0)
    assert_allclose(factors.selected_inverse().toarray(), on_pattern, atol=1e-11)


@pytest.mark.mpi
def test_factors_that_share_an_analysis_do_not_disturb_each_other():
    analyses, nodes = Analyses(), domain_of("square").num_nodes
    matrices = [block_matrix("square", [[scale]], [[0]]) for scale in (1, 4)]
    first, second = (Factors(matrix, analyses, nodes, "", "") for matrix in matrices)
    right = np.ones((nodes, 1))[matrices[0].own_rows()]
    assert_allclose(first.solve(right), 4 * second.solve(right))
    assert second.log_determinant - first.log_determinant == pytest.approx(nodes * np.log(4))


@pytest.mark.mpi
def test_a_singular_matrix_is_refused():
    matrix = block_matrix("square", [[1, 0], [0, 0]], np.zeros((2, 2)))
    with pytest.raises(spde.SolverError, match="singular to rounding"):
        Factors(matrix, Analyses(), domain_of("square").num_nodes, "", "")
