"""Arrays and meshes in local HDF5 files, of which any process can read a part."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from ...arrays import MeshArrays, integers
from ...faults import broken, shortened
from ...unpacking import inflate, require_readable
from ..blocks import Block, simplices

# The numbers of the built-in filters. For any other filter, HDF5 would load a plug-in.
_DEFLATE, _CHECKSUM = 1, 3
_FILTERS = {_DEFLATE, 2, _CHECKSUM, 4, 5, 6, 32000}
_HARMLESS_CHUNK_BYTES = 2**16  # deflate expands by a factor of 1032 at most


@dataclass(frozen=True)
class StoredArray:
    """An HDF5 dataset that has not been read yet, viewed as an array of the given `shape`."""

    file: Path
    name: str
    shape: tuple[int, ...]

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def reshape(self, *shape: int) -> "StoredArray":
        """As NumPy's, where only the first length may be -1."""
        if shape[:1] == (-1,):
            shape = (self.size // math.prod(shape[1:]), *shape[1:])
        if math.prod(shape) != self.size or min(shape, default=0) < 0:
            raise broken(f"the {self.size} numbers of {self.name} do not fill rows of {shape[-1]}")
        return replace(self, shape=shape)

    def __getitem__(self, rows: slice) -> Any:
        start, stop, _ = rows.indices(len(self))
        width = math.prod(self.shape[1:])
        with opened(self.file, self.name) as dataset:
            step = max(math.prod(dataset.shape[1:]), 1)
            require_readable(8 * max((stop - start) * width, step))
            first, skipped = divmod(start * width, step)
            values = dataset[first : -(-stop * width // step)].ravel()
        return values[skipped:][: (stop - start) * width].reshape(stop - start, *self.shape[1:])


def stored_array(
    file: Path, name: str, count: Callable[[int], None], kinds: str = "fiu"
) -> StoredArray:
    """Check a dataset without reading it. `count` gets its size in memory, and may refuse it."""
    with opened(file, name) as dataset:
        if dataset.dtype.kind not in kinds:
            raise broken(f"{name} in {file.name} holds no plain numbers")
        count(8 * max(dataset.size, math.prod(dataset.chunks or ())))
        if dataset.chunks:
            _check_filters(dataset)
        # HDF5 gives zeros for what was never written.
        if not _is_written(dataset):
            raise broken(f"{name} in {file.name} was not written to its end")
        return StoredArray(file.absolute(), name, dataset.shape)


def _is_written(dataset: Any) -> bool:
    if not dataset.chunks:
        return dataset.id.get_storage_size() >= dataset.nbytes
    sides = zip(dataset.shape, dataset.chunks, strict=True)
    return dataset.id.get_num_chunks() >= math.prod(-(-side // step) for side, step in sides)


def _check_filters(dataset: Any) -> None:
    """Refuse unknown filters, and chunks that inflate beyond their size, which HDF5 allows."""
    settings = dataset.id.get_create_plist()
    filters = [settings.get_filter(k)[0] for k in range(settings.get_nfilters())]
    packing = [number for number in filters if number != _CHECKSUM]
    if not _FILTERS.issuperset(filters) or _DEFLATE in packing[:-1]:
        raise InputError(
            f"{dataset.name} is packed with the HDF5 filters {filters}, which are not run. "
            "Convert its file with `h5repack -f GZIP=4`."
        )
    if _DEFLATE in filters:
        chunks: list[Any] = []
        dataset.id.chunk_iter(chunks.append)
        size = dataset.dtype.itemsize * math.prod(dataset.chunks) + 64  # with filters' headers
        for chunk in chunks:
            is_skipped = chunk.filter_mask >> filters.index(_DEFLATE) & 1
            if chunk.size > _HARMLESS_CHUNK_BYTES and not is_skipped:
                require_readable(chunk.size)
                inflate(dataset.id.read_direct_chunk(chunk.chunk_offset)[1], size)


@contextmanager
def opened(file: Path, name: str) -> Iterator[Any]:
    """Open the dataset `name`, and refuse one that is a link or is stored in other files."""
    import h5py

    elsewhere = InputError(
        f"{file.name} keeps {name} behind a link or in other files, which are never opened. "
        "Save the mesh again with its arrays in that file."
    )
    try:
        with file.open("rb") as stream, h5py.File(stream, "r") as store:
            node = store
            for step in filter(None, name.split("/")):
                if (link := node.get(step, getlink=True)) is None:
                    raise broken(f"{file.name} holds no array {shortened(name)}")
                if not isinstance(link, h5py.HardLink):
                    raise elsewhere
                node = node[step]
            if node.is_virtual or node.external:
                raise elsewhere
            yield node
    except OSError as error:
        raise broken(f"its data file {file.name} cannot be read as HDF5 ({error})") from error


@dataclass(frozen=True)
class StoredMesh:
    """A mesh of plain simplices that is still in HDF5 files, so that each rank can read a share."""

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
            return simplices(points, [Block(self.element_name, table)])
        mesh = self._with_one_element(points)
        return MeshArrays(mesh.points, mesh.cells[:0])

    def num_corners(self) -> int:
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
        """A mesh with one placeholder element, which shows what simplices the elements give."""
        table = np.zeros((min(len(self.elements), 1), self.elements.shape[1]), dtype=np.int64)
        return simplices(points, [Block(self.element_name, table)])


def loaded(mesh: MeshArrays | StoredMesh) -> MeshArrays:
    return mesh.share() if isinstance(mesh, StoredMesh) else mesh
