import warnings

import h5py
import numpy as np
import pytest
from mpi4py import MPI

import spde_fenicsx as spde
from spde_fenicsx.domains.domain import origin_of
from spde_fenicsx.readers.meshes.xdmf.hdf5 import StoredArray, StoredMesh

pytestmark = pytest.mark.mpi

POINTS = np.array([[x, y, 0.0] for y in range(4) for x in range(5)])
QUADS = np.array([[i, i + 1, i + 6, i + 5] for i in range(14) if i % 5 < 4])
CELLS = QUADS[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def saved(folder, points, cells, kind="Triangle", storage="HDF", layout=None):
    def item(name, array):
        shape, text = " ".join(map(str, array.shape)), f"{storage}.h5:/{name}"
        if storage == "XML":
            text = " ".join(map(str, array.ravel().tolist()))
        return f'<DataItem Dimensions="{shape}" Format="{storage}">{text}</DataItem>'

    path = folder / f"{storage}.xdmf"
    if MPI.COMM_WORLD.rank == 0:
        with h5py.File(folder / f"{storage}.h5", "w") as file:
            file["x"], file["c"] = (a.reshape(layout or a.shape) for a in (points, cells))
        path.write_text(
            f'<Xdmf><Domain><Grid><Topology TopologyType="{kind}">{item("c", cells)}</Topology>'
            f"<Geometry>{item('x', points)}</Geometry></Grid></Domain></Xdmf>"
        )
    return path


def outcome(path, **options):
    with warnings.catch_warnings(record=True, action="always") as seen:
        try:
            domain = spde.domains.read(path, **options)
        except spde.InputError as error:
            return str(error).replace(str(path), "the file")
    cells = np.concatenate(domain.comm.allgather(domain.cells))
    arrays = domain.gather(domain.points.T), domain.gather(domain.input_indices), cells
    return (
        [a.tolist() for a in arrays],
        origin_of(domain).num_input_nodes,
        [str(w.message) for w in seen],
    )


def changed(array, row, value):
    array = array.astype(np.result_type(array, np.asarray(value)))
    array[row] = value
    return array


DIRTY = (
    np.vstack([POINTS, [9, 9, 0], POINTS[0], [7, 7, 0]]),
    np.vstack([CELLS[:1, ::-1], CELLS, [0, 1, 22], [0, 20, 6], [21, 5, 1], CELLS[13]]),
)


@pytest.mark.parametrize(
    ("points", "cells", "kind", "words"),
    [
        (POINTS, QUADS, "Quadrilateral", "20, []"),
        (POINTS, CELLS[:1], "Triangle", "17 unused"),
        (changed(POINTS, 19, [4, 3, 1]), CELLS, "Triangle", "0.0, 1.0]]"),
        (*DIRTY, "Triangle", "1 unused vertex, 2 repeated cells, 1 cell of zero size"),
        (*DIRTY, "Triangle", "1 coincident"),
        (POINTS, CELLS + 1, "Triangle", "Cell 22 refers to point 20"),
        (POINTS, changed(CELLS, 20, 0.5), "Triangle", "0.5 stands where"),
        (changed(POINTS, 17, np.inf), CELLS, "Triangle", "Point 17"),
        (0 * POINTS, CELLS, "Triangle", "All 24 cells"),
        (POINTS, CELLS[:0], "Triangle", "no faces"),
        (POINTS, QUADS, "Hexahedron", "hexahedron"),
    ],
)
def test_shares_of_hdf5_give_what_one_rank_reads_from_text(folder, points, cells, kind, words):
    whole = outcome(saved(folder, points, cells, kind, "XML"))
    assert words in str(whole)
    assert outcome(saved(folder, points, cells, kind)) == whole


@pytest.mark.parametrize("layout", [None, (-1,), (-1, 4)])
def test_each_rank_reads_only_its_rows(folder, comm, monkeypatch, layout):
    lengths, read = [], StoredArray.__getitem__

    def counted(self, rows):
        lengths.append(len(part := read(self, rows)))
        return part

    monkeypatch.setattr(StoredArray, "__getitem__", counted)
    (points, _, cells), *_ = outcome(saved(folder, POINTS, CELLS, layout=layout))
    assert points == POINTS[:, :2].T.tolist() and cells == CELLS.tolist()
    assert sum(lengths) <= 44 / comm.size + 2


def test_rank_0_reads_all_for_welding_or_if_it_alone_has_the_file(folder, comm, monkeypatch):
    text, stored = saved(folder, *DIRTY, storage="XML"), saved(folder, *DIRTY)
    assert outcome(stored, weld=True) == outcome(text, weld=True)
    if comm.rank > 0:
        monkeypatch.setattr(StoredMesh, "stamps", lambda self: [None])
        monkeypatch.delattr(StoredMesh, "share")
    assert outcome(stored) == outcome(text)
