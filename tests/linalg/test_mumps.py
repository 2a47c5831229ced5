"""MUMPS is starved of workspace at first, as can happen by chance on several ranks."""

import numpy as np
import pytest

import spde_fenicsx as spde
from spde_fenicsx.linalg.petsc import mumps
from spde_fenicsx.linalg.petsc.slepc import count_below
from spde_fenicsx.models.field import prior_of

pytestmark = pytest.mark.mpi


@pytest.fixture
def statuses(monkeypatch):
    """Cuts the first attempt of each factorisation short, and lists what MUMPS said of each."""
    factorise, seen = mumps.factorise, []

    def watched(attempt):
        def recorded(room):
            pc = attempt(room)
            factor = pc.getFactorMatrix()
            assert factor.getMumpsIcntl(14) == room
            seen.append(factor.getMumpsInfog(1))
            return pc

        return factorise(recorded)

    monkeypatch.setattr(mumps, "factorise", watched)
    monkeypatch.setattr(mumps, "_ROOMS", (0, *mumps._ROOMS))
    return seen


def test_an_indefinite_matrix_that_outgrows_the_estimate_is_factorised_again(statuses):
    # A shift that zeroes the diagonal makes MUMPS delay its pivots, which takes more room.
    domain = spde.domains.interval(0, 1, h=1 / 4001)
    pencil = prior_of(spde.Field(domain, beta=1, kappa=4001)).algebra.pencil
    assert count_below(pencil, 3.0) == 2001
    assert statuses[0] in mumps._TOO_LITTLE_ROOM
    assert statuses[-1] >= 0


def test_every_factorisation_gets_the_room_that_is_asked_for(statuses):
    method = spde.methods.Rational(solver="direct", petsc_options={"mat_mumps_icntl_7": 0})
    field = spde.Field(spde.domains.interval(0, 1, h=1 / 400), beta=1, kappa=3, method=method)
    values, _ = field.eigenpairs(2)
    field.sample()
    assert values == pytest.approx([9, 9 + np.pi**2], rel=1e-5)
    assert len(statuses) >= 3
