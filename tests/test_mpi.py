"""Runs the tests marked `mpi` or `mpi_only` again on several ranks."""

import re

import pytest

from tests.processes import run_python

SELECTIONS = {
    "quick": "not exhaustive",
    "exhaustive": "exhaustive",
    "all": "exhaustive or not exhaustive",
}


@pytest.mark.quick("2-quick")
@pytest.mark.parametrize(("ranks", "selection"), [(3, "all"), (2, "exhaustive"), (2, "quick")])
def test_on_several_ranks(ranks, selection):
    # Through mpi4py, so that one rank's failure ends the job.
    command = ["-m", "mpi4py", "-m", "pytest", "-x", "-q", "-p", "no:cacheprovider"]
    result = run_python(*command, "-m", SELECTIONS[selection], ranks=ranks, timeout=3000)
    assert result.returncode == 0, result.stdout + result.stderr
    counts = [int(count) for count in re.findall(r"(\d+) passed", result.stdout)]
    assert len(counts) == ranks
    assert min(counts) == max(counts) > 100
