"""The compiled recurrence against a plain one in SciPy."""

import numpy as np
import pytest
from scipy import sparse

import spde_fenicsx as spde
from spde_fenicsx.approximation.chebyshev import PolynomialPower
from spde_fenicsx.fem.assembly import assembler_of
from spde_fenicsx.linalg.chebyshev import banding, polynomial, sliced
from spde_fenicsx.linalg.pencil import upper_bound
from spde_fenicsx.runtime import native
from tests import reference


def fans():
    """Rows of very different lengths, in several components."""
    angles = np.linspace(0, 6, 150)
    points = np.vstack([[0, 0], np.c_[np.cos(angles), np.sin(angles)]])
    cells = np.c_[np.zeros(149, int), 1:150, 2:151]
    return spde.domains.from_arrays(
        np.vstack([points + 3 * i for i in range(4)]),
        np.vstack([cells + 151 * i for i in range(4)]),
    )


DOMAINS = {
    "grid with zeros": lambda: spde.domains.rectangle([0, 0], [3, 1], h=0.03),
    "unstructured": lambda: spde.domains.from_arrays(*reference.mesh("fine square")),
    "long": lambda: spde.domains.interval(0, 1, h=1e-3),
    "volume": lambda: spde.domains.from_arrays(*reference.mesh("fine cube")),
    "fans": fans,
}


def check_kernel(domain, width, terms):
    matrix = assembler_of(domain).laplacian
    top = upper_bound(matrix)
    matrix = matrix.plus_diagonal(1.0)
    rng = np.random.default_rng(0)
    coefficients = rng.standard_normal(terms)
    block = np.random.default_rng(matrix.comm.rank).standard_normal((matrix.size, width))

    def mapped(x):
        extended = np.column_stack([matrix.with_ghosts(column.copy()) for column in x.T])
        return 2 * (sparse.csr_array(matrix.csr) @ extended - x) / top - x

    older, newer = mapped(block), block
    expected = np.zeros_like(block)
    for coefficient in coefficients:
        expected += coefficient * newer
        older, newer = newer, 2 * mapped(newer) - older

    solver = polynomial.PolynomialSolver(matrix, top + 1, PolynomialPower(coefficients, 1, 0))
    np.testing.assert_allclose(solver.apply(block, keeps_block=True), expected, atol=1e-10)


@pytest.mark.mpi
@pytest.mark.parametrize("name", DOMAINS)
def test_any_width_degree_and_depth(name, monkeypatch):
    domain = DOMAINS[name]()
    for width, terms, depth in [
        (1, 1, 4),
        (1, 60, 7),
        (2, 2, 1),
        (3, 31, 2),
        (8, 50, 24),
        (19, 9, 3),
    ]:
        monkeypatch.setattr(polynomial, "_sweep_depth", lambda *_, depth=depth: depth)
        check_kernel(domain, width, terms)


@pytest.mark.mpi
def test_a_volume_in_strips_of_any_width(monkeypatch):
    monkeypatch.setattr(banding, "_ROWS_PER_LINE", 1)
    monkeypatch.setattr(banding, "_LEAST_LINES", 2)
    domain = DOMAINS["volume"]()
    has_lines = sliced.SlicedMatrix(assembler_of(domain).laplacian, 1, 0).lines is not None
    assert domain.comm.allreduce(has_lines)
    for width, strip, depth in [(1, 1, 5), (16, 2, 4), (3, 3, 24), (8, 100, 2)]:
        monkeypatch.setattr(polynomial, "_sweep_depth", lambda *_, depth=depth: depth)
        monkeypatch.setattr(polynomial, "_strip", lambda *_, strip=strip: strip)
        check_kernel(domain, width, 30)


@pytest.mark.skipif("avx2" not in native._processor(), reason="needs an x86 processor with AVX2")
@pytest.mark.parametrize("flag", ["-mno-avx", "-mno-avx512f"])
def test_narrower_vector_units(flag, monkeypatch):
    monkeypatch.setattr(native, "_FLAGS", [*native._FLAGS, flag])
    for width in (1, 8):
        check_kernel(DOMAINS["unstructured"](), width, 20)
        check_kernel(DOMAINS["grid with zeros"](), width, 20)
