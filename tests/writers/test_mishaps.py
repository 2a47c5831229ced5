"""In every format, an earlier file survives a full disk and a kill."""

import errno
import os
import resource
from contextlib import contextmanager

import meshio
import numpy as np
import pytest

import spde_fenicsx as spde
from tests.processes import run_python

SUFFIXES = [".npy", ".npz", ".csv", ".vtu", ".xdmf", ".gii", ".gpkg", ".geojson", ".tif"]

# Each child is killed with its drafts complete, just before they would be renamed.
KILLED = """
import os, signal, sys
import spde_fenicsx as spde

domain = spde.domains.rectangle([0, 0], [1, 1], h=0.5)
for path in sys.argv[1:]:
    spde.write(path, domain, u=domain.points[:, 0])
os.system("cksum *")
print("---", flush=True)
os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)
for path in sys.argv[1:]:
    if os.fork() == 0:
        spde.write(path, domain, u=domain.points[:, 1])
    assert os.wait()[1] == signal.SIGKILL
os.system("cksum *")
"""


@contextmanager
def files_limited_to(size):
    earlier = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, earlier[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, earlier)


@pytest.mark.quick(
    ".np?", ".csv", ".vtu", ".xdmf", ".g*", ".tif", on_ranks=[".npz", ".xdmf", ".vtu"]
)
@pytest.mark.parametrize(
    "suffix",
    [
        pytest.param(suffix, marks=[pytest.mark.mpi] * (suffix in (".npz", ".xdmf", ".vtu")))
        for suffix in [*SUFFIXES, ".pdf"]
    ],
)
def test_a_disk_that_fills_at_any_point(folder, comm, suffix):
    domain = spde.domains.rectangle([0, 0], [1, 1], h=0.1)
    u = np.random.default_rng(0).random((3, domain.num_nodes))

    def write():
        if suffix == ".pdf":
            spde.plot(domain, u[0], path=folder / "u.pdf")
        else:
            spde.write(folder / f"u{suffix}", domain, u=u)

    write()
    before = {file: file.read_bytes() for file in folder.iterdir()}
    size = max(map(len, before.values()))
    for limit in [size // 2] if suffix == ".pdf" else [0, size // 2, size - 1]:
        comm.barrier()
        with pytest.raises(spde.InputError, match="File too large"), files_limited_to(limit):
            write()
        assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_a_disk_that_is_found_full_only_on_flushing(folder, monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOSPC, "full")

    (folder / "u.npy").write_text("earlier")
    monkeypatch.setattr(os, "fsync", refuse)
    with pytest.raises(spde.InputError, match="No space left"):
        spde.write(folder / "u.npy", spde.domains.interval(0, 1, h=1), u=[1, 2])
    assert [file.read_text() for file in folder.iterdir()] == ["earlier"]


def test_xdmf_and_its_data_match_whenever_both_exist(folder, monkeypatch):
    domain, path, seen, replace = (
        spde.domains.interval(0, 1, h=1),
        folder / "u.xdmf",
        [],
        os.replace,
    )

    def replace_and_read(*names):
        replace(*names)
        if path.exists() and path.with_suffix(".h5").exists():
            seen.extend((name, row[0]) for name, row in meshio.read(path).point_data.items())

    spde.write(path, domain, old=[1, 1])
    monkeypatch.setattr(os, "replace", replace_and_read)
    spde.write(path, domain, new=[2, 2])
    assert seen == [("new", 2)]


def test_a_kill_leaves_the_earlier_file_and_no_draft(tmp_path):
    names = [f"u{suffix}" for suffix in SUFFIXES]
    result = run_python("-c", KILLED, *names, cwd=tmp_path, timeout=120)
    assert result.returncode == 0, result.stderr
    before, after = result.stdout.split("---\n")
    assert before == after != ""
    assert {file.name for file in tmp_path.iterdir()} == {*names, "u.h5"}
