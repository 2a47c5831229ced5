"""A seed gives what it gave in release 1, within what `tol` promises, at any rank count."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.release_1 import results

pytestmark = pytest.mark.mpi

RECORD = json.loads(Path(__file__).with_name("results.json").read_text())

# Two releases may each miss a variance by tol, and so the amplitude of each mode by tol / 2.
# Their samples then differ by a Gaussian with at most tol times the field's deviation.
FIELD_ERROR = 10 * results.TOL
# The errors of a posterior also grow with the number of observations and with their misfit.
POSTERIOR_ERROR = 100 * results.TOL


def assert_close(today, name, share):
    """Within a share of the largest of each row of recorded numbers."""
    for key, old in RECORD[name].items():
        assert np.shape(today[key]) == np.shape(old), key
        allowed = share * np.abs(old).max()
        np.testing.assert_allclose(today[key], old, rtol=0, atol=allowed, err_msg=key)


@pytest.mark.quick(on_ranks=["sample on *", "variance on graph"])
@pytest.mark.parametrize("name", results.CASES)
def test_fields(name):
    assert_close(results.CASES[name](), name, FIELD_ERROR)


def test_posterior():
    assert_close(results.posterior(), "posterior", POSTERIOR_ERROR)


def test_the_sample_command(folder):
    assert_close(results.command(folder), "command", FIELD_ERROR)


@pytest.mark.quick(on_ranks=[])
def test_fit():
    """A search may stop 0.01 below the peak, which is 0.14 standard errors from it."""
    today, old = results.fit(), RECORD["fit"]
    assert today["converged"]
    assert today["log-likelihood"] == pytest.approx(old["log-likelihood"], abs=0.02)
    shifts = np.subtract(today["estimates"], old["estimates"]) / old["standard errors"]
    assert np.abs(shifts).max() < 0.15
    np.testing.assert_allclose(today["standard errors"], old["standard errors"], rtol=0.2)
