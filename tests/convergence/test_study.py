import tracemalloc

import numpy as np
import pytest
from mpi4py import MPI

import spde_fenicsx as spde
from spde_fenicsx import convergence
from spde_fenicsx.convergence import norms


def line_field(cells, beta=0.5, comm=None, **options):
    domain = spde.domains.interval(0, 1, h=1 / cells, comm=comm)
    return spde.Field(domain, **{"beta": beta, "kappa": 3, "tol": 1e-8, **options})


def greens_function(x, y):
    low, high = np.minimum(x, y.T), np.maximum(x, y.T)
    return np.cosh(3 * low) * np.cosh(3 * (1 - high)) / (3 * np.sinh(3))


def lumped_kernel(cells, x, y):
    """The discrete kernel for β = 1/2, from its cosine modes."""
    nodes, waves = np.linspace(0, 1, cells + 1), np.pi * np.arange(cells + 1)
    weights = np.r_[1, [2] * (cells - 1), 1] / (9 + (2 * cells * np.sin(waves / (2 * cells))) ** 2)
    left, right = (
        np.array([np.interp(t, nodes, np.cos(k * nodes)) for k in waves]) for t in (x, y)
    )
    return (left.T * weights) @ right


@pytest.mark.mpi
@pytest.mark.parametrize("quadrature", ["nodes", "staggered"])
@pytest.mark.parametrize("is_exact", [True, False])
def test_the_error_is_the_double_sum(quadrature, is_exact, monkeypatch):
    monkeypatch.setattr(norms, "BLOCK_ENTRIES", 1)
    fine = line_field(30)
    y, weights = np.linspace(0, 1, 31), np.r_[0.5, [1] * 29, 0.5] / 30
    x, x_weights = (y, weights) if quadrature == "nodes" else (y[1:] - 1 / 60, np.full(30, 1 / 30))
    target = greens_function(x[:, None], y[:, None]) if is_exact else lumped_kernel(30, x, y)
    for cells in (7, 20):
        expected = np.sqrt(x_weights @ (lumped_kernel(cells, x, y) - target) ** 2 @ weights)
        reference = (
            {"reference": greens_function, "on": fine.domain} if is_exact else {"reference": fine}
        )
        error = convergence.kernel_error(line_field(cells), **reference, quadrature=quadrature)
        assert error == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("beta", [0.3, 1])
def test_probes_estimate_the_sum_within_their_standard_errors(beta):
    fields, reference = [line_field(cells, beta) for cells in (16, 32, 64)], line_field(256, beta)
    summed, probed = (convergence.study(fields, reference, probes=probes) for probes in (None, 64))
    assert not summed.standard_errors.any()
    assert (np.abs(probed.errors - summed.errors) < 4 * probed.standard_errors).all()
    assert (probed.standard_errors < 0.05 * probed.errors).all()  # or the above says little


@pytest.mark.quick("0.4-full", "1-none")
@pytest.mark.parametrize("lumping", ["full", "partial", "form", "none"])
@pytest.mark.parametrize("beta", [0.4, 1])
def test_every_lumping_has_the_theoretical_rate(lumping, beta):
    exact = spde.exact.folded_matern(0, 1, beta=beta, kappa=3)
    study = convergence.study(line_field(32, beta, lumping=lumping), exact)
    assert study.theoretical_rate == pytest.approx(min(4 * beta - 0.5, 2))
    assert study.rate == pytest.approx(study.theoretical_rate, abs=0.05)
    np.testing.assert_allclose([study.h, study.nodes], [[1 / 32, 1 / 64, 1 / 128], [33, 65, 129]])


def test_no_square_matrix_of_the_reference_mesh_is_held(monkeypatch):
    monkeypatch.setattr(norms, "BLOCK_ENTRIES", 50_000)
    field, reference = line_field(20, tol=1e-6), line_field(2000, tol=1e-6)
    tracemalloc.start()
    error = convergence.kernel_error(field, reference)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert error == pytest.approx(
        convergence.kernel_error(field, greens_function, on=reference.domain), rel=0.01
    )
    assert peak < 8 * 2000**2 / 4


@pytest.mark.mpi_only
def test_a_study_is_the_same_at_any_rank_count(comm):
    def errors(comm):
        ring = spde.domains.graph([[(0, 0), (1, 0), (1, 1), (0, 0), (-1, 0)]], h=0.4, comm=comm)
        fields = [
            spde.Field(d, beta=1, kappa=2, tol=1e-6)
            for d in (ring, spde.domains.icosphere(1, comm=comm))
        ]
        return [convergence.study(field, levels=2, probes=8).errors for field in fields]

    np.testing.assert_allclose(errors(comm), errors(MPI.COMM_SELF), rtol=1e-8)


@pytest.mark.quick(on_ranks=[])
@pytest.mark.mpi
def test_the_picture_and_the_table(folder, comm):
    study = convergence.study(line_field(8), greens_function, levels=2)
    assert str(study).endswith(f"rate {study.rate:.2f} observed, 1.50 in theory")
    figure = study.plot(folder / "rates.pdf")
    assert (folder / "rates.pdf").exists()
    if comm.rank == 0:
        errors, theory = figure.axes[0].lines
        np.testing.assert_array_equal(errors.get_xydata(), np.c_[study.h, study.errors])
        assert np.polyfit(*np.log(theory.get_xydata().T), 1)[0] == pytest.approx(1.5)


@pytest.mark.mpi
def test_doubtful_and_bad_studies():
    field = line_field(16)
    with pytest.warns(spde.ModelWarning, match="may distort the rate"):
        convergence.study(field.replace(tol=0.01), greens_function, levels=2)
    for call, message in [
        (lambda: convergence.study([field]), "two fields or more"),
        (lambda: convergence.study([field, line_field(8, beta=1)]), "one beta"),
        (lambda: convergence.study(field, levels=1), "levels must be"),
        (lambda: convergence.study(field, quadrature="gauss"), "quadrature is 'gauss'"),
        (lambda: convergence.kernel_error(field, 3), "reference is 3"),
        (lambda: convergence.kernel_error(field, lambda x, y: x), "finite values of shape"),
        (lambda: convergence.kernel_error(field, lambda x, y: np.nan * x @ y.T), "gave NaN"),
        (lambda: convergence.kernel_error(field.domain, field), "Expected fields"),
    ]:
        with pytest.raises(spde.InputError, match=message):
            call()
