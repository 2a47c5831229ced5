"""A mesh whose arrays are still in HDF5 files, so that each rank can read its own share."""

from dataclasses import dataclass

import numpy as np

from ...arrays import MeshArrays, integers
from ..blocks import simplices
from .hdf5 import StoredArray


@dataclass(frozen=True)
class StoredMesh:
    coordinates: tuple[StoredArray, ...]  # tables with a row for each point, side by side
    elements: StoredArray
    element_name: str
    base: int  # the number of the first point

    def share(self, rank: int = 0, ranks: int = 1) -> MeshArrays:
        """Slices of the points and the cells. Joined in the order of ranks, they are the mesh."""

        def own(array: StoredArray) -> np.ndarray:
            return array[len(array) * rank // ranks : len(array) * (rank + 1) // ranks]

        points = np.hstack([own(array) for array in self.coordinates])
        if len(table := integers(own(self.elements)) - self.base):
            return simplices(points, [(self.element_name, table)])
        mesh = self._with_one_element(points)
        return MeshArrays(mesh.points, mesh.cells[:0])

    def corners(self) -> int:
        """The number of corners of each simplex. Elements that give no simplices are refused."""
        return self._with_one_element(np.empty((0, 3))).cells.shape[1]

    def stamps(self) -> list[tuple[int, int] | None]:
        """The files' sizes and ages, which differ for a rank that has another disk."""
        files = [array.file for array in (self.elements, *self.coordinates)]
        try:
            return [(status.st_size, int(status.st_mtime)) for status in (f.stat() for f in files)]
        except OSError:
            return [None]

    def _with_one_element(self, points: np.ndarray) -> MeshArrays:
        table = np.zeros((min(len(self.elements), 1), self.elements.shape[1]), dtype=np.int64)
        return simplices(points, [(self.element_name, table)])


def loaded(mesh: MeshArrays | StoredMesh) -> MeshArrays:
    return mesh.share() if isinstance(mesh, StoredMesh) else mesh
