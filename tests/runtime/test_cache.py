"""The cache of compiled code."""

import os
from types import SimpleNamespace

import pytest
from mpi4py import MPI

import spde_fenicsx as spde
from spde_fenicsx import system
from spde_fenicsx.runtime import cache, native
from spde_fenicsx.runtime.cache import cached_folder
from tests.processes import finish, run_python, start_python

SAMPLE = """
import spde_fenicsx as spde
domain = spde.domains.interval(0, 1, h=0.1)
print(spde.matern(domain, range=1, nu=1, method="chebyshev").sample(rng=1))
"""


def entries(home):
    return sorted(path.name.split("-")[0] for path in (home / "spde-fenicsx").iterdir())


@pytest.mark.exhaustive
def test_simultaneous_starts_share_one_cold_cache(tmp_path):
    processes = [
        start_python("-c", SAMPLE, env={"XDG_CACHE_HOME": str(tmp_path)}) for _ in range(4)
    ]
    results = [finish(process) for process in processes]
    assert [result.returncode for result in results] == [0] * 4, results
    assert len({result.stdout for result in results}) == 1
    assert entries(tmp_path) == ["form"] * 2 + ["kernel"] * 6


@pytest.mark.exhaustive
def test_a_killed_compiler_does_not_block_the_next_run(tmp_path):
    """The user's options arrive after a first run, and are part of FFCx's name for a module."""
    compiler = tmp_path / "cc"
    compiler.write_text('#!/bin/sh\n[ "$DIE" ] && kill -9 $PPID\nexec cc "$@"\n')
    compiler.chmod(0o755)
    script = (
        "import spde_fenicsx.fem.compilation as c, spde_fenicsx as spde, ufl\n"
        "d = spde.domains.interval(0, 1, h=1); V = d.to_function([0, 1]).function_space\n"
        "c.compiled(d.comm, ufl.TestFunction(V) * ufl.dx)"
    )
    env = {"XDG_CACHE_HOME": str(tmp_path), "XDG_CONFIG_HOME": str(tmp_path), "CC": str(compiler)}
    assert run_python("-c", script, env=env).returncode == 0
    (tmp_path / "dolfinx").mkdir()
    (tmp_path / "dolfinx/dolfinx_jit_options.json").write_text('{"cffi_extra_compile_args": []}')
    assert run_python("-c", script, env={**env, "DIE": "1"}).returncode == -9
    assert entries(tmp_path) == ["form"]
    assert run_python("-c", script, env=env).returncode == 0
    assert entries(tmp_path) == ["form"] * 2


def test_each_compiler_and_its_flags_get_their_own_entry(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    for name, value in [("CC", "sh"), ("CC", "cat"), ("CC", "sh"), ("CFLAGS", "-O0")]:
        monkeypatch.setenv(name, value)
        cached_folder(MPI.COMM_SELF, "test", "key", lambda path: None)
    assert entries(tmp_path) == ["test"] * 3


def test_a_noexec_folder_is_avoided_or_named(tmp_path, monkeypatch):
    def mount_noexec(top):
        def status(path):
            return SimpleNamespace(f_flag=os.ST_NOEXEC * path.is_relative_to(top))

        monkeypatch.setattr(os, "statvfs", status)
        cache._private_folder.cache_clear()

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    cached_folder(MPI.COMM_SELF, "test", "key", lambda path: None)
    mount_noexec(tmp_path)
    folder = cached_folder(MPI.COMM_SELF, "test", "key", lambda path: None)
    assert folder.is_dir() and not folder.is_relative_to(tmp_path)
    mount_noexec("/")
    with pytest.raises(spde.SolverError, match=r"noexec\. Set XDG_CACHE_HOME"):
        cached_folder(MPI.COMM_SELF, "test", "key", lambda path: None)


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
