"""The streaming formats hold neither all rows, nor a whole field or mesh on one rank."""

import fcntl
import os
import weakref

import meshio
import numpy as np
import pytest
from mpi4py import MPI

import spde_fenicsx as spde
from spde_fenicsx.coordinates.flat_maps import western_edge
from spde_fenicsx.writers import hdf5, npy
from spde_fenicsx.writers.formats import write_series
from spde_fenicsx.writers.series import Series


@pytest.mark.mpi
@pytest.mark.parametrize("suffix", [".npy", ".npz", ".xdmf"])
def test_rows_are_dropped_once_written(folder, suffix):
    domain, made, alive = spde.domains.interval(0, 1, h=0.1), [], []

    def rows():
        for _ in range(8):
            row = np.ones(len(domain.points))
            made.append(weakref.ref(row))
            alive.append(sum(reference() is not None for reference in made))
            yield row

    write_series(folder / f"u{suffix}", domain, [Series("u", 8, rows())])
    assert len(alive) == 8
    assert max(alive) <= 2


@pytest.mark.mpi_only
@pytest.mark.parametrize("is_shared", [True, False])
def test_each_rank_writes_its_slice_if_all_reach_the_file(is_shared, folder, comm, monkeypatch):
    domain, lengths, pwrite = spde.domains.interval(0, 1, h=0.01), [], os.pwrite
    u = np.random.default_rng(0).random((3, domain.num_nodes))

    def refuse(*_):
        raise OSError("no locks here")

    monkeypatch.setattr(os, "pwrite", lambda *x: (lengths.append(len(x[1])), pwrite(*x))[1])
    if not is_shared and comm.rank == 1:
        monkeypatch.setattr(fcntl, "lockf", refuse)
    spde.write(folder / "u.npy", domain, u=u)
    assert len(lengths) == (3 if is_shared else 3 * comm.size * (comm.rank == 0))
    assert max(lengths, default=0) <= 8 * (domain.num_nodes // comm.size + 1)
    spde.write(folder / "u.xdmf", domain, u=u)
    np.testing.assert_array_equal(np.load(folder / "u.npy"), u)
    np.testing.assert_array_equal(list(meshio.read(folder / "u.xdmf").point_data.values()), u)


@pytest.mark.mpi_only
def test_rank_0_gets_one_slice_of_an_archive_at_a_time(folder, comm, monkeypatch):
    domain, lengths, send = spde.domains.interval(0, 1, h=0.01), [], npy.send_to_root

    def noted(store):
        return lambda *arguments: (lengths.append(len(arguments[-1])), store(*arguments))

    monkeypatch.setattr(npy, "send_to_root", lambda *given: send(*given[:2], noted(given[2])))
    spde.write(folder / "u.npz", domain, u=domain.points[:, 0])
    assert max(comm.bcast(lengths)) <= domain.num_nodes // comm.size + 1


@pytest.mark.mpi
@pytest.mark.parametrize("span", [(5, 50), (100, 300), (-170, 170), (0, 360)])
def test_the_maps_edge_is_found_from_slices(comm, span):
    lon = (np.linspace(*span, 40) + 180) % 360 - 180
    cells = np.random.default_rng(0).permutation(np.c_[0:39, 1:40])
    own = [slice(comm.rank * n // comm.size, (comm.rank + 1) * n // comm.size) for n in (40, 39)]
    west = western_edge(lon[own[0]], cells[own[1]], comm)
    assert west == pytest.approx(western_edge(lon, cells, MPI.COMM_SELF))
    assert (west is None) == (span == (0, 360))


def test_xdmf_with_more_fields_than_its_cache_holds(folder, monkeypatch):
    monkeypatch.setattr(hdf5, "_METADATA_CACHE_BYTES", 4096)
    u = np.random.default_rng(0).random((100, 3))
    spde.write(folder / "u.xdmf", spde.domains.interval(0, 1, h=0.5), u=u)
    np.testing.assert_array_equal(list(meshio.read(folder / "u.xdmf").point_data.values()), u)
