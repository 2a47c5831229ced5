import math
from decimal import Context, Decimal, localcontext

import numpy as np
import pytest

from spde_fenicsx import InputError, SolverError
from spde_fenicsx.approximation import bura
from spde_fenicsx.approximation.bura import best_uniform


def extrema(fit, theta):
    """The largest error in each run of one sign, on a dense grid of λ up to 1e304."""
    x = np.exp(np.r_[0, np.geomspace(1e-4, 100, 100_000), np.linspace(100, 700, 20_000)])
    errors = fit(x) - x**-theta
    runs = np.split(errors, np.flatnonzero(np.diff(errors > 0)) + 1)
    return np.array([np.abs(run).max() for run in runs])


@pytest.mark.quick("0.02-1", "0.5-3", "0.8-8", "0.999999999-*")
@pytest.mark.parametrize(
    ("theta", "order"),
    [(0.02, 1), (0.05, 8), (0.2, 20), (0.5, 3), (0.8, 8), (0.999, 8), (1 - 1e-9, 1), (1 - 1e-9, 2)],
)
def test_error_equioscillates_and_terms_are_positive(theta, order):
    fit = best_uniform(theta, order)
    assert fit.constant > 0 and (fit.residues > 0).all() and (fit.shifts > 0).all()
    assert len(fit.shifts) == order
    levels = extrema(fit, theta)
    assert len(levels) == 2 * order + 2
    np.testing.assert_allclose(levels, fit.error, rtol=1e-4, atol=5e-16)


@pytest.mark.quick("2", "8")
@pytest.mark.parametrize("order", [2, 8, 20])
def test_shifts_beyond_doubles_join_the_constant(order):
    fit = best_uniform(1e-3, order)
    assert 0 < len(fit.shifts) < order
    levels = extrema(fit, 1e-3)
    assert len(levels) > 2 * len(fit.shifts)
    # The grid's end cuts the last arch short.
    np.testing.assert_allclose(levels[:-1], fit.error, rtol=1e-4)
    assert levels[-1] <= fit.error


def test_error_bound_holds_below_the_rounding_of_doubles():
    theta = 1 - 1e-9
    fit = best_uniform(theta, 12)
    with localcontext(Context(prec=40)):
        points = map(Decimal, np.geomspace(1, 1e20, 300))
        assert max(abs(fit(x) - x ** Decimal(-theta)) for x in points) <= fit.error < 3e-16


@pytest.mark.quick("0.25")
@pytest.mark.parametrize("theta", [0.25, 0.5, 0.75])
def test_error_approaches_stahls_limit(theta):
    limit = 4 ** (1 + theta) * math.sin(math.pi * theta)
    shares = [
        best_uniform(theta, m).error * math.exp(2 * math.pi * math.sqrt(theta * m)) / limit
        for m in (4, 16)
    ]
    # What is missing falls like 1/√m.
    assert shares[0] < shares[1] < 1
    assert shares[1] ** 2 / shares[0] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("theta", "order"), [(0, 2), (1, 2), (math.nan, 2), (0.5, 0), (0.5, 2.0)])
def test_bad_arguments_are_refused(theta, order):
    with pytest.raises(InputError):
        best_uniform(theta, order)


def test_failure_names_the_cure(monkeypatch):
    with pytest.raises(SolverError, match="lower order"):
        best_uniform(0.5, 1000)
    monkeypatch.setattr(bura, "_MAX_STEPS", 1)
    with pytest.raises(SolverError, match="method='rational'"):
        best_uniform(0.4321, 3)
