"""Threads change the time, and never a result."""

import os

import numpy as np
import pytest

import spde_fenicsx as spde
from spde_fenicsx.runtime import teams
from tests.processes import run_python

DIRECT = spde.methods.Rational(solver="direct")
CASES = {
    "plane": (lambda: spde.domains.rectangle((0, 0), (9, 0.3), h=0.03), "chebyshev"),
    "box": (lambda: spde.domains.box((0, 0, 0), (0.3, 0.3, 6), h=0.07), "chebyshev"),
    "sphere": (lambda: spde.domains.icosphere(12), DIRECT),
    "torus": (lambda: spde.domains.torus(h=0.1), "hybrid"),
    "road": (lambda: spde.domains.graph([[(0, 0), (9, 0)], [(0, 0), (0, 3)]], h=0.01), DIRECT),
    "grid": (lambda: spde.domains.grid((40, 30), spacing=0.05), "fourier"),
}


@pytest.mark.mpi
@pytest.mark.quick("*", on_ranks=["plane", "sphere"])
@pytest.mark.parametrize("name", CASES)
def test_samples_do_not_depend_on_the_number_of_threads(name, monkeypatch):
    make, method = CASES[name]
    monkeypatch.setattr(teams, "_LEAST_SECONDS", 1e-9)  # so that these small jobs are shared
    monkeypatch.setattr("spde_fenicsx.linalg.chebyshev.polynomial._MAX_DEPTH", 4)
    monkeypatch.setattr("spde_fenicsx.linalg.chebyshev.banding._ROWS_PER_LINE", 1)
    monkeypatch.setattr("spde_fenicsx.linalg.chebyshev.banding._LEAST_LINES", 2)
    monkeypatch.setattr("spde_fenicsx.linalg.cholesky.analysis._LEAST_DISSECTED", 100)
    samples = []
    for threads in ("1", "3"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        field = spde.matern(make(), range=0.7, nu=0.9, method=method)
        samples.append(np.vstack([field.sample(37, rng=1), field.sample(rng=2)]))
    # MUMPS, which joins the ranks, rounds a column by the block that it is in.
    has_mumps = field.domain.comm.size > 1 and method in (DIRECT, "hybrid")
    np.testing.assert_allclose(*samples, rtol=0, atol=1e-12 * has_mumps)


def test_the_team_is_the_cores_or_a_ranks_share_unless_the_user_chooses(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(8)))
    monkeypatch.setattr(teams, "_quota", lambda: 100)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert (teams.team_size(), teams.team_size(0.005), teams.team_size(1e-4)) == (8, 3, 1)
    monkeypatch.setenv("MPI_LOCALNRANKS", "4")
    assert teams.team_size() == 2
    monkeypatch.setenv("OMP_NUM_THREADS", "5,2")
    assert teams.team_size() == 5


def test_the_calling_thread_gets_its_cores_back_even_after_an_error():
    before = os.sched_getaffinity(0)
    assert teams.in_threads(lambda x: 2 * x, [1, 2, 3]) == [2, 4, 6]
    with pytest.raises(ZeroDivisionError):
        teams.in_threads(lambda x: 1 / x, [1, 0])
    assert os.sched_getaffinity(0) == before


@pytest.mark.parametrize("failing", [0, 2])
def test_threads_in_step_end_if_one_fails(failing):
    seen = []

    def work(number):
        for turn in range(4):
            seen.append(turn / ((number, turn) != (failing, 2)))
            yield

    with pytest.raises(ZeroDivisionError):
        teams.in_step(work, 3)
    assert seen == sorted(seen)
    assert 1 <= seen[-1] <= 2


FORKED = """
import multiprocessing, os
os.environ["OMP_NUM_THREADS"] = "2"
import numpy as np
import spde_fenicsx as spde

field = spde.matern(spde.domains.rectangle((0, 0), (1, 1), h=0.005), range=0.1, nu=0.8)
before = field.sample(8, rng=1)

def draw(seed):
    return field.sample(8, rng=seed)

with multiprocessing.get_context("fork").Pool(1) as pool:
    assert np.array_equal(pool.map_async(draw, [1]).get(60)[0], before)
"""


def test_a_forked_worker_samples_with_threads():
    result = run_python("-W", "ignore::DeprecationWarning", "-c", FORKED)
    assert (result.returncode, result.stderr) == (0, "")
