"""The cache of compiled code."""

import pytest
from mpi4py import MPI

import spde_fenicsx as spde
from spde_fenicsx import system
from spde_fenicsx.runtime import native
from spde_fenicsx.runtime.cache import cached_folder
from tests.processes import finish, run_python, start_python

SAMPLE = """
import spde_fenicsx as spde
domain = spde.domains.interval(0, 1, h=0.1)
print(spde.matern(domain, range=1, nu=1, method="chebyshev").sample(rng=1))
"""


def entries(cache):
    return sorted(path.name.split("-")[0] for path in (cache / "spde-fenicsx").iterdir())


@pytest.mark.exhaustive
def test_simultaneous_starts_share_one_cold_cache(tmp_path):
    processes = [
        start_python("-c", SAMPLE, env={"XDG_CACHE_HOME": str(tmp_path)}) for _ in range(4)
    ]
    results = [finish(process) for process in processes]
    assert [result.returncode for result in results] == [0] * 4, results
    assert len({result.stdout for result in results}) == 1
    assert entries(tmp_path) == ["form"] * 2 + ["kernel"] * 4


def test_a_killed_compiler_does_not_block_the_next_run(tmp_path):
    killer = tmp_path / "cc"
    killer.write_text("#!/bin/sh\nkill -9 $PPID\n")
    killer.chmod(0o755)
    cache = {"XDG_CACHE_HOME": str(tmp_path)}
    assert run_python("-c", SAMPLE, env={**cache, "CC": str(killer)}).returncode == -9
    assert entries(tmp_path) == []
    assert run_python("-c", SAMPLE, env=cache).returncode == 0


def test_each_kind_of_processor_gets_its_own_kernel(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    for processor in ("flags: avx2", "flags: avx512f", "flags: avx2"):
        monkeypatch.setattr(native, "_processor", lambda processor=processor: processor)
        native.load_kernel(MPI.COMM_SELF, "noise/noise.c")
    assert entries(tmp_path) == ["kernel", "kernel"]


def test_a_home_that_cannot_be_written_is_no_obstacle(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    folder = cached_folder(MPI.COMM_SELF, "test", "key", lambda path: (path / "a").write_text("b"))
    assert (folder / "a").read_text() == "b"


@pytest.mark.mpi
def test_a_missing_compiler_is_named_on_every_rank(folder, monkeypatch, comm):
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder))
    monkeypatch.setattr(system, "compiler", lambda: None)
    with pytest.raises(spde.SolverError, match=r"apt-get install -y gcc"):
        native.load_kernel(comm, "noise/noise.c")
    assert entries(folder) == []
